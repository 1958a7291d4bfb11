// A sweep makes one of two moves, each of which factorises the joint precision once.
#include "samplers/marginal/sampler.hpp"

#include <optional>

#include "mcmc/sweep.hpp"
#include "samplers/marginal/mode_search.hpp"

namespace fastdagar::marginal {
namespace {

// Proposes the end of a long walk on the surrogate (the surrogate transitions of Liu, "Monte Carlo
// strategies in scientific computing"). Walks of many lengths are tried: where the surrogate is
// poor, only short ones are accepted.
class SurrogateWalk final : public Move<State> {
 public:
  explicit SurrogateWalk(const MarginalModel& model) : proposed_(model.exact) {}

  Transition apply(State& state, Warmup warmup) override {
    Position end = state.here;
    state.approximate(end);
    const double start = end.log_likelihood;
    const int steps =
        1 + static_cast<int>(state.model.longest_walk * square(state.random.uniform()));
    state.walk_on_surrogate(state.walk, end, steps, 1, warmup);
    return Transition(state.correct(std::move(end), start, proposed_));
  }

 private:
  laplace::Integral proposed_;
};

// A single step on the posterior itself, so that a poor surrogate cannot trap the chain.
class ExactStep final : public Move<State> {
 public:
  explicit ExactStep(const MarginalModel& model) : proposed_(model.exact) {}

  Transition apply(State& state, Warmup) override {
    const auto exact = [&](Position& position) { state.evaluate(position, proposed_); };
    const bool accepted = state.walk.step(state.here, exact, 1, 0.5, state.random, {});
    if (accepted) std::swap(state.integral, proposed_);
    return Transition(accepted);
  }

 private:
  laplace::Integral proposed_;
};

class MarginalSampler final : public Sampler {
 public:
  MarginalSampler(const MarginalModel& model, Random random) : state_(model, random) {
    moves_.add("surrogate_walk", std::make_unique<SurrogateWalk>(model),
               [this](State&, Warmup) { return !exact_turn_; });
    moves_.add("exact_step", std::make_unique<ExactStep>(model),
               [this](State&, Warmup) { return exact_turn_; });
  }

  void sweep(Warmup warmup) override {
    if (warmup.active()) {
      if (!search_) search_.emplace(state_, warmup);
      search_->run(state_, warmup);
    }
    exact_turn_ = state_.random.uniform() < state_.model.exact_share;
    moves_.run(state_, warmup);
  }

  void record(Recorder& draws) override {
    const laplace::LatentGaussianModel& model = state_.model.exact;
    const Data& data = model.data;
    require(state_.here.log_likelihood > -kInfinity,
            "the posterior density is zero at the chain's state");
    laplace::Parameters parameters;
    model.transform.read(state_.here.point, parameters);
    const Vector unknowns = state_.integral.draw(state_.random);
    draws.put("beta", data.user_coefficients(state_.integral.coefficients(unknowns)));
    draws.put("phi", unknowns.segment(model.phi(0), data.cells()), {data.outcomes, data.regions});
    for (const Parameter& each : model.latent.coregionalisation().parameters(parameters.theta)) {
      draws.put(each.name, each.values, each.shape);
    }
    if (model.latent.auxiliary() == 1 && data.outcomes > 1) {
      draws.put("shared_component", unknowns.head(data.regions));
    }
    draws.put("noise_precision", parameters.dispersion);
    draws.put("_theta", parameters.theta);
    moves_.record(draws);
  }

  void visit(Archive archive) override { state_.visit(archive); }

 private:
  State state_;
  Sweep<State> moves_;
  std::optional<ModeSearch> search_;
  bool exact_turn_ = false;
};

class MarginalTarget final : public Target {
 public:
  MarginalTarget(const Spec& spec, const Monitor& monitor)
      : Target(spec), model_(spec, data(), monitor) {}

  std::unique_ptr<Sampler> start(Random random) const override {
    return std::make_unique<MarginalSampler>(model_, random);
  }

 private:
  MarginalModel model_;
};

}  // namespace

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor) {
  return std::make_unique<MarginalTarget>(spec, monitor);
}

}  // namespace fastdagar::marginal
