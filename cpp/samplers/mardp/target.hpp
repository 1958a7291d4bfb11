// The MARDP's door to the list of samplers.
#pragma once

#include "samplers/sampler.hpp"

namespace fastdagar::mardp {

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor);

}  // namespace fastdagar::mardp
