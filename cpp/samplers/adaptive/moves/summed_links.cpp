// With one factor, the regions' sets of linked parents are independent given the field. So the
// links can be summed out, while rho, the loading and the links' prior take a guided walk. That
// frees them on the long ridge from a few strong links to many weak ones. The links are then drawn
// again.
#include <numeric>

#include "mcmc/guided_walk.hpp"
#include "samplers/adaptive/moves.hpp"

namespace fastdagar::adaptive {
namespace {

FASTDAGAR_VECTORISED void exponentiate(std::vector<double>& values) {
  for (double& each : values) each = vector_exp(each);
}

class SummedLinkMove final : public Move<State> {
 public:
  explicit SummedLinkMove(const State& state)
      : walk_(kOwn + static_cast<int>(state.link_prior.point().size()), 0.05) {
    require(state.model.factors == 1, "only a single factor's links can be summed out");
  }

  Transition apply(State& state, Warmup warmup) override {
    list_sets(state);
    theta_ = state.theta;
    Vector point(kOwn + state.link_prior.point().size());
    point << state.theta.head(kOwn), state.link_prior.point();
    const auto density = [&](const Vector& at) { return log_density(state, at); };
    const Transition result = walk_.move(point, density, kPasses, state.random, warmup);
    density(point);
    draw_links(state);
    state.factors *= state.theta[1] / theta_[1];
    state.theta = theta_;
    state.parameters = parameters_;
    return result;
  }

  void visit(Archive archive) override {
    if (!archive.lacks("signs")) walk_.visit(archive);
  }

 private:
  static constexpr int kOwn = 2;       // coordinates that come from theta
  static constexpr int kMostFree = 5;  // links of a region; any others stay as they are
  static constexpr int kPasses = 2;

  // Over the periods, the sums of the products of a region's innovation and of its parents' sum.
  struct Set {
    double own, cross, parents;
    int linked;
  };

  // A region's sets are numbered by the bits of its free links.
  struct Region {
    int first_set, first_edge, free;
  };

  // It switches the free links off.
  void list_sets(State& state) {
    const Graph& graph = state.model.data.graph;
    const int periods = state.model.data.periods;
    innovate(state.parameters.time, state.factors, innovations_);
    const auto series = innovations_.reshaped(periods, graph.size());
    regions_.clear();
    edges_.clear();
    sets_.clear();
    sums_.resize(periods, 1 << kMostFree);
    for (int i = 0; i < graph.size(); ++i) {
      const auto parents = graph.parents(i), edges = graph.incident(i);
      const int count = static_cast<int>(parents.size()), free = std::min(count, kMostFree);
      const int first = count > free ? state.random.index(count) : 0;
      regions_.push_back({static_cast<int>(sets_.size()), static_cast<int>(edges_.size()), free});
      sums_.col(0).setZero();
      for (int turn = 0; turn < count; ++turn) {
        const int p = (first + turn) % count;
        if (state.dagar.links(edges[p])[0] == 0) continue;
        if (turn < free) {
          state.dagar.flip(edges[p], 0);
        } else {
          sums_.col(0) += series.col(parents[p]);
        }
      }
      for (int bit = 0; bit < free; ++bit) {
        const int p = (first + bit) % count;
        edges_.push_back(edges[p]);
        sums_.middleCols(1 << bit, 1 << bit) =
            sums_.leftCols(1 << bit).colwise() + series.col(parents[p]);
      }
      const double own = series.col(i).squaredNorm();
      for (unsigned set = 0; set < 1u << free; ++set) {
        sets_.push_back({own, sums_.col(set).dot(series.col(i)), sums_.col(set).squaredNorm(),
                         state.dagar.parents(i)[0] + std::popcount(set)});
      }
    }
    others_ = state.link_prior.summarise(state.dagar);
    chances_.resize(sets_.size());
  }

  // It sets the state's link prior, and leaves each set's chance up to its region's constant.
  double log_density(State& state, const Vector& point) {
    const Data& data = state.model.data;
    theta_.head(kOwn) = point.head(kOwn);
    if (!state.model.evaluate(theta_, parameters_)) return -kInfinity;
    LinkPrior& prior = state.link_prior;
    prior.set(point.tail(point.size() - kOwn));
    const double shrink = square(state.theta[1] / theta_[1]);
    double total = parameters_.log_prior + prior.log_density(prior.point(), others_) +
                   0.5 * data.sites * std::log(shrink);
    for (const auto& [first_set, first_edge, free] : regions_) {
      double* logs = &chances_[first_set];
      logs[0] = 0;
      for (int bit = 0; bit < free; ++bit) {
        const int edge = edges_[first_edge + bit];
        const double log_odds = prior.log_weight(edge, 1) - prior.log_weight(edge, 0);
        for (int set = 0; set < 1 << bit; ++set) logs[set + (1 << bit)] = logs[set] + log_odds;
      }
      double most = -kInfinity;
      for (int set = 0; set < 1 << free; ++set) {
        const Set& of = sets_[first_set + set];
        const DagarRows::Row& row = parameters_.rows(0, of.linked);
        const double squares = of.own - row.b * (2 * of.cross - row.b * of.parents);
        logs[set] += 0.5 * (data.periods * row.log_lambda - row.lambda * shrink * squares);
        most = std::max(most, logs[set]);
      }
      for (int set = 0; set < 1 << free; ++set) logs[set] -= most;
      total += most;
    }
    exponentiate(chances_);
    LogProduct sums;
    for (const Region& region : regions_) sums.multiply(total_chance(region));
    return total + sums.log();
  }

  double total_chance(const Region& region) const {
    const double* chances = &chances_[region.first_set];
    return std::accumulate(chances, chances + (1 << region.free), 0.0);
  }

  void draw_links(State& state) {
    for (const Region& region : regions_) {
      double left = state.random.uniform() * total_chance(region);
      int set = 0;
      while (set + 1 < 1 << region.free && (left -= chances_[region.first_set + set]) > 0) ++set;
      for (int bit = 0; bit < region.free; ++bit) {
        if (set >> bit & 1) state.dagar.flip(edges_[region.first_edge + bit], 0);
      }
    }
  }

  GuidedWalk walk_;
  std::vector<Region> regions_;
  std::vector<int> edges_;
  std::vector<Set> sets_;
  LinkPrior::Summary others_;  // of the links with the free ones off
  Matrix innovations_, sums_;

  // At the point that is being tried.
  Vector theta_;
  Parameters parameters_;
  std::vector<double> chances_;
};

}  // namespace

MovePointer summed_link_move(const State& state) { return std::make_unique<SummedLinkMove>(state); }

}  // namespace fastdagar::adaptive
