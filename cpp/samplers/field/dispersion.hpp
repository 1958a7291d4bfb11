// Moves of the Gaussian noise precisions, or of the negative binomial's sizes.
#pragma once

#include "samplers/field/state.hpp"

namespace fastdagar::field {

// Draws each given the predictors. It mixes where the noise is large.
class DispersionUpdate final : public Move<State> {
 public:
  Transition apply(State& state, Warmup) override;

 private:
  Vector predictors_;
};

// Scales Gaussian noise with its residuals, which the field makes up for. It mixes where the noise
// is small.
class NoiseScaling final : public Move<State> {
 public:
  Transition apply(State& state, Warmup) override;

 private:
  Rows residuals_, gradient_;
};

}  // namespace fastdagar::field
