// The sampler for Gaussian responses that integrates the field and the coefficients out.
#pragma once

#include "samplers/sampler.hpp"

namespace fastdagar::marginal {

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor);

}  // namespace fastdagar::marginal
