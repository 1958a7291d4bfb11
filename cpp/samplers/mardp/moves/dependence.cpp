// rho and A, holding z, so that no label changes.
#include "samplers/mardp/moves.hpp"

namespace fastdagar::mardp {
namespace {

class Rho final : public Move<State> {
 public:
  explicit Rho(const Mardp& model)
      : rate_(model.rate("rho")),
        steps_(model.data().outcomes, StepSize(2 * model.typical_step(), 0.44, 5)),
        trial_(model.make_copula()) {}

  Transition apply(State& state, Warmup warmup) override {
    Transition result;
    for (int h = 0; h < state.data.outcomes; ++h) {
      if (state.turns(rate_)) result += update(state, h, warmup);
    }
    return result;
  }

  void visit(Archive archive) override { archive.elements(steps_); }

 private:
  Transition update(State& state, int h, Warmup warmup) {
    const BetaPrior& prior = state.model.rho_prior;
    const double before = state.copula.logit_rho[h],
                 after = before + steps_[h].propose(state.random);
    double log_ratio = -kInfinity;
    if (std::abs(after) < kLargestLogitRho) {
      trial_.assign(state.copula);
      trial_.logit_rho[h] = after;
      trial_.update_rho(h);
      trial_.update_scales(h);
      log_ratio = state.log_copula(trial_) - state.log_copula(state.copula);
      log_ratio += prior.log_density_of_logit(after) - prior.log_density_of_logit(before);
    }
    const bool accepted = steps_[h].accept(log_ratio, state.random, warmup);
    if (accepted) std::swap(state.copula, trial_);
    return Transition(accepted, steps_[h].size());
  }

  double rate_;  // per factor
  std::vector<StepSize> steps_;
  Copula trial_;
};

class Loadings final : public Move<State> {
 public:
  explicit Loadings(const Mardp& model)
      : rate_(model.rate("loadings")),
        steps_(model.data().outcomes * model.data().outcomes,
               StepSize(model.typical_step(), 0.44, 5)),
        trial_(model.make_copula()) {}

  Transition apply(State& state, Warmup warmup) override {
    const auto log_target = [&](const Copula& copula) {
      return state.log_copula(copula) +
             state.model.covariance_prior->log_density_of_factor(copula.inverse_loadings());
    };
    const int q = state.data.outcomes;
    double current = log_target(state.copula);
    Transition result;
    for (int d = 1; d < q; ++d) {
      for (int h = 0; h <= d; ++h) {
        if (!state.turns(rate_)) continue;
        StepSize& step = steps_[d * q + h];
        trial_.assign(state.copula);
        if (h == d) {
          trial_.loadings(d, d) *= std::exp(step.propose(state.random));
        } else {
          trial_.loadings(d, h) += trial_.loadings(d, d) * step.propose(state.random);
        }
        trial_.update_scales(d);
        const double proposed = log_target(trial_);
        const bool accepted = step.accept(proposed - current, state.random, warmup);
        if (accepted) {
          std::swap(state.copula, trial_);
          current = proposed;
        }
        result += Transition(accepted, step.size());
      }
    }
    return result;
  }

  void visit(Archive archive) override { archive.elements(steps_); }

 private:
  double rate_;  // per entry of A
  std::vector<StepSize> steps_;
  Copula trial_;
};

// z says nothing of the scale of A's rows. Dividing row d by u gives u the prior density
// u^(df - 1) exp(-own u^2 / 2 - cross u), and cross is 0 if the prior's scale is diagonal.
Transition update_row_scales(State& state) {
  Transition result;
  const InverseWishartPrior& prior = *state.model.covariance_prior;
  const Matrix& inverse = state.copula.inverse_loadings();
  const int q = state.data.outcomes;
  std::array<double, kMostOutcomes> divisors;
  std::fill_n(divisors.begin(), q, 1.0);
  for (int d = 0; d < q; ++d) {
    const double own = prior.scale()(d, d) * inverse.col(d).squaredNorm();
    double cross = 0;
    for (int e = 0; e < q; ++e) {
      if (e != d) cross += prior.scale()(d, e) * divisors[e] * inverse.col(d).dot(inverse.col(e));
    }
    const double u = std::sqrt(state.random.gamma(0.5 * prior.df(), 0.5 * own));
    const bool accepted = state.random.accept(cross * (1 - u));
    if (accepted) divisors[d] = u;
    result += Transition(accepted);
    state.copula.loadings.row(d) /= divisors[d];
  }
  state.copula.update_scales();
  return result;
}

}  // namespace

AnyMove rho(const Mardp& model) { return std::make_unique<Rho>(model); }
AnyMove loadings(const Mardp& model) { return std::make_unique<Loadings>(model); }
AnyMove row_scales() { return stateless(update_row_scales); }

}  // namespace fastdagar::mardp
