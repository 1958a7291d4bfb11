// What a draw of the adaptive DAGAR holds.
#pragma once

#include "samplers/adaptive/state.hpp"

namespace fastdagar::adaptive {

void record_draw(const State& state, Recorder& draws);

}  // namespace fastdagar::adaptive
