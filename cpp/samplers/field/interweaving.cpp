#include "samplers/field/interweaving.hpp"

#include <numeric>

namespace fastdagar::field {
namespace {

GuidedWalk make_walk(const State& state) {
  return {static_cast<int>(state.theta.size()), 1 / std::sqrt(state.model.data.regions)};
}

// As many as cost about one pass over the map.
int count_passes(const State& state) {
  if (!state.prior->independent_factors()) return 1;
  return std::clamp(state.model.data.regions / (15 * static_cast<int>(state.theta.size())), 1, 6);
}

}  // namespace

CentredWalk::CentredWalk(const State& state)
    : passes_(count_passes(state)), walk_(make_walk(state)) {}

Transition CentredWalk::apply(State& state, Warmup warmup) {
  state.prior->hold(state.now.x);
  const auto log_density = [&](const Vector& theta) {
    if (!state.model.field.coregionalisation().evaluate(theta, loadings_)) return -kInfinity;
    return loadings_.log_prior + state.prior->log_density(loadings_);
  };
  const Transition steps = walk_.move(state.theta, log_density, passes_, state.random, warmup);
  state.set_loadings();
  return steps;
}

Interweaving::Interweaving(const State& state, Kind kind)
    : kind_(kind),
      columns_(state.model.field.columns()),
      width_(state.model.width),
      passes_(count_passes(state)),
      order_(columns_),
      walk_(make_walk(state)),
      gradients_(width_, width_),
      curvatures_(state.model.data.outcomes, Matrix(width_, width_)),
      responses_(state.model.data.outcomes),
      data_precision_(Vector::Zero(columns_)),
      transforms_(state.model.field.coregionalisation().links_neighbours()),
      root_(columns_, columns_),
      map_(Matrix::Identity(width_, width_)),
      small_(width_, width_),
      coefficient_gradient_(state.now.coefficients),
      row_(width_) {
  const FieldModel& model = state.model;
  const Data& data = model.data;
  std::iota(order_.begin(), order_.end(), 0);
  if (kind != Kind::kStrongFirst || state.likelihood.exact()) return;  // units would decide
  std::vector<double> strength(columns_);
  for (int cell = 0; cell < data.cells(); ++cell) {
    strength[model.lane(cell / data.regions)] += data.observations.guess(cell).precision;
  }
  const int constrained = model.field.constrained();  // those lanes can take in no others
  std::stable_sort(order_.begin(), order_.end(), [&](int a, int b) {
    return std::pair(a < constrained, strength[a]) > std::pair(b < constrained, strength[b]);
  });
}

void Interweaving::measure_data(State& state) {
  const FieldModel& model = state.model;
  const int n = model.data.regions, outcomes = model.data.outcomes;
  const Rows &x = state.now.x, &weights = state.likelihood.weights();
  state.likelihood.approximate_score(state.now.predictor, score_);
  state.coefficient_gradient(state.now.coefficients, score_, coefficient_gradient_);
  gram(x.data(), score_.data(), width_, n, gradients_.data());
  for (int d = 0; d < outcomes; ++d) responses_[d].resize(model.terms(d), columns_ + 1);
  for (int k = 0; k < std::ssize(model.design); ++k) {
    work_ = model.design[k].cwiseProduct(weights);
    gram(work_.data(), x.data(), width_, n, small_.data());
    for (int d = 0; d < outcomes; ++d) {
      if (k >= model.terms(d)) continue;
      for (int j = 0; j < columns_; ++j) responses_[d](k, j) = small_(model.lane(d), j);
      responses_[d](k, columns_) = coefficient_gradient_(model.lane(d), k);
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

bool Interweaving::read(const FieldModel& model, const Vector& point) {
  if (transforms_) {
    transformed_.head(point.size()) = point;
    return model.transform.read(transformed_, at_);
  }
  if (!model.field.coregionalisation().evaluate(at_.theta = point, at_.loadings)) return false;
  at_.log_prior = at_.loadings.log_prior;
  return true;
}

// R is lower triangular in order_. Returns the log determinant of x -> R x.
double Interweaving::find_root(State& state) {
  const FieldModel& model = state.model;
  const int m = columns_;
  const int* order = order_.data();
  double *root = root_.data(), *row = row_.data();  // root[a * m + b] is R's row a, column b
  std::fill_n(root, m * m, 0.0);
  for (int h = 0; h < m; ++h) {
    const double typical = state.independent_factors().typical_precision(h, at_.loadings.rho[h]);
    for (int a = 0; a < m; ++a) row[a] = model.blend(at_.loadings, h, order[a]);
    for (int a = 0; a < m; ++a) {
      const double factor = typical * row[a];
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
  const FieldModel& model = state.model;
  if (!read(model, point)) return -kInfinity;
  const double log_det = find_root(state);
  if (log_det == kInfinity) return -kInfinity;

  const int m = columns_, width = width_;
  double total = at_.log_prior - log_det, *row = row_.data(), *map = map_.data();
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
    total -= 0.5 * quadratic_form(curvatures_[d].data(), width, row, m);
  }
  return total + state.independent_factors().log_density(at_.loadings, map_);
}

Transition Interweaving::apply(State& state, Warmup warmup) {
  const FieldModel& model = state.model;
  state.prior->hold(state.now.x);
  if (transforms_) transformed_ = model.transform.locate(state.theta, state.dispersion);
  point_ = (transforms_ ? transformed_ : state.theta).head(state.theta.size());
  measure_data(state);
  if (!read(model, point_) || find_root(state) == kInfinity) return Transition(false);
  first_root_ = root_;

  const auto density = [this, &state](const Vector& point) { return log_density(state, point); };
  Transition steps = walk_.move(point_, density, passes_, state.random, warmup);
  if (!(density(point_) > -kInfinity)) return Transition(false);

  small_ = map_.transpose();
  proposal_.x.setZero(width_, model.data.regions);
  add_product(small_, state.now.x, proposal_.x);
  proposal_.coefficients = state.now.coefficients;
  for (int d = 0; d < model.data.outcomes; ++d) {
    const int lane = model.lane(d);
    for (int j = 0; j < columns_; ++j) {
      for (int k = 0; k < model.terms(d); ++k) {
        proposal_.coefficients(lane, k) -= responses_[d](k, j) * (map_(j, lane) - (j == lane));
      }
    }
  }
  if (state.correct(proposal_, score_)) {
    state.theta = at_.theta;
    state.set_loadings();
  } else {
    walk_.turn();
    steps.accepted = 0;
  }
  return steps;
}

}  // namespace fastdagar::field
