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
      lanes_(state),
      data_precision_(Vector::Zero(columns_)),
      transforms_(state.model.field.coregionalisation().links_neighbours()),
      root_(columns_, columns_),
      map_(Matrix::Identity(width_, width_)),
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
  double* map = map_.data();
  for (int a = 0; a < m; ++a) {
    const double *root = &root_(0, a), inverse = 1 / root[a];
    for (int b = 0; b <= a; ++b) {
      double value = first_root_(b, a);
      for (int c = b; c < a; ++c) value -= root[c] * map[order_[c] * width + order_[b]];
      map[order_[a] * width + order_[b]] = value * inverse;
    }
  }
  return at_.log_prior - log_det + lanes_.gain(map_) +
         state.independent_factors().log_density(at_.loadings, map_);
}

Transition Interweaving::apply(State& state, Warmup warmup) {
  const FieldModel& model = state.model;
  state.prior->hold(state.now.x);
  if (transforms_) transformed_ = model.transform.locate(state.theta, state.dispersion);
  point_ = (transforms_ ? transformed_ : state.theta).head(state.theta.size());
  lanes_.measure(state);
  for (int d = 0; d < model.data.outcomes && kind_ != Kind::kNonCentred; ++d) {
    data_precision_[model.lane(d)] = state.likelihood.weights().row(model.lane(d)).mean();
  }
  if (!read(model, point_) || find_root(state) == kInfinity) return Transition(false);
  first_root_ = root_;

  const auto density = [this, &state](const Vector& point) { return log_density(state, point); };
  Transition steps = walk_.move(point_, density, passes_, state.random, warmup);
  if (!(density(point_) > -kInfinity)) return Transition(false);

  if (lanes_.apply(state, map_)) {
    state.theta = at_.theta;
    state.set_loadings();
  } else {
    walk_.turn();
    steps.accepted = 0;
  }
  return steps;
}

}  // namespace fastdagar::field
