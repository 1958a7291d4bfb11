#include "samplers/field/remix.hpp"

#include <Eigen/LU>

namespace fastdagar::field {

// The density is relative to the measure on the loadings that the steps leave unchanged.
void Remix::weigh(State& state, Position& at) {
  const Coregionalisation& coregionalisation = state.model.field.coregionalisation();
  const double log_volume = coregionalisation.locate(at.inverse, at.loadings, at.theta);
  at.log_density = -kInfinity;
  if (!std::isfinite(log_volume) || !coregionalisation.evaluate(at.theta, loadings_)) return;
  at.log_density = loadings_.log_prior - log_volume + lanes_.gain(at.map) +
                   state.independent_factors().log_density(loadings_, at.map) +
                   state.model.data.regions * at.log_det_map;
}

bool Remix::step(State& state, int gaining, int giving, bool centred) {
  const int q = state.model.data.outcomes;
  const bool scaling = gaining == giving;
  factor_.setZero(state.model.width);
  for (int d = 0; d < q; ++d) factor_ += here_.inverse(giving, d) * here_.map.col(d);

  // A step must not change what sets its length. Scaling would change the data's information.
  double information = 2.0 * state.model.data.regions;
  if (!centred) {
    information = scaling ? information * vector_exp(state.random.uniform(-4, 0)) : 10;
    for (int d = 0; d < q && !scaling; ++d) {
      information += square(here_.loadings(d, gaining)) * lanes_.curvature(d, factor_.data());
    }
  }
  const double amount = 2.4 * state.random.normal() / std::sqrt(information);
  const double forth = scaling ? std::expm1(amount) : amount;
  const double back = scaling ? std::expm1(-amount) : -amount;

  there_ = here_;
  there_.inverse.row(gaining) += forth * here_.inverse.row(giving);
  there_.loadings.col(giving) += back * here_.loadings.col(gaining);
  if (!centred) {
    for (int d = 0; d < q; ++d) there_.map.col(d) += back * here_.loadings(d, gaining) * factor_;
    there_.log_det_map -= scaling ? amount : 0;
  }
  weigh(state, there_);
  const bool accepted = state.random.accept(there_.log_density - here_.log_density);
  if (accepted) std::swap(here_, there_);
  return accepted;
}

Transition Remix::apply(State& state, Warmup) {
  const int q = state.model.data.outcomes, width = state.model.width;
  state.prior->hold(state.now.x);
  lanes_.measure(state);
  here_ = {state.theta, state.loadings.inverse, state.loadings.inverse.partialPivLu().inverse(),
           Matrix::Identity(width, width)};
  weigh(state, here_);
  if (here_.log_density == -kInfinity) return Transition(false);

  const bool backwards = state.random.uniform() < 0.5;  // so that the whole is its own reverse
  constexpr int kPasses = 2;
  const int kinds = 2 * q * q;
  Transition steps;
  for (int count = 0; count < kPasses * kinds; ++count) {
    const int kind = backwards ? kinds - 1 - count % kinds : count % kinds;
    steps += Transition(step(state, kind / 2 % q, kind / 2 / q, kind % 2 == 0));
  }
  if (lanes_.apply(state, here_.map)) {
    state.theta = here_.theta;
    state.set_loadings();
  } else {
    steps.accepted = 0;
  }
  return steps;
}

}  // namespace fastdagar::field
