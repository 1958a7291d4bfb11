#include "samplers/field/dispersion.hpp"

#include "mcmc/slice.hpp"

namespace fastdagar::field {
namespace {

// Takes each piece's mean out of a lane's observed cells. Returns the dimensions that this costs.
int centre_observed(const State& state, int lane, Rows& values) {
  int lost = 0;
  for (const std::vector<int>& piece : state.model.field.pieces()) {
    double sum = 0, count = 0;
    for (const int i : piece) {
      sum += values(lane, i);
      count += state.likelihood.exposure()(lane, i);
    }
    if (count == 0) continue;
    for (const int i : piece) values(lane, i) -= state.likelihood.exposure()(lane, i) * sum / count;
    ++lost;
  }
  return lost;
}

}  // namespace

Transition DispersionUpdate::apply(State& state, Warmup) {
  const Data& data = state.model.data;
  for (int d = 0; d < data.outcomes; ++d) {
    predictors_ = state.now.predictor.row(state.model.lane(d));
    state.dispersion[d] = data.dispersion.update(data.observations, d, predictors_.data(),
                                                 state.dispersion[d], state.random);
  }
  state.reweigh();
  state.log_likelihood = state.likelihood.log_likelihood(state.now.predictor);
  return Transition(true);
}

Transition NoiseScaling::apply(State& state, Warmup) {
  const FieldModel& model = state.model;
  for (int d = 0; d < model.data.outcomes; ++d) {
    const int lane = model.lane(d);
    const auto observed = state.likelihood.exposure().row(lane);
    residuals_ = gradient_ = model.zeros();
    residuals_.row(lane) = observed.cwiseProduct(state.likelihood.response().row(lane) -
                                                 state.now.predictor.row(lane));
    const double squares = dot(residuals_, residuals_);

    // The residuals that the field is free to absorb become s times as large, as does the noise.
    const int lost =
        lane < model.field.constrained() ? centre_observed(state, lane, residuals_) : 0;
    const double fixed = lost > 0 ? std::max(squares - dot(residuals_, residuals_), 0.0) : 0;

    state.prior->add_gradient(residuals_, gradient_);
    const double curvature = 2 * state.prior->energy(), slope = dot(gradient_, state.now.x);
    const double tau = state.dispersion[d], log_tau = std::log(tau);
    const auto log_density = [&](double log_s) {
      const double s = std::exp(log_s), absorbed = 1 - s;
      return absorbed * (slope - 0.5 * absorbed * curvature) - lost * log_s -
             0.5 * fixed * tau / (s * s) + model.data.dispersion.log_prior(d, log_tau - 2 * log_s);
    };
    const double s = std::exp(slice_sample(0, 0.5, log_density, state.random));
    state.dispersion[d] = tau / (s * s);
    add(1 - s, residuals_, state.now.x);
  }
  state.refresh();
  return Transition(true);
}

}  // namespace fastdagar::field
