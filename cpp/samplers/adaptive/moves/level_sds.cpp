// Each standard deviation moves twice: given its levels, which suits strong data, and with its
// levels in proportion, which suits weak data.
#include "mcmc/slice.hpp"
#include "samplers/adaptive/moves.hpp"

namespace fastdagar::adaptive {
namespace {

class LevelSdMove final : public Move<State> {
 public:
  explicit LevelSdMove(const State& state)
      : cells_(state.model.data), steps_(state.log_sds.size(), StepSize(0.3, 0.44, 5)) {}

  Transition apply(State& state, Warmup warmup) override {
    Transition total;
    state.means(means_);
    auto step = steps_.begin();
    for (int d = 0; d < state.log_sds.cols(); ++d) {
      for (int e = 0; e < state.log_sds.rows(); ++e) {
        move_centred(state, e, d);
        total += move_non_centred(state, e, d, *step++, warmup);
        StepSize leap(2);  // near zero the log sd is so wide that the tuned step would crawl
        total += Transition(move_non_centred(state, e, d, leap, {}).accepted);
      }
    }
    return total;
  }

  void visit(Archive archive) override { archive("steps", steps_); }

 private:
  static void move_centred(State& state, int e, int d) {
    const LevelEffect& effect = state.model.effects[e];
    const double squares = effect.quadratic(&state.coefficients[d][state.model.first_level(d, e)]) /
                           square(state.model.data.scale[d]);
    const auto log_density = [&](double log_sd) {
      return effect.sd_prior().log_density(d, log_sd) - effect.rank() * log_sd -
             0.5 * squares * std::exp(-2 * log_sd);
    };
    state.log_sds(e, d) = slice_sample(state.log_sds(e, d), 1.0, log_density, state.random);
  }

  Transition move_non_centred(State& state, int e, int d, StepSize& step, Warmup warmup) {
    const LevelEffect& effect = state.model.effects[e];
    auto levels = state.coefficients[d].segment(state.model.first_level(d, e), effect.levels());
    const double jump = step.propose(state.random), growth = std::expm1(jump);
    new_means_ = means_.col(d);
    for (int s = 0; s < new_means_.size(); ++s) new_means_[s] += growth * levels[effect.index()[s]];
    const auto log_density = [&](double log_sd, const double* means) {
      return effect.sd_prior().log_density(d, log_sd) +
             cells_(d, state.parameters, state.approximation, means, &state.residuals(0, d));
    };
    double& log_sd = state.log_sds(e, d);
    const bool accepted = step.accept(
        log_density(log_sd + jump, new_means_.data()) - log_density(log_sd, &means_(0, d)),
        state.random, warmup);
    if (accepted) {
      log_sd += jump;
      levels *= 1 + growth;
      means_.col(d) = new_means_;
      state.set_coefficients(d);
    }
    return Transition(accepted, step.size());
  }

  CellDensity cells_;
  std::vector<StepSize> steps_;
  Matrix means_;
  Vector new_means_;
};

}  // namespace

MovePointer level_sd_move(const State& state) { return std::make_unique<LevelSdMove>(state); }

}  // namespace fastdagar::adaptive
