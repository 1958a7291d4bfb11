#include "components/precision.hpp"

#include <numeric>

#include "components/vectors.hpp"
#include "gmrf/dagar.hpp"

namespace fastdagar {
namespace {

// Between a DAGAR field in each period and its standardised residuals. A region's parents come
// before it, so the field is grown forwards and taken apart backwards.
void regress_on_parents(const ComponentPrior& prior, int factor, bool grow, double* values) {
  const Component& component = prior.component();
  const Graph& graph = *component.graph;
  const Links* links = prior.links();
  std::vector<int> parents;
  const int n = graph.size();
  std::vector<std::array<double, 2>> table;  // b and the residual's sd, by the number of parents
  for (int count = 0; count < n; ++count) {
    const int i = grow ? count : n - 1 - count;
    parents.clear();
    for (std::size_t p = 0; p < graph.parents(i).size(); ++p) {
      if (!links || links->dagar.on(graph.incident(i)[p], factor)) {
        parents.push_back(graph.parents(i)[p]);
      }
    }
    while (table.size() <= parents.size()) {
      const Dagar::Coefficients at(prior.rho(factor), static_cast<int>(table.size()));
      table.push_back({at.b, 1 / std::sqrt(at.lambda)});
    }
    const auto [b, sd] = table[parents.size()];
    for (double* f = values; f != values + component.rows(); f += n) {
      double sum = 0;
      for (const int j : parents) sum += f[j];
      f[i] = grow ? b * sum + sd * f[i] : (f[i] - b * sum) / sd;
    }
  }
}

}  // namespace

ComponentPrecision::ComponentPrecision(const Component& component) : component_(&component) {
  if (component.structures.empty()) return;
  if (component.coupling()) coupled_ = component.coupling()->make_density();
  std::vector<const Structure*> lanes;
  for (const auto& structure : component.structures) {
    lanes.insert(lanes.end(), component.periods(), structure.get());
  }
  operator_ = make_operator(lanes);
  lanes_ = lane_products_ = Rows::Zero(padded(static_cast<int>(lanes.size())), component.units);
  operator_rho_ = matrix_rho_ = Vector::Constant(component.columns(), -1);
  matrices_.resize(component.columns());
}

void ComponentPrecision::apply(const ComponentPrior& prior, const Matrix& x, Matrix& out,
                               double multiple) {
  const int columns = component_->columns();
  const Loadings& loadings = prior.loadings();
  if (coupled_) {
    lanes_.topRows(columns) = x.transpose();
    coupled_->set(loadings);
    coupled_->add_gradient(lanes_, lane_products_.setZero());
    out = -multiple * lane_products_.topRows(columns).transpose();
    return;
  }
  factors_.resizeLike(x);
  for (int h = 0; h < columns; ++h) prior.unmix(x, h, &factors_(0, h));
  apply_to_factors(prior, factors_);
  out.setZero(x.rows(), columns);
  for (int j = 0; j < columns; ++j) {
    for (int h = 0; h < columns; ++h) {
      const double *f = &factors_(0, h), weight = multiple * loadings.inverse(h, j);
      if (weight != 0) vectors::add(x.rows(), weight, f, &out(0, j));
      if (component_->adjacency)
        prior.add_neighbours(multiple * loadings.neighbours(h, j), f, &out(0, j));
    }
  }
}

void ComponentPrecision::apply_to_factors(const ComponentPrior& prior, Matrix& f) {
  const TimeStructure& time = prior.time();
  for (int h = 0; h < f.cols(); ++h) time.innovate(&f(0, h), component_->units);
  if (operator_) apply_in_space(prior, f, f, false);
  for (int h = 0; h < f.cols(); ++h) time.innovate_transposed(&f(0, h), component_->units);
}

void ComponentPrecision::apply_in_space(const ComponentPrior& prior, const Matrix& f, Matrix& out,
                                        bool with_slopes) {
  const int periods = component_->periods(), count = periods * component_->columns();
  const Eigen::Index units = component_->units, width = lanes_.rows();
  const Vector& rho = prior.loadings().rho;
  const auto by_lane = rho.transpose().replicate(periods, 1).reshaped();
  vectors::transpose(units, count, f.data(), units, lanes_.data(), width);
  if (const Links* links = prior.links()) {
    links->dagar.apply(rho, periods, lanes_, lane_products_, slopes_);
  } else if (with_slopes) {
    operator_->differentiate(by_lane, lanes_, lane_products_, slopes_);
  } else {
    if (operator_rho_ != rho) operator_->set(by_lane);
    operator_->apply(lanes_, lane_products_);
  }
  operator_rho_ = rho;
  for (int h = 0; prior.ising_links(h); ++h) prior.ising_links(h)->apply(lanes_, h, lane_products_);
  out.resizeLike(f);
  vectors::transpose(count, units, lane_products_.data(), width, out.data(), units);
}

double ComponentPrecision::differentiate(const ComponentPrior& prior, const Matrix& f, Matrix& by_f,
                                         Coregionalisation::Derivatives& by) {
  const int units = component_->units, periods = component_->periods(), k = component_->columns();
  const auto innovations = [&](const TimeStructure& in_time) -> const Matrix& {
    if (in_time.independent()) return f;
    factors_ = f;
    for (int h = 0; h < k; ++h) in_time.innovate(&factors_(0, h), units);
    return factors_;
  };
  const TimeStructure& time = prior.time();
  const Matrix& own = innovations(time);
  apply_in_space(prior, own, by_f, component_->has_rho(k - 1));
  const double squares = vectors::dot(own, by_f);
  double log_density = 0.5 * (units * k * time.log_det() - squares);

  const Vector &rho = prior.loadings().rho, nudged = rho.unaryExpr(&nudge_rho);
  for (int h = 0; h < k; ++h) {
    if (!component_->has_rho(h)) continue;
    const double log_det = prior.log_det(h, rho[h]);
    log_density += 0.5 * periods * log_det;
    by.rho[h] += 0.5 * (periods * (prior.log_det(h, nudged[h]) - log_det) / (nudged - rho)[h] -
                        slopes_.segment(h * periods, periods).sum());
  }

  if (component_->time_prior) {
    const TimeStructure& later = prior.nudged_time();
    const double gain = 0.5 * units * k * (later.log_det() - time.log_det());
    by.time += (gain - (vectors::dot(innovations(later), by_f) - squares)) / kNudge;
  }
  for (int h = 0; h < k; ++h) time.innovate_transposed(&by_f(0, h), units);
  by_f = -by_f;
  return log_density;
}

const SparseMatrix& ComponentPrecision::matrix(const ComponentPrior& prior, int factor) {
  const Structure& structure = *component_->structures[factor];
  SparseMatrix& q = matrices_[factor];
  if (q.size() == 0) q = structure.pattern();
  if (matrix_rho_[factor] != prior.rho(factor)) {
    structure.fill(matrix_rho_[factor] = prior.rho(factor), q.valuePtr());
  }
  return q;
}

Vector ComponentPrecision::sums_within(const ComponentPrior& prior, int factor,
                                       const std::vector<int>& classes, int count) {
  Vector sums = Vector::Zero(count);
  if (!operator_) {
    for (const int each : classes) ++sums[each];
    return sums;
  }
  if (const Links* links = prior.links()) {
    links->dagar.add_sums_within(factor, prior.rho(factor), classes, sums);
    return sums;
  }
  if (const site_edge::Links* links = prior.ising_links(factor)) {
    links->add_sums_within(classes, sums);
    return sums;
  }
  const SparseMatrix& q = matrix(prior, factor);
  for (int i = 0; i < q.cols(); ++i) {
    double sum = 0;
    for (SparseMatrix::InnerIterator entry(q, i); entry; ++entry) {
      sum += classes[entry.index()] == classes[i] ? entry.value() : 0;
    }
    sums[classes[i]] += sum;
  }
  return sums.cwiseMax(0.0);
}

Vector ComponentPrecision::diagonal(const ComponentPrior& prior, int factor) {
  std::vector<int> units(component_->units);
  std::iota(units.begin(), units.end(), 0);
  return sums_within(prior, factor, units, component_->units);
}

// The factors that have a rho all have one structure.
bool ComponentPrecision::factorise(const ComponentPrior& prior, int factor) {
  if (cholesky_rho_ == prior.rho(factor)) return true;
  const SparseMatrix& q = matrix(prior, factor);
  if (!cholesky_) cholesky_.emplace(q);
  const bool proper = cholesky_->factorise(q);
  cholesky_rho_ = proper ? prior.rho(factor) : -1;
  return proper;
}

bool ComponentPrecision::standardise(const ComponentPrior& prior, int factor, double* values) {
  Eigen::Map<Matrix> f(values, component_->units, component_->periods());
  if (component_->time_prior) prior.time().innovate(values, component_->units);
  if (!component_->has_rho(factor)) return true;
  if (component_->structures[factor]->dag()) {
    regress_on_parents(prior, factor, false, values);
    return true;
  }
  if (!factorise(prior, factor)) return false;
  for (int t = 0; t < f.cols(); ++t) {
    column_ = f.col(t);
    f.col(t) = cholesky_->whiten(matrix(prior, factor) * column_);
  }
  return true;
}

bool ComponentPrecision::colour(const ComponentPrior& prior, int factor, double* values) {
  Eigen::Map<Matrix> f(values, component_->units, component_->periods());
  if (component_->has_rho(factor) && component_->structures[factor]->dag()) {
    regress_on_parents(prior, factor, true, values);
  } else if (component_->has_rho(factor)) {
    if (!factorise(prior, factor)) return false;
    for (int t = 0; t < f.cols(); ++t) f.col(t) = cholesky_->colour(column_ = f.col(t));
  }
  if (component_->time_prior) prior.time().accumulate(values, component_->units);
  return true;
}

}  // namespace fastdagar
