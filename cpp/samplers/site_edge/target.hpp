// The site-edge sampler, for the list of samplers.
#pragma once

#include "samplers/sampler.hpp"

namespace fastdagar::site_edge {

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor);

}  // namespace fastdagar::site_edge
