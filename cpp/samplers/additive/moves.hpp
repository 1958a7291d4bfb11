// The moves of the additive sampler. Each file says what its moves do.
#pragma once

#include "samplers/additive/state.hpp"

namespace fastdagar::additive {

using AnyMove = std::unique_ptr<Move<State>>;

// effects_hmc.cpp
AnyMove effects_hmc(const Model& model);

// interweaving.cpp. It says what stays fixed as component c's parameters move.
enum class Fixed {
  kEffects,     // the centred move
  kWhitened,    // the non-centred move
  kDeviations,  // the whitened deviations from the posterior mean
};
AnyMove interweaving(const Model& model, int c, Fixed fixed);

// field_regression.cpp, for a component that has `covariance_units`.
AnyMove field_regression(const Model& model, int c);

// scaling.cpp. The last is null where no component can take up the noise.
AnyMove traded_scale(const Trade& trade);
AnyMove centred_dispersion();
AnyMove non_centred_noise(const Model& model);

// outcome_update.cpp and factor_ridges.cpp, for a model with factors.
AnyMove outcome_update();
AnyMove factor_ridges(const Model& model);

}  // namespace fastdagar::additive
