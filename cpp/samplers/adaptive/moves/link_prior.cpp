// Without edge covariates the probabilities p have a Dirichlet distribution given the links. With
// them, p and the slopes take a guided walk.
#include "mcmc/guided_walk.hpp"
#include "samplers/adaptive/moves.hpp"

namespace fastdagar::adaptive {
namespace {

class ConjugateMove final : public Move<State> {
 public:
  Transition apply(State& state, Warmup) override {
    Vector logs = state.link_prior.summarise(state.dagar).edges;
    for (double& each : logs) each = std::log(state.random.gamma(1 + each));
    const int k = state.model.factors;
    state.link_prior.set(logs.head(k).array() - logs[k]);
    return Transition(true);
  }
};

class WalkMove final : public Move<State> {
 public:
  explicit WalkMove(int size) : walk_(size, 0.1) {}

  Transition apply(State& state, Warmup warmup) override {
    LinkPrior& prior = state.link_prior;
    const LinkPrior::Summary summary = prior.summarise(state.dagar);
    Vector point = prior.point();
    const Transition result = walk_.move(
        point, [&](const Vector& at) { return prior.log_density(at, summary); }, 2, state.random,
        warmup);
    prior.set(point);
    return result;
  }

  void visit(Archive archive) override { walk_.visit(archive); }

 private:
  GuidedWalk walk_;
};

}  // namespace

MovePointer link_prior_move(const State& state) {
  if (!state.link_prior.has_covariates()) return std::make_unique<ConjugateMove>();
  return std::make_unique<WalkMove>(static_cast<int>(state.link_prior.point().size()));
}

}  // namespace fastdagar::adaptive
