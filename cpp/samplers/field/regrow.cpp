#include "samplers/field/regrow.hpp"

#include "gmrf/dagar.hpp"
#include "numerics/loops.hpp"

namespace fastdagar::field {
namespace {

constexpr int kCandidates = 8;

// A region, with a number per candidate. `weight` and `linear` begin as its observation's terms,
// exp(linear f - weight f^2 / 2). They end as the slope on its parents' sum and the intercept.
struct Node {
  double weight[kCandidates], linear[kCandidates], sd[kCandidates], value[kCandidates];
};

// The prior of a region given a number of parents.
struct Law {
  double b[kCandidates], lambda[kCandidates];
};

// Lanes of Workspace::observed.
enum { kValue, kWeight, kLinear, kObservation };

// A parent takes a share of its child's observation that is exact if the parents move together.
FASTDAGAR_VECTORISED void pass_back(const Graph& graph, const Law* laws, const double* observed,
                                    Node* __restrict nodes) {
  for (int i = 0; i < graph.size(); ++i) {
    std::fill_n(nodes[i].weight, kCandidates, observed[i * kObservation + kWeight]);
    std::fill_n(nodes[i].linear, kCandidates, observed[i * kObservation + kLinear]);
  }
  for (int i = graph.size() - 1; i >= 0; --i) {
    const auto parents = graph.parents(i);
    const Law& law = laws[parents.size()];
    const double count = static_cast<double>(parents.size());
    Node& node = nodes[i];
    double weight[kCandidates], linear[kCandidates];
    FASTDAGAR_AS_VECTOR
    for (int k = 0; k < kCandidates; ++k) {
      const double variance = 1 / (law.lambda[k] + node.weight[k]);
      const double slope = law.lambda[k] * law.b[k] * variance;
      weight[k] = count * law.b[k] * node.weight[k] * slope;
      linear[k] = slope * node.linear[k];
      node.weight[k] = slope;
      node.linear[k] *= variance;
      node.sd[k] = std::sqrt(variance);
    }
    for (const int parent : parents) {
      FASTDAGAR_AS_VECTOR
      for (int k = 0; k < kCandidates; ++k) {
        nodes[parent].weight[k] += weight[k];
        nodes[parent].linear[k] += linear[k];
      }
    }
  }
}

// Grows each candidate's field from the residuals of the candidate `here`. Adds its log Jacobian,
// its approximate log likelihood and its prior's exponent to `totals`.
FASTDAGAR_VECTORISED void pass_forward(const Graph& graph, const Law* laws, const double* observed,
                                       int here, Node* __restrict nodes,
                                       double* __restrict totals) {
  double volume[kCandidates];
  std::fill_n(volume, kCandidates, 1.0);
  for (int i = 0; i < graph.size(); ++i, observed += kObservation) {
    const auto parents = graph.parents(i);
    const Law& law = laws[parents.size()];
    Node& node = nodes[i];
    double sums[kCandidates] = {}, sum = 0;
    for (const int parent : parents) {
      sum += observed[(parent - i) * kObservation];
      FASTDAGAR_AS_VECTOR
      for (int k = 0; k < kCandidates; ++k) sums[k] += nodes[parent].value[k];
    }
    const double residual =
        (observed[kValue] - node.weight[here] * sum - node.linear[here]) / node.sd[here];
    FASTDAGAR_AS_VECTOR
    for (int k = 0; k < kCandidates; ++k) {
      const double f = node.weight[k] * sums[k] + (node.linear[k] + node.sd[k] * residual);
      node.value[k] = f;
      totals[k] += f * (observed[kLinear] - 0.5 * observed[kWeight] * f) -
                   0.5 * law.lambda[k] * square(f - law.b[k] * sums[k]);
      volume[k] *= node.sd[k];
    }
    if (i % 8 < 7 && i + 1 < graph.size()) continue;
    FASTDAGAR_AS_VECTOR
    for (int k = 0; k < kCandidates; ++k) {
      totals[k] += vector_log(volume[k]);
      volume[k] = 1;
    }
  }
}

// Minus the log sd of a unit DAGAR field in a typical region, given its parents.
double smoothness(const Graph& graph, double logit_rho) {
  const double parents = std::max(1.0, static_cast<double>(graph.edges().size()) / graph.size());
  const double gap = 1 / (1 + vector_exp(logit_rho));
  return 0.5 * vector_log((1 + (parents - 1) * square(1 - gap)) / (gap * (2 - gap)));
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

std::vector<Regrow> Regrow::all(const Model& model) {
  const auto& coordinates = model.field.coregionalisation().coordinates();
  std::vector<int> rhos, sds;
  for (int j = 0; j < std::ssize(coordinates); ++j) {
    if (coordinates[j].role == Coregionalisation::Coordinate::kLogitRho) rhos.push_back(j);
    if (coordinates[j].role == Coregionalisation::Coordinate::kLogSd) sds.push_back(j);
  }
  std::vector<Regrow> moves;
  if (model.field.structure(0).dag() && rhos.size() == sds.size()) {
    for (int h = 0; h < std::ssize(rhos); ++h) moves.push_back(Regrow(h, rhos[h], sds[h]));
  }
  return moves;
}

// Finds the loadings of the factor on a region's lanes, and what the data say of it there.
void Regrow::observe(State& state, Workspace& space) const {
  const Model& model = state.model;
  const int m = model.field.columns();
  Vector& direction = space.direction;
  direction.setZero(model.width);
  for (int j = factor_; j < m; ++j) {
    double rest = j == factor_;
    for (int k = factor_; k < j; ++k) rest -= model.blend(state.loadings, j, k) * direction[k];
    direction[j] = rest / state.loadings.inverse(j, j);
  }
  state.cells.approximate_score(state.now.predictor, state.score);
  const Rows &factors = state.factors(state.now.x), &weights = state.cells.weights();
  space.observed.resize(kObservation, model.data.regions);
  for (int i = 0; i < model.data.regions; ++i) {
    double weight = 0, slope = 0;
    for (int j = factor_; j < m; ++j) {
      weight += square(direction[j]) * weights(j, i);
      slope += direction[j] * state.score(j, i);
    }
    double* observed = &space.observed(0, i);
    observed[kValue] = factors(factor_, i);
    observed[kWeight] = weight;
    observed[kLinear] = slope + weight * observed[kValue];
  }
}

// Where a coregionalisation links neighbours, later factors cannot quite stay as they are.
double Regrow::other_energy(State& state, const Rows& x) const {
  if (state.neighbours.size() == 0 || factor_ + 1 == state.model.field.columns()) return 0;
  state.work = state.factors(x);
  state.work.topRows(factor_ + 1).setZero();
  state.precision->apply(state.work, state.force);
  return 0.5 * dot(state.work, state.force);
}

void Regrow::move(State& state, Workspace& space, Warmup warmup) {
  const Model& model = state.model;
  const Graph& graph = model.data.graph;
  const auto& groups = model.field.structure(0).dag()->groups();
  space.nodes.resize(sizeof(Node) / sizeof(double), graph.size());
  space.laws.resize(sizeof(Law) / sizeof(double), groups.back().parents + 1);
  Node* nodes = reinterpret_cast<Node*>(space.nodes.data());
  Law* laws = reinterpret_cast<Law*>(space.laws.data());

  const int here = state.random.index(kCandidates);
  const double spacing = spacing_.size() * vector_exp(state.random.uniform(-0.8, 0.8));
  const double level = smoothness(graph, state.theta[logit_rho_]);
  const auto place = [&](int k) {  // returns the change in log sd
    space.theta = state.theta;
    space.theta[logit_rho_] += (k - here) * spacing;
    const double growth = slope_ * (smoothness(graph, space.theta[logit_rho_]) - level);
    space.theta[log_sd_] += growth;
    return growth;
  };
  double totals[kCandidates];
  for (int k = 0; k < kCandidates; ++k) {
    const double growth = place(k), shrinkage = vector_exp(-2 * growth);
    const bool possible = model.field.coregionalisation().evaluate(space.theta, space.loadings);
    totals[k] = possible ? space.loadings.log_prior : -kInfinity;
    for (const Dagar::Group& group : groups) {
      const Dagar::Coefficients at(possible ? space.loadings.rho[factor_] : 0, group.parents);
      laws[group.parents].b[k] = at.b;
      laws[group.parents].lambda[k] = at.lambda * shrinkage;
      totals[k] += 0.5 * group.size() * vector_log(at.lambda * shrinkage);
    }
    if (model.fault == "regrow") totals[k] += 0.3 * (k - here) * spacing;
  }
  observe(state, space);
  pass_back(graph, laws, space.observed.data(), nodes);
  pass_forward(graph, laws, space.observed.data(), here, nodes, totals);
  const int chosen = mirror(totals, here, state.random);

  bool moved = chosen != here;
  if (moved) {
    state.proposal.x = state.now.x;
    state.proposal.coefficients = state.now.coefficients;
    for (int i = 0; i < graph.size(); ++i) {
      const double change = nodes[i].value[chosen] - space.observed(kValue, i);
      for (int j = factor_; j < model.field.columns(); ++j) {
        state.proposal.x(j, i) += change * space.direction[j];
      }
    }
    const double before = other_energy(state, state.now.x);
    moved = state.correct(state.score, before - other_energy(state, state.proposal.x));
  }
  if (moved) {
    place(chosen);
    state.theta = space.theta;
    state.set_loadings();
  }
  spacing_.learn(moved ? std::abs(chosen - here) / 3.0 : 0, warmup);
  if (warmup.active()) learn_slope(graph, state.theta, warmup);
}

// The regression of log sd on smoothness, over the recent past.
void Regrow::learn_slope(const Graph& graph, const Vector& theta, Warmup warmup) {
  const double gain = means_[0] == 0 ? 1 : 6 / (30.0 + warmup.sweep);
  const double x = smoothness(graph, theta[logit_rho_]) - means_[0], y = theta[log_sd_] - means_[1];
  means_[0] += gain * x;
  means_[1] += gain * y;
  moments_[0] = (1 - gain) * (moments_[0] + gain * x * x);
  moments_[1] = (1 - gain) * (moments_[1] + gain * x * y);
  if (moments_[0] > 0) slope_ = std::clamp(moments_[1] / moments_[0], 0.0, 1.2);
}

void Regrow::visit(Archive archive) {
  archive("spacing", spacing_);
  archive("slope", slope_);
}

}  // namespace fastdagar::field
