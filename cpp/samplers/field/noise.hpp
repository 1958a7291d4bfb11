// The noise precisions of Gaussian responses.
#pragma once

#include "samplers/field/state.hpp"

namespace fastdagar::field {

// Draws each given the residuals, and then scales it with them, which the field makes up for. The
// first mixes where the noise is large, and the second where it is small.
void move_noise(State& state);

}  // namespace fastdagar::field
