// A guided walk of rho and A that holds the fields A f, and so the likelihood. A row of the DAGAR
// depends on its region only through the number of linked parents. So one pass sums products of the
// factors and of their parents' sums for each such number, and the steps need no look at the map.
#include "mcmc/guided_walk.hpp"
#include "numerics/small.hpp"
#include "samplers/adaptive/moves.hpp"

namespace fastdagar::adaptive {
namespace {

class CentredMove final : public Move<State> {
 public:
  CentredMove(const State& state, Transform::Holding holding)
      : transform_(state.model, holding), walk_(state.model.noise_at(0), 0.05) {}

  Transition apply(State& state, Warmup warmup) override {
    const Model& model = state.model;
    summarise(state);
    theta_ = state.theta;
    Vector point = transform_.to_point(state.theta).head(model.noise_at(0));
    const auto density = [&](const Vector& at) { return log_density(state, at); };
    const Transition result = walk_.move(point, density, 1, state.random, warmup);
    if (result.accepted == 0) return result;
    density(point);
    for (int place = 0; place < state.factors.cols(); ++place) {
      double* f = &state.factors(0, place);
      for (int h = model.factors - 1; h >= 0; --h) {
        f[h] *= change_(h, h);
        for (int j = 0; j < h; ++j) f[h] += change_(j, h) * f[j];
      }
    }
    state.theta = theta_;
    require(model.evaluate(state.theta, state.parameters), "the parameters are out of range");
    return result;
  }

  void visit(Archive archive) override { walk_.visit(archive); }

 private:
  // For factor h's rows that have one number of parents: how many sites they are, and the sums of
  // the products of factors 0 to h, and of their sums over factor h's parents.
  struct Sums {
    double sites = 0;
    std::vector<double> own, cross, parents;
  };

  Sums& sums(const Model& model, int h, int parents) { return sums_[parents * model.factors + h]; }

  void summarise(const State& state) {
    const Model& model = state.model;
    const Graph& graph = model.data.graph;
    innovate(state.parameters.time, state.factors, innovations_);
    sums_.resize((model.most_parents + 1) * model.factors);
    for (Sums& each : sums_) each.sites = 0;
    with_size(model.factors, [&](auto k) {
      Small sum(k);
      for (int i = 0; i < graph.size(); ++i) {
        const auto parents = graph.parents(i), edges = graph.incident(i);
        for (int h = 0; h < k; ++h) {
          Sums& to = sums(model, h, state.dagar.parents(i)[h]);
          if (to.sites == 0) to.own = to.cross = to.parents = std::vector<double>(k * k);
          to.sites += model.data.periods;
          for (int t = 0; t < model.data.periods; ++t) {
            const double* own = &innovations_(0, model.place(i, t));
            sum.clear();
            for (std::size_t p = 0; p < parents.size(); ++p) {
              const double link = state.dagar.links(edges[p])[h];
              const double* parent = &innovations_(0, model.place(parents[p], t));
              for (int j = 0; j <= h; ++j) sum[j] += link * parent[j];
            }
            for (int r = 0; r <= h; ++r) {
              for (int c = 0; c <= r; ++c) {
                to.own[r * k + c] += own[r] * own[c];
                to.cross[r * k + c] += own[r] * sum[c] + sum[r] * own[c];
                to.parents[r * k + c] += sum[r] * sum[c];
              }
            }
          }
        }
      }
    });
  }

  double log_density(const State& state, const Vector& point) {
    const Model& model = state.model;
    const int k = model.factors;
    double total = transform_.to_theta(point, theta_);
    if (!model.evaluate(theta_, parameters_)) return -kInfinity;
    total += parameters_.log_prior;
    change_ = state.parameters.loadings;
    for (int h = 0; h < k; ++h) {
      for (int j = 0; j < h; ++j) change_.col(h) -= parameters_.loadings(j, h) * change_.col(j);
      change_.col(h) /= parameters_.loadings(h, h);
      total += model.data.sites * std::log(std::abs(change_(h, h)));
      for (int parents = 0; parents <= model.most_parents; ++parents) {
        const Sums& of = sums(model, h, parents);
        if (of.sites == 0) continue;
        const DagarRows::Row& row = parameters_.rows(h, parents);
        double squares = 0;
        for (int r = 0; r <= h; ++r) {
          for (int c = 0, at = r * k; c <= r; ++c, ++at) {
            squares += (r == c ? 1 : 2) * change_(r, h) * change_(c, h) *
                       (of.own[at] - row.b * (of.cross[at] - row.b * of.parents[at]));
          }
        }
        total += 0.5 * (of.sites * row.log_lambda - row.lambda * squares);
      }
    }
    return total;
  }

  Transform transform_;
  GuidedWalk walk_;
  std::vector<Sums> sums_;
  Matrix innovations_;

  // At the point that is being tried.
  Vector theta_;
  Parameters parameters_;
  Matrix change_;  // column h makes the new factor h from the present factors
};

}  // namespace

MovePointer centred_move(const State& state, Transform::Holding holding) {
  return std::make_unique<CentredMove>(state, holding);
}

}  // namespace fastdagar::adaptive
