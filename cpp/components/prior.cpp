#include "components/prior.hpp"

#include "components/vectors.hpp"

namespace fastdagar {

ComponentPrior::ComponentPrior(const Component& component, Random& random)
    : component_(&component), time_(component.time), nudged_time_(time_) {
  if (component.switched) {
    links_ = std::make_shared<Links>(Links{SwitchedDagar(*component.graph, component.columns()),
                                           LinkPrior(*component.switched)});
  }
  if (component.ising) {
    ising_links_ = std::make_shared<std::vector<site_edge::Links>>(
        component.ising->sets, site_edge::Links(*component.ising));
  }
  Vector theta(component.parameters());
  theta.head(component.coregionalisation->size()) = component.coregionalisation->start(random);
  if (component.time_prior) theta[theta.size() - 1] = random.uniform(-1, 2);
  require(set(theta), "the prior has no mass where the chain starts");
}

bool ComponentPrior::set(const Vector& theta) {
  const Coregionalisation& coregionalisation = *component_->coregionalisation;
  theta_ = theta.head(coregionalisation.size());
  if (!coregionalisation.evaluate(theta_, loadings_)) return false;
  theta_ = theta;
  log_density_ = loadings_.log_prior;
  if (component_->time_prior) {
    const double parameter = theta[theta.size() - 1];
    if (!(std::abs(parameter) < kLargestLogitRho)) return false;
    log_density_ += component_->time_prior->log_density_of_logit(parameter);
    time_.set(parameter);
  }
  if (loadings_.mixing.size() > 0) {
    mixing_ = loadings_.mixing;
  } else {
    invert();
  }
  return mixing_.allFinite();
}

// Gauss-Jordan elimination. A triangular matrix needs no pivot, and keeps its zeros.
void ComponentPrior::invert() {
  const int size = component_->columns();
  mixing_.setIdentity(size, size);
  if (!component_->coupled) {
    mixing_.diagonal() = loadings_.inverse.diagonal().cwiseInverse();
    return;
  }
  Matrix& rest = rest_ = loadings_.inverse;
  const bool triangular = rest.isLowerTriangular(0);
  for (int k = 0; k < size; ++k) {
    Eigen::Index below = 0;
    if (!triangular) rest.col(k).tail(size - k).cwiseAbs().maxCoeff(&below);
    rest.row(k).swap(rest.row(k + below));
    mixing_.row(k).swap(mixing_.row(k + below));
    const double pivot = rest(k, k);
    rest.row(k) /= pivot;
    mixing_.row(k) /= pivot;
    for (int row = 0; row < size; ++row) {
      const double multiple = rest(row, k);
      if (row == k || multiple == 0) continue;
      rest.row(row) -= multiple * rest.row(k);
      mixing_.row(row) -= multiple * mixing_.row(k);
    }
  }
}

std::vector<Parameter> ComponentPrior::parameters() const {
  const Coregionalisation& coregionalisation = *component_->coregionalisation;
  return coregionalisation.parameters(theta_.head(coregionalisation.size()));
}

double ComponentPrior::log_normaliser() const {
  const int periods = time_.periods();
  double total = 0;
  for (int h = 0; h < component_->columns(); ++h) {
    const double rank = component_->rank(h);
    total += rank * loadings_.log_scale[h];
    if (component_->time_prior) total += 0.5 * rank / periods * time_.log_det();
    if (component_->has_rho(h)) total += 0.5 * periods * log_det(h, rho(h));
  }
  return total;
}

double ComponentPrior::log_det(int factor, double rho) const {
  return links_ ? links_->dagar.log_det(factor, rho) : component_->structures[factor]->log_det(rho);
}

const TimeStructure& ComponentPrior::nudged_time() const {
  nudged_time_.set(theta_[theta_.size() - 1] + kNudge);
  return nudged_time_;
}

void ComponentPrior::differentiate(const Coregionalisation::Derivatives& by,
                                   double* gradient) const {
  const int size = component_->coregionalisation->size();
  component_->coregionalisation->differentiate(theta_.head(size), loadings_, by, gradient);
  if (!component_->time_prior) return;
  gradient[size] = by.time + component_->time_prior->gradient_by_logit(theta_[size]);
}

double ComponentPrior::energy(int factor, const double* f) const {
  const int units = component_->units;
  if (!time_.independent()) {
    innovations_ = Vector::Map(f, component_->rows());
    time_.innovate(innovations_.data(), units);
    f = innovations_.data();
  }
  if (site_edge::Links* links = ising_links(factor)) return links->quadratic(f) / 2;
  if (component_->structures.empty()) return vectors::dot(component_->rows(), f, f) / 2;
  double total = 0;
  for (int t = time_.intrinsic(); t < time_.periods(); ++t) {
    const double* map = f + std::ptrdiff_t{t} * units;
    total += links_ ? links_->dagar.quadratic(factor, rho(factor), map)
                    : component_->structures[factor]->quadratic(rho(factor), map);
  }
  return total / 2;
}

void ComponentPrior::add_neighbours(double weight, const double* values, double* out) const {
  if (weight == 0) return;
  const SparseMatrix& adjacency = *component_->adjacency;
  for (int start = 0; start < component_->rows(); start += component_->units) {
    for (int i = 0; i < component_->units; ++i) {
      double sum = 0;
      for (SparseMatrix::InnerIterator link(adjacency, i); link; ++link) {
        sum += link.value() * values[start + link.index()];
      }
      out[start + i] += weight * sum;
    }
  }
}

void ComponentPrior::unmix(const Matrix& x, int factor, double* f) const {
  std::fill_n(f, x.rows(), 0.0);
  for (int j = 0; j < x.cols(); ++j) {
    const double weight = loadings_.inverse(factor, j);
    if (weight != 0) vectors::add(x.rows(), weight, &x(0, j), f);
    if (component_->adjacency) add_neighbours(loadings_.neighbours(factor, j), &x(0, j), f);
  }
}

void ComponentPrior::mix(const Matrix& f, int column, Matrix& x) const {
  double* out = &x(0, column);
  std::fill_n(out, x.rows(), 0.0);
  if (!component_->adjacency) {
    for (int h = 0; h < f.cols(); ++h) {
      if (mixing_(column, h) != 0) vectors::add(x.rows(), mixing_(column, h), &f(0, h), out);
    }
    return;
  }
  const double sd = mixing_(column, column);
  vectors::add(x.rows(), sd, &f(0, column), out);
  for (int j = 0; j < column; ++j) {
    vectors::add(x.rows(), -sd * loadings_.inverse(column, j), &x(0, j), out);
    add_neighbours(-sd * loadings_.neighbours(column, j), &x(0, j), out);
  }
}

bool ComponentPrior::same_factor(const ComponentPrior& other, int factor) const {
  return loadings_.inverse.row(factor) == other.loadings_.inverse.row(factor) &&
         (!component_->adjacency ||
          loadings_.neighbours.row(factor) == other.loadings_.neighbours.row(factor));
}

}  // namespace fastdagar
