// Given the links, their probabilities p are pinned far more tightly than the data pin them. Given
// the factors instead, the regions' links are independent, and link_sums.hpp sums them out. So p
// takes slice steps on that sum, and all links are then drawn again.
#include "mcmc/slice.hpp"
#include "numerics/loops.hpp"
#include "samplers/adaptive/link_sums.hpp"
#include "samplers/adaptive/moves.hpp"

namespace fastdagar::adaptive {
namespace {

// Turns the logs of one factor's weights, sets x lanes, into weights of which the largest is 1.
FASTDAGAR_VECTORISED void weigh_sets(int sets, double* __restrict values) {
  constexpr int kLanes = LinkSums::kLanes;
  constexpr double kNegligible = -100;  // products of smaller weights would underflow
  double most[kLanes];
  std::copy_n(values, kLanes, most);
  for (int at = kLanes; at < sets * kLanes; at += kLanes) {
    FASTDAGAR_AS_VECTOR
    for (int lane = 0; lane < kLanes; ++lane) most[lane] = std::max(most[lane], values[at + lane]);
  }
  for (int at = 0; at < sets * kLanes; at += kLanes) {
    FASTDAGAR_AS_VECTOR
    for (int lane = 0; lane < kLanes; ++lane) values[at + lane] -= most[lane];
  }
  for (int at = 0; at < sets * kLanes; ++at) {
    const double weight = vector_exp(values[at] > kNegligible ? values[at] : 0);
    values[at] = values[at] > kNegligible ? weight : 0;
  }
}

// The sum over regions of the log of their polynomials. `coefficients` is regions x monomials.
FASTDAGAR_VECTORISED double sum_log_polynomials(const Matrix& coefficients, const Vector& monomials,
                                                int regions, double* __restrict sums) {
  std::fill_n(sums, regions, 0.0);
  for (int j = 0; j < monomials.size(); ++j) {
    const double *column = coefficients.data() + j * coefficients.rows(), monomial = monomials[j];
    for (int i = 0; i < regions; ++i) sums[i] += monomial * column[i];
  }
  return lane_sum(regions, [&](int i) FASTDAGAR_INLINE_LAMBDA { return vector_log(sums[i]); });
}

class LinkShareMove final : public Move<State> {
 public:
  explicit LinkShareMove(const State& state)
      : model_(state.model), graph_(model_.data.graph), k_(model_.factors), sets_(k_) {
    require(model_.data.periods == 1 && k_ > 1 && !state.link_prior.has_covariates(),
            "these links cannot be summed out");
    const int most = std::min(LinkSums::most_edges(k_), model_.most_parents);
    for (int edges = 1; edges <= most; ++edges) groups_.emplace_back(k_, edges);
    for (int i = 0; i < graph_.size(); ++i) {
      const int edges = std::min(parents(i), most);
      if (edges > 0) groups_[edges - 1].regions.push_back(i);
    }
    sets_per_count_.setOnes(k_ + 1);
    for (int j = 1; j <= k_; ++j) sets_per_count_[j] = sets_per_count_[j - 1] * (k_ + 1 - j) / j;
  }

  Transition apply(State& state, Warmup) override {
    turn_ = state.random.index(1 << 20);
    sum_links(state);
    shares_ = state.link_prior.shares();
    for (int step = 0; step < 2 * k_; ++step) move_shares(state.random);
    state.link_prior.set(shares_.head(k_).array().log() - std::log(shares_[k_]));
    draw_links(state);
    return Transition(true);
  }

 private:
  static constexpr int kLanes = LinkSums::kLanes;

  // The regions that have one number of free edges.
  struct Group {
    Group(int factors, int count)
        : sums(factors, count), edges(count), values(Matrix::Zero(kLanes, sums.nodes())) {}

    int size() const { return static_cast<int>(regions.size()); }

    LinkSums sums;
    int edges;
    std::vector<int> regions;
    Matrix values, coefficients;
    Vector monomials, polynomials;  // at the latest p
  };

  int parents(int region) const { return static_cast<int>(graph_.parents(region).size()); }

  // Where a region has too many parents to sum over, they take turns to be free. These are the free
  // ones' positions, and then those of the ones whose links are held.
  int position(int region, int number, const Group& group) const {
    return parents(region) > group.edges ? (number + turn_) % parents(region) : number;
  }

