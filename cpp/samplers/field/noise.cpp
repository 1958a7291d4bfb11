#include "samplers/field/noise.hpp"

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
      count += state.cells.exposure()(lane, i);
    }
    if (count == 0) continue;
    for (const int i : piece) values(lane, i) -= state.cells.exposure()(lane, i) * sum / count;
    ++lost;
  }
  return lost;
}

}  // namespace

void move_noise(State& state) {
  const Model& model = state.model;
  Rows& residuals = state.score;
  for (int d = 0; d < model.data.outcomes; ++d) {
    const int lane = model.lane(d);
    const auto observed = state.cells.exposure().row(lane);
    residuals.setZero();
    residuals.row(lane) =
        observed.cwiseProduct(state.cells.response().row(lane) - state.now.predictor.row(lane));
    const double squares = dot(residuals, residuals);
    const GammaPrior prior = model.data.noise_priors[d];
    const double tau =
        state.random.gamma(prior.shape + observed.sum() / 2, prior.rate + squares / 2);

    // The residuals that the field is free to absorb become s times as large, as does the noise.
    const int lost = lane < model.field.constrained() ? centre_observed(state, lane, residuals) : 0;
    const double fixed = lost > 0 ? std::max(squares - dot(residuals, residuals), 0.0) : 0;
    state.force.setZero();
    state.add_prior_force(residuals, state.force);
    const double curvature = 2 * state.prior_energy(), slope = dot(state.force, state.now.x);
    const double shape = prior.shape + (model.fault == "noise" ? 0.5 : 0);
    const auto log_density = [&](double log_s) {
      const double s = std::exp(log_s), gain = 1 - s;
      return gain * (slope - 0.5 * gain * curvature) - (2 * shape + lost) * log_s -
             (prior.rate + fixed / 2) * tau / (s * s);
    };
    const double s = std::exp(slice_sample(0, 0.5, log_density, state.random));
    state.noise_precision[d] = tau / (s * s);
    add(1 - s, residuals, state.now.x);
  }
  state.refresh();
}

}  // namespace fastdagar::field
