// An outcome's coefficients and dispersion, given its spatial effects.
#include "samplers/mardp/moves.hpp"

namespace fastdagar::mardp {
namespace {

// A random walk along each direction in which the coefficients are about independent.
class Coefficients final : public Move<State> {
 public:
  explicit Coefficients(const Mardp& model) : steps_(model.data().outcomes, StepSize(2)) {}

  Transition apply(State& state, Warmup warmup) override {
    Transition result;
    for (int d = 0; d < state.data.outcomes; ++d) result += update(state, d, warmup);
    return result;
  }

  void visit(Archive archive) override { archive.elements(steps_); }

 private:
  Transition update(State& state, int d, Warmup warmup) {
    const Data& data = state.data;
    const Regression& regression = data.regressions[d];
    const Matrix& directions = state.model.rough_fits[d].directions;
    Vector& coefficients = state.coefficients[d];
    state.predict(d, predictor_);
    double log_likelihood = state.log_likelihood(d, predictor_);
    const double unit = data.gaussian() ? 1 / (data.scale[d] * std::sqrt(state.dispersions[d])) : 1;
    Transition result;
    for (int j = 0; j < directions.cols(); ++j) {
      const double step = steps_[d].propose(state.random) * unit;
      const double log_prior = regression.log_prior(coefficients);
      trial_ = predictor_;
      for (int term = 0; term <= j; ++term) {
        trial_ += step * directions(term, j) * regression.design.col(term);
      }
      coefficients += step * directions.col(j);
      const double proposed = state.log_likelihood(d, trial_);
      const double log_ratio =
          proposed - log_likelihood + regression.log_prior(coefficients) - log_prior;
      const bool accepted = steps_[d].accept(log_ratio, state.random, warmup);
      if (accepted) {
        predictor_.swap(trial_);
        log_likelihood = proposed;
      } else {
        coefficients -= step * directions.col(j);
      }
      result += Transition(accepted, steps_[d].size());
    }
    return result;
  }

  std::vector<StepSize> steps_;
  Vector predictor_, trial_;
};

class Dispersions final : public Move<State> {
 public:
  Transition apply(State& state, Warmup) override {
    const Data& data = state.data;
    for (int d = 0; d < data.outcomes; ++d) {
      state.predict(d, predictor_);
      state.dispersions[d] = data.dispersion.update(
          data.observations, d, predictor_.data(), state.dispersions[d], state.random, state.power);
    }
    return Transition(true);
  }

 private:
  Vector predictor_;
};

}  // namespace

AnyMove coefficients(const Mardp& model) { return std::make_unique<Coefficients>(model); }
AnyMove dispersions() { return std::make_unique<Dispersions>(); }

}  // namespace fastdagar::mardp
