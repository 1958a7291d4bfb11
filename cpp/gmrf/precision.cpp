#include "gmrf/precision.hpp"

#include "gmrf/car.hpp"
#include "gmrf/dagar.hpp"

namespace fastdagar {

std::unique_ptr<Precision> make_precision(const std::string& name, const Graph& graph,
                                          const Monitor& monitor) {
  if (name == "dagar") return std::make_unique<Dagar>(graph);
  return std::make_unique<Car>(name, graph, monitor);
}

}  // namespace fastdagar
