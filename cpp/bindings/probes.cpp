// Single parts of the core, so that tests can compare each with a slow twin, and benchmarks
// can time it.
#include "bindings/convert.hpp"
#include "gmrf/structure.hpp"
#include "numerics/normal.hpp"
#include "numerics/normal_tail.hpp"
#include "numerics/sparse_cholesky.hpp"
#include "samplers/mardp/moves.hpp"

namespace fastdagar {
namespace {

py::dict probe_precision(const py::dict& entries) {
  const Spec spec = to_spec(entries);
  const Graph graph(spec);
  const auto precision = make_structure(spec.word("spatial"), graph, Monitor());
  const double rho = spec.number("rho");
  const SparseMatrix matrix = precision->matrix(rho);
  SparseCholesky cholesky(matrix);
  require(cholesky.factorise(matrix), "the precision is singular");
  py::dict result;
  result["matrix"] = to_array(Matrix(matrix)).reshape({graph.size(), graph.size()});
  result["log_det"] = precision->log_det(rho);
  result["quadratic"] = precision->quadratic(rho, spec.vector("field", graph.size()).data());
  result["variances"] = to_array(cholesky.inverse_diagonal());
  return result;
}

// The field's quadratic form, worked out so many times.
double probe_quadratic(const py::dict& entries, int repeats) {
  const Spec spec = to_spec(entries);
  const Graph graph(spec);
  const auto precision = make_structure(spec.word("spatial"), graph, Monitor());
  const Vector field = spec.vector("field", graph.size());
  const double rho = spec.number("rho");
  double value = 0;
  while (repeats-- > 0) value = precision->quadratic(rho, field.data());
  return value;
}

// Each cell's mean label over sweeps of the MARDP's sites alone. The entries "held.*" give rho, A
// and the atoms, which weigh the same. The coefficients are zero.
Array probe_sites(const py::dict& entries, int sweeps, std::uint64_t seed) {
  const Spec spec = to_spec(entries);
  const mardp::Mardp model(spec, Monitor());
  const int outcomes = model.data().outcomes, cells = model.data().cells();
  mardp::State state(model, Random(seed, 0));
  state.copula.logit_rho = spec.vector("held.logit_rho", outcomes);
  state.copula.loadings = spec.matrix("held.loadings", outcomes, outcomes).transpose();
  Vector::Map(state.process.atoms.data(), model.atoms) = spec.vector("held.atoms", model.atoms);
  std::ranges::fill(state.process.weights, 1.0);
  for (Vector& coefficients : state.coefficients) coefficients.setZero();
  state.prepare(0, {});
  const mardp::AnyMove sites = mardp::sites(model);
  std::vector<double> means(cells);
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    sites->apply(state, {});
    state.relabel();
    for (int cell = 0; cell < cells; ++cell) means[cell] += state.labels[cell];
  }
  for (double& mean : means) mean /= sweeps;
  return to_array(means);
}

// Per value of logit rho, the variances that the MARDP's table gives.
Array probe_variances(const py::dict& entries) {
  const Spec spec = to_spec(entries);
  const Graph graph(spec);
  const auto precision = make_structure(spec.word("spatial"), graph, Monitor());
  const mardp::VarianceTable table(*precision);
  const std::vector<double>& logits = spec.values("logit_rho");
  const int count = static_cast<int>(logits.size());
  Matrix result(graph.size(), count);
  for (int j = 0; j < count; ++j) table.interpolate(logits[j], &result(0, j));
  return to_array(result).reshape({count, graph.size()});
}

// Per cell: the log likelihood, its derivative, and minus its second derivative; then the first two
// again from the vectorised code.
Array probe_likelihood(const py::dict& entries) {
  const Spec spec = to_spec(entries);
  const std::vector<double>& predictors = spec.values("predictor");
  const int cells = static_cast<int>(predictors.size());
  const Observations observations(spec, cells);
  const double dispersion = spec.number("dispersion");
  Matrix result(5, cells);
  for (int cell = 0; cell < cells; ++cell) {
    const Expansion at = observations.expand(cell, predictors[cell], dispersion);
    const double constant = observations.log_constant(cell, 1, dispersion);
    double gradient;
    observations.differentiate(cell, 1, &predictors[cell], dispersion, &gradient);
    const double value = observations.evaluate(cell, 1, &predictors[cell], dispersion);
    result.col(cell) << at.value + constant, at.gradient, at.curvature, value + constant, gradient;
  }
  return to_array(result).reshape({cells, 5});
}

// The entries that building a target leaves unread.
py::list probe_unread(const py::dict& entries) {
  const Spec spec = to_spec(entries);
  make_target(spec, Monitor());
  py::list names;
  for (const std::string& name : spec.unread()) names.append(name);
  return names;
}

// Applies a function to each value. A random one takes its parameter, if any, from the value.
Array probe_function(const std::string& name, const Array& values, std::uint64_t seed,
                     std::uint64_t stream) {
  using Function = double (*)(double, Random&);
  static const std::map<std::string, Function> functions{
      {"exp", [](double x, Random&) { return vector_exp(x); }},
      {"log", [](double x, Random&) { return vector_log(x); }},
      {"log_gamma", [](double x, Random&) { return x > 0 ? log_gamma(x) : kInfinity; }},
      {"tail", [](double x, Random&) { return vector_normal_tail(x); }},
      {"quantile", [](double p, Random&) { return normal_quantile(p, 1 - p); }},
      {"narrow",
       [](double low, Random& random) { return truncated_normal(low, low + 0.5, random); }},
      {"wide", [](double low, Random& random) { return truncated_normal(low, low + 3, random); }},
      {"uniform", [](double, Random& random) { return random.uniform(); }},
      {"normal", [](double, Random& random) { return random.normal(); }},
      {"gamma", [](double shape, Random& random) { return random.gamma(shape); }},
  };
  const Function function = functions.at(name);
  Random random(seed, stream);
  std::vector<double> results(values.data(), values.data() + values.size());
  for (double& value : results) value = function(value, random);
  return to_array(results);
}

}  // namespace

void bind_probes(py::module_& module) {
  module.def("probe_precision", &probe_precision);
  module.def("probe_quadratic", &probe_quadratic);
  module.def("probe_sites", &probe_sites);
  module.def("probe_variances", &probe_variances);
  module.def("probe_likelihood", &probe_likelihood);
  module.def("probe_unread", &probe_unread);
  module.def("probe_function", &probe_function);
}

}  // namespace fastdagar
