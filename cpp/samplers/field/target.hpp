// The field sampler, for the list of samplers.
#pragma once

#include "samplers/sampler.hpp"

namespace fastdagar::field {

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor);

}  // namespace fastdagar::field
