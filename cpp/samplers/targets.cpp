// The list of samplers.
#include "samplers/sampler.hpp"

namespace fastdagar {

std::unique_ptr<Target> make_target(const Spec& spec, [[maybe_unused]] const Monitor& monitor) {
  const std::string& name = spec.word("sampler");
  throw std::invalid_argument("unknown sampler '" + name + "'");
}

}  // namespace fastdagar
