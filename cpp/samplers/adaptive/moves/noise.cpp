// Given the means, the outcomes are independent. So all their psi or dispersions are proposed at
// once, and each has its own test.
#include "samplers/adaptive/moves.hpp"

namespace fastdagar::adaptive {
namespace {

class NoiseMove final : public Move<State> {
 public:
  explicit NoiseMove(const State& state)
      : cells_(state.model.data), steps_(state.model.data.outcomes, StepSize(0.03, 0.44, 3)) {}

  Transition apply(State& state, Warmup warmup) override {
    const Model& model = state.model;
    state.means(means_);
    theta_ = state.theta;
    for (int d = 0; d < model.data.outcomes; ++d) {
      theta_[model.noise_at(d)] += steps_[d].propose(state.random);
    }
    model.evaluate(theta_, parameters_);  // each outcome's own prior is tested below
    approximation_ = state.approximation;
    approximation_.integrate(parameters_.psi);

    Transition total;
    for (int d = 0; d < model.data.outcomes; ++d) {
      const int at = model.noise_at(d);
      const auto log_density = [&](double noise, const Parameters& parameters,
                                   const Approximation& approximation) {
        return model.log_noise_prior(d, noise) + approximation.log_jacobians[d] +
               model.data.observations.log_normaliser(d, parameters.dispersion[d]) +
               cells_(d, parameters, approximation, &means_(0, d), &state.residuals(0, d));
      };
      const double log_ratio = log_density(theta_[at], parameters_, approximation_) -
                               log_density(state.theta[at], state.parameters, state.approximation);
      const bool accepted = steps_[d].accept(log_ratio, state.random, warmup);
      if (accepted) state.theta[at] = theta_[at];
      total += Transition(accepted, steps_[d].size());
    }
    if (total.accepted > 0) state.set_theta();
    return total;
  }

  void visit(Archive archive) override {
    if (!archive.lacks("steps.0.size")) archive("steps", steps_);
  }

 private:
  CellDensity cells_;
  std::vector<StepSize> steps_;
  Matrix means_;
  Vector theta_;
  Parameters parameters_;
  Approximation approximation_;
};

}  // namespace

MovePointer noise_move(const State& state) { return std::make_unique<NoiseMove>(state); }

}  // namespace fastdagar::adaptive
