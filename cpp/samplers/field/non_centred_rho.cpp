#include "samplers/field/non_centred_rho.hpp"

#include <Eigen/LU>

namespace fastdagar::field {
namespace {

constexpr int kCandidates = 5;

std::vector<int> places(const FieldModel& model, Coregionalisation::Coordinate::Role role) {
  const auto& coordinates = model.field.coregionalisation().coordinates();
  std::vector<int> found;
  for (int j = 0; j < std::ssize(coordinates); ++j) {
    if (coordinates[j].role == role) found.push_back(j);
  }
  return found;
}

// Minus the log sd of a unit DAGAR field in a typical region, given its parents.
double smoothness(const Graph& graph, double logit_rho) {
  const double parents = std::max(1.0, static_cast<double>(graph.edges().size()) / graph.size());
  const double gap = 1 / (1 + vector_exp(logit_rho));
  return 0.5 * vector_log((1 + (parents - 1) * square(1 - gap)) / (gap * (2 - gap)));
}

bool roughest(const Loadings& loadings, int factor) {
  return loadings.rho[factor] == loadings.rho.minCoeff();
}

// The candidate whose place in the distribution mirrors that of `here`: a reversible choice that
// tends to go far.
int mirror(double* log_weights, int here, Random& random) {
  double top = log_weights[here], total = 0, before = 0;
  for (int k = 0; k < kCandidates; ++k) top = log_weights[k] > top ? log_weights[k] : top;
  double* weights = log_weights;
  for (int k = 0; k < kCandidates; ++k) {
    weights[k] = log_weights[k] > top - 600 ? vector_exp(log_weights[k] - top) : 0;
    if (k == here) before = total;
    total += weights[k];
  }
  double rest = before + weights[here] * random.uniform();
  for (int k = kCandidates - 1; k >= 0; --k) {
    if ((rest -= weights[k]) < 0) return k;
  }
  return here;
}

}  // namespace

using enum Coregionalisation::Coordinate::Role;

bool NonCentredRho::suits(const FieldModel& model) {
  return (model.schedule || model.cholesky) &&
         places(model, kLogitRho).size() == places(model, kLogSd).size();
}

NonCentredRho::NonCentredRho(const FieldModel& model)
    : only_roughest_(!model.schedule),
      whitening_(make_factor_whitening(model)),
      candidates_(kCandidates) {
  const std::vector<int> rhos = places(model, kLogitRho), sds = places(model, kLogSd);
  for (int h = 0; h < std::ssize(rhos); ++h) {
    lines_.push_back({h, rhos[h], sds[h]});
    if (only_roughest_) lines_.back().slope = 0;
  }
}

// Finds the factor's direction in a region's lanes, and what the data say of it there.
void NonCentredRho::observe(State& state, int factor) {
  const FieldModel& model = state.model;
  const int m = model.field.columns(), n = model.data.regions;
  direction_.setZero(model.width);
  const Matrix blend =
      Matrix::NullaryExpr(m, m, [&](int h, int j) { return model.blend(state.loadings, h, j); });
  direction_.head(m) = blend.partialPivLu().solve(Vector::Unit(m, factor));
  state.likelihood.approximate_score(state.now.predictor, score_);
  const Rows& weights = state.likelihood.weights();
  values_ = state.independent_factors().factors(state.now.x).row(factor);
  weights_.resize(1, n);
  linear_.resize(1, n);
  for (int i = 0; i < n; ++i) {
    double weight = 0, slope = 0;
    for (int j = 0; j < m; ++j) {
      weight += square(direction_[j]) * weights(j, i);
      slope += direction_[j] * score_(j, i);
    }
    weights_(i) = weight;
    linear_(i) = slope + weight * values_(i);
  }
}

// Where outcomes are linked to their neighbours, later factors cannot quite stay as they are.
double NonCentredRho::other_energy(State& state, int factor, const Rows& x) {
  if (state.loadings.neighbours.size() == 0 || factor + 1 == state.model.field.columns()) return 0;
  later_ = state.independent_factors().factors(x);
  later_.topRows(factor + 1).setZero();
  product_.resizeLike(later_);
  state.independent_factors().precision().apply(later_, product_);
  return 0.5 * dot(later_, product_);
}

bool NonCentredRho::move(State& state, Line& line, Warmup warmup) {
  const FieldModel& model = state.model;
  const Graph& graph = model.data.graph;
  const int here = state.random.index(kCandidates);
  const double spacing = line.spacing.size() * vector_exp(state.random.uniform(-0.8, 0.8));
  const double level = smoothness(graph, state.theta[line.logit_rho]);
  const auto place = [&](int k) {  // returns the change in log sd
    theta_ = state.theta;
    theta_[line.logit_rho] += (k - here) * spacing;
    const double growth = line.slope * (smoothness(graph, theta_[line.logit_rho]) - level);
    theta_[line.log_sd] += growth;
    return growth;
  };

  observe(state, line.factor);
  double log_densities[kCandidates];
  for (int turn = 0; turn < kCandidates; ++turn) {
    const int k = (here + turn) % kCandidates;
    const double scale = vector_exp(place(k));
    log_densities[k] = -kInfinity;
    if (!model.field.coregionalisation().evaluate(theta_, loadings_) ||
        (only_roughest_ && !roughest(loadings_, line.factor)) ||
        !whitening_->prepare(loadings_.rho[line.factor], scale, weights_, linear_)) {
      if (k == here) return false;
      continue;
    }
    if (k == here) whitening_->hold(values_);
    Rows& grown = candidates_[k];
    grown.resizeLike(values_);
    const double log_density = whitening_->grow(grown);
    product_ = linear_ - 0.5 * weights_.cwiseProduct(grown);
    log_densities[k] = loadings_.log_prior + log_density + dot(grown, product_);
  }
  const int chosen = mirror(log_densities, here, state.random);

  bool moved = chosen != here;
  if (moved) {
    proposal_.x = state.now.x;
    proposal_.coefficients = state.now.coefficients;
    candidates_[chosen] -= values_;
    add_pattern(direction_.data(), candidates_[chosen].data(), proposal_.x);
    const double before = other_energy(state, line.factor, state.now.x);
    moved =
        state.correct(proposal_, score_, before - other_energy(state, line.factor, proposal_.x));
  }
  if (moved) {
    place(chosen);
    state.theta = theta_;
    state.set_loadings();
  }
  line.spacing.learn(moved ? std::abs(chosen - here) / 2.0 : 0, warmup);
  if (warmup.active() && !only_roughest_) line.learn_slope(graph, state.theta, warmup);
  return moved;
}

Transition NonCentredRho::apply(State& state, Warmup warmup) {
  Transition total;
  for (Line& line : lines_) {
    if (!only_roughest_) {
      total += Transition(move(state, line, warmup));
    } else if (roughest(state.loadings, line.factor)) {
      return Transition(move(state, line, warmup));
    }
  }
  return total;
}

void NonCentredRho::visit(Archive archive) {
  if (archive.lacks("0.slope")) lines_.clear();  // a chain that was saved without this move
  archive.elements(lines_);
}

// The regression of log sd on smoothness, over the recent past.
void NonCentredRho::Line::learn_slope(const Graph& graph, const Vector& theta, Warmup warmup) {
  const double fraction = means[0] == 0 ? 1 : 6 / (30.0 + warmup.sweep);
  const double x = smoothness(graph, theta[logit_rho]) - means[0], y = theta[log_sd] - means[1];
  means[0] += fraction * x;
  means[1] += fraction * y;
  moments[0] = (1 - fraction) * (moments[0] + fraction * x * x);
  moments[1] = (1 - fraction) * (moments[1] + fraction * x * y);
  if (moments[0] > 0) slope = std::clamp(moments[1] / moments[0], 0.0, 1.2);
}

void NonCentredRho::Line::visit(Archive archive) {
  archive("spacing", spacing);
  archive("slope", slope);
}

}  // namespace fastdagar::field
