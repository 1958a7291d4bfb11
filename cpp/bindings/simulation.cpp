// Draws of a spatial field from its prior.
#include "bindings/convert.hpp"
#include "gmrf/structure.hpp"
#include "numerics/sparse_cholesky.hpp"

namespace fastdagar {
namespace {

// Turns the standard normal "noise" into N(0, Q(rho)^-1), and gives that law's variances too.
py::tuple colour_noise(const py::dict& entries) {
  const Spec spec = to_spec(entries);
  const auto [field, variances] = without_gil([&] {
    const Graph graph(spec);
    const SparseMatrix matrix =
        make_structure(spec.word("spatial"), graph, Monitor())->matrix(spec.number("rho"));
    SparseCholesky cholesky(matrix);
    require(cholesky.factorise(matrix),
            "at this rho the field's variance overflows on this map. Use a smaller rho.");
    return std::pair{cholesky.colour(spec.vector("noise", graph.size())),
                     cholesky.inverse_diagonal()};
  });
  return py::make_tuple(to_array(field), to_array(variances));
}

}  // namespace

void bind_simulation(py::module_& module) { module.def("colour_noise", &colour_noise); }

}  // namespace fastdagar
