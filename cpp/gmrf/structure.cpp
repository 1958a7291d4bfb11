#include "gmrf/structure.hpp"

#include "gmrf/car.hpp"
#include "gmrf/dagar.hpp"
#include "gmrf/operator.hpp"

namespace fastdagar {

SparseMatrix Structure::matrix(double rho) const {
  SparseMatrix q = pattern_;
  fill(rho, q.valuePtr());
  return q;
}

double Structure::quadratic(double rho, const double* f) const {
  const auto field = Vector::Map(f, sites());
  return field.dot(matrix(rho) * field);
}

std::unique_ptr<PrecisionOperator> Structure::fast_operator(
    const std::vector<const Structure*>&) const {
  return nullptr;
}

std::unique_ptr<Structure> make_structure(const std::string& name, const Graph& graph,
                                          const Monitor& monitor) {
  if (name == "dagar") return std::make_unique<Dagar>(graph);
  return std::make_unique<Car>(name, graph, monitor);
}

}  // namespace fastdagar
