// The sampler of the adaptive DAGAR.
#pragma once

#include "samplers/sampler.hpp"

namespace fastdagar::adaptive {

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor);

}  // namespace fastdagar::adaptive
