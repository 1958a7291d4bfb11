// Bridge sampling, and the correlations that draws imply.
#include "bindings/convert.hpp"
#include "evidence/bridge.hpp"
#include "evidence/correlations.hpp"
#include "evidence/ratios.hpp"

namespace fastdagar {
namespace {

using evidence::Correlations;
using evidence::Ratios;

Vector to_vector(const Array& values) { return Vector::Map(values.data(), values.size()); }

// NumPy's rows become columns.
Matrix to_columns(const Array& rows) {
  require(rows.ndim() == 2, "the array must have two dimensions");
  return Matrix::Map(rows.data(), rows.shape(1), rows.shape(0));
}

using DrawArrays = std::tuple<Array, Array, Array>;

Ratios::Draws to_draws(const DrawArrays& arrays) {
  const auto& [theta, dispersion, predictor] = arrays;
  return {to_columns(theta), to_columns(dispersion), to_columns(predictor)};
}

Array correlations_at(const Correlations& correlations, const Loadings& loadings) {
  const Matrix found = without_gil([&] { return correlations.at(loadings); });
  return to_array(found).reshape({found.cols(), found.rows()});
}

}  // namespace

void bind_evidence(py::module_& module) {
  module.def("bridge", [](const Array& posterior, const Array& proposal, double effective) {
    const auto found = evidence::bridge(to_vector(posterior), to_vector(proposal), effective);
    return py::make_tuple(found.log_constant, found.settled, to_array(found.posterior_terms),
                          to_array(found.proposal_terms));
  });

  module.def("theta_layout", [](const py::dict& entries) {
    Spec point;  // any map will do
    point.numbers = {{"regions", {1}}, {"edges", {}}, {"weights", {}}};
    const auto structure = make_structure("iid", Graph(point), Monitor());
    const auto coregionalisation = make_coregionalisation(to_spec(entries), *structure);
    py::list names;
    for (const auto& coordinate : coregionalisation->coordinates()) names.append(coordinate.name);
    return names;
  });

  py::class_<Ratios>(module, "Ratios")
      .def(py::init([](const py::dict& entries, const DrawArrays& arrays, std::uint64_t seed,
                       std::uint64_t stream, const Monitor& monitor) {
        const Spec spec = to_spec(entries);
        const Ratios::Draws training = to_draws(arrays);
        return without_gil([&] {
          return std::make_unique<Ratios>(spec, training, Random(seed, stream), monitor);
        });
      }))
      .def("at_draws",
           [](const Ratios& ratios, const DrawArrays& arrays, const Monitor& monitor) {
             const Ratios::Draws draws = to_draws(arrays);
             return to_array(without_gil([&] { return ratios.at_draws(draws, monitor); }));
           })
      .def("at_proposals", [](const Ratios& ratios, int count, std::uint64_t seed,
                              std::uint64_t stream, const Monitor& monitor) {
        return to_array(
            without_gil([&] { return ratios.at_proposals(count, Random(seed, stream), monitor); }));
      });

  py::class_<Correlations>(module, "Correlations")
      .def(py::init([](const py::dict& entries, const Monitor& monitor) {
        const Spec spec = to_spec(entries);
        return without_gil([&] { return std::make_unique<Correlations>(spec, monitor); });
      }))
      .def("at_theta",
           [](const Correlations& correlations, const Array& theta) {
             const Coregionalisation& coregionalisation = correlations.latent().coregionalisation();
             Loadings loadings;
             require(theta.size() == coregionalisation.size() &&
                         coregionalisation.evaluate(to_vector(theta), loadings),
                     "theta doesn't fit the model");
             return correlations_at(correlations, loadings);
           })
      .def("at_loadings", [](const Correlations& correlations, const Array& inverse,
                             const Array& rho) {
        const LatentField& latent = correlations.latent();
        Loadings loadings;
        loadings.inverse = to_columns(inverse).transpose();
        loadings.rho = to_vector(rho);
        require(loadings.inverse.rows() == latent.columns() &&
                    loadings.inverse.cols() == latent.columns() && rho.size() == latent.columns() &&
                    !latent.coregionalisation().links_neighbours() && !latent.coupling(),
                "the loadings doesn't fit the model");
        return correlations_at(correlations, loadings);
      });
}

}  // namespace fastdagar
