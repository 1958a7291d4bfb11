#include "bindings/convert.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "The compiled samplers of fastdagar. Private: see _core.pyi.";
  fastdagar::bind_chains(module);
  fastdagar::bind_components(module);
  fastdagar::bind_evidence(module);
  fastdagar::bind_probes(module);
  fastdagar::bind_ranks(module);
  fastdagar::bind_simulation(module);
}
