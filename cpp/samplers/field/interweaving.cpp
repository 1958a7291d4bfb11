#include "samplers/field/interweaving.hpp"

#include <numeric>

namespace fastdagar::field {
namespace {

// row' matrix row, for a symmetric matrix with this stride.
double quadratic(const double* matrix, int stride, const double* row, int size) {
  double total = 0;
  for (int j = 0; j < size; ++j) {
    if (row[j] == 0) continue;
    const double* column = matrix + j * stride;
    double sum = 0.5 * column[j] * row[j];
    for (int k = 0; k < j; ++k) sum += column[k] * row[k];
    total += 2 * sum * row[j];
  }
  return total;
}

}  // namespace

Interweaving::Interweaving(const State& state, Kind kind)
    : kind_(kind),
      columns_(state.model.field.columns()),
      width_(state.model.width),
      order_(columns_),
      walk_(static_cast<int>(state.theta.size()), 1 / std::sqrt(state.model.data.regions)),
      gradients_(width_, width_),
      curvatures_(state.model.data.outcomes, Matrix(width_, width_)),
      responses_(state.model.data.outcomes),
      data_precision_(Vector::Zero(columns_)),
      root_(columns_, columns_),
      map_(Matrix::Identity(width_, width_)),
      small_(width_, width_),
      coefficient_force_(state.now.coefficients),
      row_(2 * width_) {
  const Model& model = state.model;
  const Data& data = model.data;
  passes_ = std::clamp(data.regions / (15 * static_cast<int>(state.theta.size())), 1, 6);
  if (state.neighbours.size() > 0) stacked_.resize(padded(2 * width_), data.regions);

  if (kind != Kind::kCentred && stacked_.size() > 0) {
    transform_ = std::make_shared<laplace::ParameterTransform>(data, model.field);
  }

  std::iota(order_.begin(), order_.end(), 0);
  if (kind != Kind::kStrongFirst || data.gaussian()) return;
  std::vector<double> strength(columns_);
  for (int j = 0; j < columns_; ++j) strength[j] = state.cells.weights().row(j).sum();
  const int constrained = model.field.constrained();  // those lanes can take in no others
  std::stable_sort(order_.begin(), order_.end(), [&](int a, int b) {
    return std::pair(a < constrained, strength[a]) > std::pair(b < constrained, strength[b]);
  });
}

void Interweaving::measure_field(State& state) {
  const bool lagged = stacked_.size() > 0;
  if (lagged) {
    state.work.setZero();
    add_neighbours(state.model.data.graph, state.now.x, state.work);
    stacked_.topRows(width_) = state.now.x;
    stacked_.bottomRows(width_) = state.work;
  }
  state.precision->summarise(lagged ? stacked_ : state.now.x, grams_);
  factors_.resize(columns_, {0, 0, 0, Vector(grams_.rows())});
  spares_.resize(columns_, factors_[0]);
  for (int h = 0; h < columns_; ++h) factors_[h].rho = spares_[h].rho = -1;
}

void Interweaving::measure_data(State& state) {
  const Model& model = state.model;
  const int n = model.data.regions, outcomes = model.data.outcomes;
  const Rows &x = state.now.x, &weights = state.cells.weights();
  state.cells.approximate_score(state.now.predictor, state.score);
  state.coefficient_force(state.now.coefficients, state.score, coefficient_force_);
  gram(x.data(), state.score.data(), width_, n, gradients_.data());
  for (int d = 0; d < outcomes; ++d) responses_[d].resize(model.terms(d), columns_ + 1);
  for (int k = 0; k < std::ssize(model.design); ++k) {
    state.work = model.design[k].cwiseProduct(weights);
    gram(state.work.data(), x.data(), width_, n, small_.data());
    for (int d = 0; d < outcomes; ++d) {
      if (k >= model.terms(d)) continue;
      for (int j = 0; j < columns_; ++j) responses_[d](k, j) = small_(model.lane(d), j);
      responses_[d](k, columns_) = coefficient_force_(model.lane(d), k);
    }
  }
  for (int d = 0; d < outcomes; ++d) {
    const int lane = model.lane(d);
    if (kind_ != Kind::kNonCentred) data_precision_[lane] = weights.row(lane).mean();
    gram(x.data(), x.data(), width_, n, curvatures_[d].data(), &weights(lane, 0), width_);
    Matrix& response = responses_[d];
    if (response.size() == 0) continue;
    for (int j = 0; j <= columns_; ++j) solve_lower(state.coefficient_factor(d), &response(0, j));
    for (int j = 0; j < columns_; ++j) {
      for (int k = 0; k < response.rows(); ++k) {
        gradients_(j, lane) -= response(k, j) * response(k, columns_);
        for (int l = 0; l < columns_; ++l) curvatures_[d](l, j) -= response(k, l) * response(k, j);
      }
    }
    for (int j = 0; j < columns_; ++j) solve_upper(state.coefficient_factor(d), &response(0, j));
  }
}

// Evaluates the coregionalisation and the factors' Gram matrices, keeping each factor's last two.
bool Interweaving::prepare(State& state, const Vector& point) {
  const LatentField& field = state.model.field;
  if (transform_) {
    transformed_.head(point.size()) = point;
    if (!transform_->read(transformed_, at_)) return false;
  } else {
    if (!field.coregionalisation().evaluate(at_.theta = point, at_.loadings)) return false;
    at_.log_prior = at_.loadings.log_prior;
  }
  for (int h = 0; h < columns_; ++h) {
    Factor& factor = factors_[h];
    const double rho = at_.loadings.rho[h];
    if (factor.rho != rho) std::swap(factor, spares_[h]);
    if (factor.rho == rho) continue;
    factor.rho = rho;
    factor.log_det = state.precision->gram(grams_, h, rho, factor.gram.data());
    factor.typical = vector_exp(factor.log_det / field.rank(h));
  }
  return true;
}

// R is lower triangular in order_. Returns the log determinant of x -> R x.
double Interweaving::find_root(const Model& model) {
  const int m = columns_;
  const int* order = order_.data();
  double *root = root_.data(), *row = row_.data();  // root[a * m + b] is R's row a, column b
  std::fill_n(root, m * m, 0.0);
  for (int h = 0; h < m; ++h) {
    for (int a = 0; a < m; ++a) row[a] = model.blend(at_.loadings, h, order[a]);
    for (int a = 0; a < m; ++a) {
      const double factor = factors_[h].typical * row[a];
      for (int b = 0; b <= a && factor != 0; ++b) root[a * m + b] += factor * row[b];
    }
  }
  double log_det = 0;
  for (int a = m - 1; a >= 0; --a) {
    double* pivot = root + a * m;
    pivot[a] += data_precision_[order[a]];
    if (!(pivot[a] > 1e-300)) return kInfinity;
    log_det += 0.5 * model.field.rank(order[a]) * vector_log(pivot[a]);
    const double scale = 1 / std::sqrt(pivot[a]);
    for (int b = 0; b <= a; ++b) pivot[b] *= scale;
    for (int b = 0; b < a; ++b) {
      for (int c = 0; c <= b; ++c) root[b * m + c] -= pivot[b] * pivot[c];
    }
  }
  return log_det;
}

// Leaves R(theta)^-1 R(start) in map_, transposed: column j holds the new lane j's coefficients.
double Interweaving::log_density(State& state, const Vector& point) {
  if (!prepare(state, point)) return -kInfinity;
  const Model& model = state.model;
  const int m = columns_, width = width_;
  double total = at_.log_prior, *row = row_.data(), *map = map_.data();

  if (kind_ != Kind::kCentred) {
    const double log_det = find_root(model);
    if (log_det == kInfinity) return -kInfinity;
    total -= log_det * (model.fault == "jacobian" ? 0.8 : 1);
    for (int a = 0; a < m; ++a) {
      const double *root = &root_(0, a), inverse = 1 / root[a];
      for (int b = 0; b <= a; ++b) {
        double value = first_root_(b, a);
        for (int c = b; c < a; ++c) value -= root[c] * map[order_[c] * width + order_[b]];
        map[order_[a] * width + order_[b]] = value * inverse;
      }
    }
    for (int d = 0; d < model.data.outcomes; ++d) {
      const int lane = model.lane(d);
      for (int j = 0; j < m; ++j) {
        row[j] = map[lane * width + j] - (j == lane);
        total += row[j] * gradients_(j, lane);
      }
      total -= 0.5 * quadratic(curvatures_[d].data(), width, row, m);
    }
  }

  const bool lagged = stacked_.size() > 0;
  const int size = lagged ? width + m : m, stride = lagged ? 2 * width : width;
  for (int h = 0; h < m; ++h) {
    const auto carry = [&](const Matrix& mix, double* out) {
      std::fill_n(out, width, 0.0);
      for (int j = 0; j < m; ++j) {
        const double factor = mix(h, j);
        for (int k = 0; k < m && factor != 0; ++k) out[k] += factor * map[j * width + k];
      }
    };
    carry(at_.loadings.inverse, row);
    if (lagged) carry(at_.loadings.neighbours, row + width);
    total += model.field.rank(h) * at_.loadings.log_scale[h] + 0.5 * factors_[h].log_det -
             0.5 * quadratic(factors_[h].gram.data(), stride, row, size);
  }
  return total;
}

void Interweaving::move(State& state, Warmup warmup) {
  const Model& model = state.model;
  measure_field(state);
  if (transform_) transformed_ = transform_->locate(state.theta, state.noise_precision);
  point_ = (transform_ ? transformed_ : state.theta).head(state.theta.size());
  if (kind_ != Kind::kCentred) {
    measure_data(state);
    if (!prepare(state, point_) || find_root(model) == kInfinity) return;
    first_root_ = root_;
  }
  const auto density = [this, &state](const Vector& point) { return log_density(state, point); };
  walk_.move(point_, density, passes_, state.random, warmup);
  if (!(density(point_) > -kInfinity)) return;

  if (kind_ != Kind::kCentred) {
    small_ = map_.transpose();
    Effects& proposal = state.proposal;
    proposal.x.setZero();
    add_product(small_, state.now.x, proposal.x);
    proposal.coefficients = state.now.coefficients;
    for (int d = 0; d < model.data.outcomes; ++d) {
      const int lane = model.lane(d);
      for (int j = 0; j < columns_; ++j) {
        for (int k = 0; k < model.terms(d); ++k) {
          proposal.coefficients(lane, k) -= responses_[d](k, j) * (map_(j, lane) - (j == lane));
        }
      }
    }
    if (!state.correct(state.score)) return walk_.turn();
  }
  state.theta = at_.theta;
  state.set_loadings();
}

}  // namespace fastdagar::field