  // Fills the group's nodes for as many of these regions as there are lanes.
  void add_up(const State& state, Group& group, std::span<const int> regions) const {
    double sums[1 << LinkSums::kMostEdges];
    int linked[1 << LinkSums::kMostEdges];
    for (int lane = 0; lane < kLanes; ++lane) {
      const int i = regions[std::min<std::size_t>(lane, regions.size() - 1)];
      const auto family = graph_.parents(i), edges = graph_.incident(i);
      for (int h = 0; h < k_; ++h) {
        sums[0] = linked[0] = 0;
        for (int held = group.edges; held < parents(i); ++held) {
          const int p = position(i, held, group);
          sums[0] += state.dagar.links(edges[p])[h] * state.factors(h, family[p]);
          linked[0] += state.dagar.links(edges[p])[h] > 0;
        }
        for (int bit = 0; bit < group.edges; ++bit) {
          const double parent = state.factors(h, family[position(i, bit, group)]);
          for (int set = 0; set < 1 << bit; ++set) {
            sums[set + (1 << bit)] = sums[set] + parent;
            linked[set + (1 << bit)] = linked[set] + 1;
          }
        }
        const double own = state.factors(h, i);
        double* logs = &group.values(lane, group.sums.leaf(h, 0));
        for (int set = 0; set < 1 << group.edges; ++set) {
          const DagarRows::Row& row = state.parameters.rows(h, linked[set]);
          logs[set * kLanes] =
              0.5 * (row.log_lambda - row.lambda * square(own - row.b * sums[set]));
        }
      }
    }
    for (int h = 0; h < k_; ++h)
      weigh_sets(1 << group.edges, &group.values(0, group.sums.leaf(h, 0)));
    group.sums.add_up(group.values);
  }

  void sum_links(const State& state) {
    held_.setZero(k_ + 1);
    for (Group& group : groups_) {
      const int count = group.sums.coefficients();
      group.coefficients.resize(group.size() + kLanes, count);
      group.polynomials.resize(group.size());
      for (int first = 0; first < group.size(); first += kLanes) {
        add_up(state, group, std::span(group.regions).subspan(first));
        group.coefficients.middleRows<kLanes>(first) = group.values.rightCols(count);
      }
      for (const int i : group.regions) {
        for (int held = group.edges; held < parents(i); ++held) {
          held_[state.dagar.linked(graph_.incident(i)[position(i, held, group)])] += 1;
        }
      }
    }
  }

  // Of p, whose own prior is flat. It leaves each group's monomials.
  double log_density(const Vector& shares) {
    if (!(shares.minCoeff() > 0)) return -kInfinity;
    weights_ = shares.cwiseQuotient(sets_per_count_);
    double total = held_.dot(shares.array().log().matrix());
    for (Group& group : groups_) {
      group.sums.evaluate_monomials(weights_, group.monomials);
      total += sum_log_polynomials(group.coefficients, group.monomials, group.size(),
                                   group.polynomials.data());
    }
    return total;
  }

  // Trades probability between two numbers of links, or among three so that the mean number stays.
  // The data say least of the second.
  void move_shares(Random& random) {
    direction_.setZero(k_ + 1);
    const int a = random.index(k_ + 1), b = (a + 1 + random.index(k_)) % (k_ + 1);
    const int c = random.index(k_ + 1);
    direction_[a] = c == a || c == b ? 1 : b - c;
    direction_[b] = c == a || c == b ? -1 : c - a;
    if (c != a && c != b) direction_[c] = a - b;
    double low = -kInfinity, high = kInfinity;
    for (int j = 0; j <= k_; ++j) {
      if (direction_[j] > 0) low = std::max(low, -shares_[j] / direction_[j]);
      if (direction_[j] < 0) high = std::min(high, -shares_[j] / direction_[j]);
    }
    const auto along = [&](double step) {
      return log_density(trial_ = shares_ + step * direction_);
    };
    shares_ += slice_sample_within(0, low, high, along, random) * direction_;
  }

  // Only a region with a link off needs its nodes again.
  void draw_links(State& state) {
    log_density(shares_);
    for (Group& group : groups_) {
      cut_.clear();
      monomials_.clear();
      std::ranges::fill(sets_, (1 << group.edges) - 1);
      for (int at = 0; at < group.size(); ++at) {
        const int monomial = LinkSums::draw_monomial(group.coefficients, at, group.monomials,
                                                     group.polynomials[at], state.random);
        if (monomial == 0) {
          set_links(state, group, group.regions[at]);
        } else {
          cut_.push_back(group.regions[at]);
          monomials_.push_back(monomial);
        }
      }
      for (int at = 0; at < std::ssize(cut_); ++at) {
        if (at % kLanes == 0) add_up(state, group, std::span(cut_).subspan(at));
        group.sums.draw_sets(group.values, at % kLanes, monomials_[at], state.random, sets_.data());
        set_links(state, group, cut_[at]);
      }
    }
  }

  void set_links(State& state, const Group& group, int region) const {
    for (int bit = 0; bit < group.edges; ++bit) {
      const int edge = graph_.incident(region)[position(region, bit, group)];
      for (int h = 0; h < k_; ++h) {
        if ((sets_[h] >> bit & 1) != (state.dagar.links(edge)[h] > 0)) state.dagar.flip(edge, h);
      }
    }
  }

  const Model& model_;
  const Graph& graph_;
  int k_, turn_ = 0;
  std::vector<Group> groups_;
  std::vector<int> sets_, cut_, monomials_;
  Vector sets_per_count_;  // k choose j
  Vector held_;            // the edges that have each number of links, among those not summed over
  Vector shares_, direction_, trial_, weights_;
};

}  // namespace

MovePointer link_share_move(const State& state) { return std::make_unique<LinkShareMove>(state); }

}  // namespace fastdagar::adaptive
