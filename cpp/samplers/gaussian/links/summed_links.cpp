// Given the links, their prior and the factors' parameters are pinned far more tightly than the
// data pin them. Given the field instead, the regions' links are independent, and link_sums.hpp
// sums them out. On that sum, the links' probabilities p take slice steps, and the odds of a link
// being off are overrelaxed. Or a guided walk follows the long ridge from a few strong links to
// many weak ones: it moves every logit rho by one step, scales all loadings alike, tilts p, and
// moves any edge slopes. All links are then drawn again. Factors whose links have a fixed chance
// take no part.
#include <numeric>

#include "links/link_sums.hpp"
#include "mcmc/guided_walk.hpp"
#include "mcmc/slice.hpp"
#include "numerics/loops.hpp"
#include "samplers/gaussian/links/linked_field.hpp"
#include "samplers/gaussian/moves.hpp"

namespace fastdagar::gaussian {
namespace {

constexpr int kLanes = LinkSums::kLanes;

// Turns the logs of one factor's weights, sets x lanes, into weights of which the largest is 1.
// Adds the logs of the largest to `totals`.
FASTDAGAR_VECTORISED void weigh_sets(int sets, double* __restrict values,
                                     double* __restrict totals) {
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
  for (int lane = 0; lane < kLanes; ++lane) totals[lane] += most[lane];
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

class SummedLinkMove final : public Move<State> {
 public:
  SummedLinkMove(State& state, int c, bool walks)
      : state_(state),
        c_(c),
        dagar_(state.priors[c].links()->dagar),
        prior_(state.priors[c].links()->prior),
        graph_(dagar_.graph()),
        k_(prior_.factors()),
        modes_(state.model.components[c].periods()),
        trial_(state.priors[c]),
        sets_(k_),
        sets_per_count_(Vector::Ones(k_ + 1)) {
    if (walks) walk_.emplace(kOwn + static_cast<int>(prior_.point().size()) - k_, 0.05);
    const int most = std::min(LinkSums::most_edges(k_), dagar_.most_parents());
    for (int edges = 1; edges <= most; ++edges) groups_.emplace_back(k_, edges);
    for (int i = 0; i < graph_.size(); ++i) {
      const int edges = std::min(parents(i), most);
      (edges > 0 ? groups_[edges - 1].regions : orphans_).push_back(i);
    }
    for (int j = 1; j <= k_; ++j) sets_per_count_[j] = sets_per_count_[j - 1] * (k_ + 1 - j) / j;
  }

  Transition apply(State& state, Warmup warmup) override {
    list_sets();
    Transition result(true);
    if (walk_) {
      result = walk(warmup);
    } else {
      sum_links(state.priors[c_].loadings().rho, 1);
      for (int step = 0; step < 2 * (k_ - 1); ++step) trade_shares(state.random);
      reflect_odds(state.random);
      log_density(prior_.point());
    }
    draw_links();
    return result;
  }

  void visit(Archive archive) override {
    if (walk_) walk_->visit(archive);
  }

 private:
  static constexpr int kOwn = 3;  // the walk's coordinates before the slopes

  // Over the modes: the sums of the products of a region's factor and of its linked parents' sum.
  struct Set {
    double cross, parents;
    int linked;
  };

  // The regions that have one number of free edges.
  struct Group {
    Group(int factors, int count) : sums(factors, count), edges(count), values(sums.blank()) {}
    int size() const { return static_cast<int>(regions.size()); }
    LinkSums sums;
    int edges;
    std::vector<int> regions;
    std::vector<Set> sets;  // regions x factors x sets of free edges
    Matrix values, coefficients;
    Vector monomials, polynomials;  // at the latest p
  };

  int parents(int region) const { return static_cast<int>(graph_.parents(region).size()); }

  // Where a region has too many parents to sum over, they take turns to be free. These are the free
  // ones' positions, and then those of the ones whose links are held.
  int position(int region, int number, const Group& group) const {
    return parents(region) > group.edges ? (number + turn_) % parents(region) : number;
  }
  int edge(int region, int number, const Group& group) const {
    return graph_.incident(region)[position(region, number, group)];
  }

  void list_sets() {
    turn_ = state_.random.index(1 << 20);
    const Basis basis = state_.modes[c_].basis(state_.priors[c_].time());
    const Matrix factors = factors_in_modes(state_, c_, basis);
    const int n = graph_.size();
    squares_.setZero(n, k_);
    for (int m = 0; m < modes_; ++m) squares_ += factors.block(m * n, 0, n, k_).cwiseAbs2();
    std::vector<int> held;
    for (Group& group : groups_) {
      group.sets.assign(std::size_t{1} * group.size() * k_ << group.edges, {});
      Set* sets = group.sets.data();
      for (const int i : group.regions) {
        for (int at = group.edges; at < parents(i); ++at) held.push_back(edge(i, at, group));
        for (int h = 0; h < k_; ++h, sets += 1 << group.edges) {
          for (int m = 0; m < modes_; ++m) add_mode(group, i, h, &factors(m * n, h), sets);
        }
      }
      state_.work += 3.0 * modes_ * static_cast<double>(group.sets.size());
    }
    held_ = prior_.summarise(dagar_, &held);
  }

  void add_mode(const Group& group, int i, int h, const double* f, Set* sets) const {
    const auto family = graph_.parents(i);
    double sums[1 << LinkSums::kMostEdges];
    sums[0] = sets[0].linked = 0;
    for (int held = group.edges; held < parents(i); ++held) {
      if (!dagar_.on(edge(i, held, group), h)) continue;
      sums[0] += f[family[position(i, held, group)]];
      ++sets[0].linked;
    }
    for (int bit = 0; bit < group.edges; ++bit) {
      const double parent = f[family[position(i, bit, group)]];
      for (int set = 0; set < 1 << bit; ++set) {
        sums[set + (1 << bit)] = sums[set] + parent;
        sets[set + (1 << bit)].linked = sets[set].linked + 1;
      }
    }
    for (int set = 0; set < 1 << group.edges; ++set) {
      sets[set].cross += f[i] * sums[set];
      sets[set].parents += square(sums[set]);
    }
  }

  // Fills the group's nodes for the regions at up to kLanes of these places in it. Returns the log
  // of what was taken out of their polynomials.
  double add_up(Group& group, std::span<const int> places) const {
    const int count = 1 << group.edges, used = std::min(kLanes, static_cast<int>(places.size()));
    double tilts[1 << LinkSums::kMostEdges] = {}, totals[kLanes] = {};
    for (int lane = 0; lane < kLanes; ++lane) {
      const int place = places[std::min(lane, used - 1)], i = group.regions[place];
      for (int set = 0; set < count && prior_.has_covariates(); ++set) {
        tilts[set] = 0;
        for (int bit = 0; bit < group.edges; ++bit) {
          if (!(set >> bit & 1)) tilts[set] += prior_.tilt(edge(i, bit, group));
        }
      }
      const Set* sets = &group.sets[std::size_t{1} * place * k_ * count];
      double* logs = &group.values(lane, 0);
      for (int h = 0; h < k_; ++h) {
        for (int set = 0; set < count; ++set, ++sets, logs += kLanes) {
          const DagarRows::Row& row = rows_(h, sets->linked);
          const double squares = squares_(i, h) - row.b * (2 * sets->cross - row.b * sets->parents);
          *logs = tilts[set] + 0.5 * (modes_ * row.log_lambda - shrink_ * row.lambda * squares);
        }
      }
    }
    for (int h = 0; h < k_; ++h) weigh_sets(count, &group.values(0, group.sums.leaf(h, 0)), totals);
    group.sums.add_up(group.values);
    state_.work += 35 * k_ * count + 1.5 * group.sums.terms();
    return std::accumulate(totals, totals + used, 0.0);
  }

  // For factors whose squares are multiplied by `shrink`. Returns the rest of their log density.
  double sum_links(const Vector& rho, double shrink) {
    rows_.set(rho, dagar_.most_parents());
    shrink_ = shrink;
    double total = 0;
    for (const int i : orphans_) total -= 0.5 * shrink * squares_.row(i).sum();
    for (Group& group : groups_) {
      const int count = group.sums.coefficients();
      group.coefficients.resize(group.size() + kLanes, count);
      group.polynomials.resize(group.size());
      places_.resize(group.size());
      std::iota(places_.begin(), places_.end(), 0);
      for (int first = 0; first < group.size(); first += kLanes) {
        total += add_up(group, std::span(places_).subspan(first));
        group.coefficients.middleRows<kLanes>(first) = group.values.rightCols(count);
      }
    }
    return total;
  }

  // Of a point of the links' prior. It leaves each group's monomials.
  double log_density(const Vector& point) {
    weights_.setOnes(k_ + 1);
    weights_.head(k_) = point.head(k_).array().exp() / sets_per_count_.head(k_).array();
    const double most = weights_.maxCoeff();
    weights_ /= most;
    double total = prior_.log_density(point, held_);
    for (Group& group : groups_) {
      group.sums.evaluate_monomials(weights_, group.monomials);
      total += group.size() * group.edges * std::log(most) +
               sum_log_polynomials(group.coefficients, group.monomials, group.size(),
                                   group.polynomials.data());
      state_.work += group.size() * (3 + 0.3 * group.sums.coefficients());
    }
    return total;
  }

  // The field stays, so the factors shrink as the loadings grow.
  Transition walk(Warmup warmup) {
    ComponentPrior& now = state_.priors[c_];
    const Vector first = prior_.point();
    Vector tried;
    double value = 0;
    const auto density = [&](const Vector& steps) {
      Vector theta = now.theta(), point = first;
      double total = -modes_ * graph_.size() * k_ * steps[1];
      for (int h = 0; h < k_; ++h) {
        theta[h] += steps[0];
        total += now.component().coregionalisation->scale(h, steps[1], theta);
        point[h] += steps[2] * (k_ - h) / k_;
      }
      point.tail(point.size() - k_) += steps.tail(steps.size() - kOwn);
      tried = steps;
      if (!trial_.set(theta)) return value = -kInfinity;
      prior_.set(point);
      total += trial_.log_density() + sum_links(trial_.loadings().rho, std::exp(-2 * steps[1]));
      return value = total + log_density(point);
    };
    Vector steps = Vector::Zero(kOwn + first.size() - k_);
    const Transition result = walk_->move(steps, density, 1, state_.random, warmup);
    if (tried != steps) density(steps);
    now = trial_;
    state_.now.arrays[c_].leftCols(now.component().latent->auxiliary()) *= std::exp(-steps[1]);
    return result;
  }

  // Trades probability among three numbers of links so that the mean number stays. The data say
  // little of that.
  void trade_shares(Random& random) {
    const Vector shares = prior_.shares();
    Vector direction = Vector::Zero(k_ + 1), point = prior_.point(), trial;
    const int a = random.index(k_ + 1), b = (a + 1 + random.index(k_)) % (k_ + 1);
    int c = a;
    while (c == a || c == b) c = random.index(k_ + 1);
    direction[a] = b - c;
    direction[b] = c - a;
    direction[c] = a - b;
    double low = -kInfinity, high = kInfinity;
    for (int j = 0; j <= k_; ++j) {
      if (direction[j] > 0) low = std::max(low, -shares[j] / direction[j]);
      if (direction[j] < 0) high = std::min(high, -shares[j] / direction[j]);
    }
    const auto go = [&](double step) {
      trial = (shares + step * direction).array().log();
      point.head(k_) = trial.head(k_).array() - trial[k_];
      return trial.allFinite();
    };
    const auto along = [&](double step) {
      return go(step) ? log_density(point) - trial.sum() : -kInfinity;
    };
    if (go(slice_sample_within(0, low, high, along, random))) prior_.set(point);
  }

  // The log odds that an edge has any link off wander along with the field. A reflection takes them
  // further than a fresh draw would, and the same way as the field last went.
  void reflect_odds(Random& random) {
    Vector line = prior_.point(), point;
    const double odds = std::log(line.head(k_).array().exp().sum());
    line.head(k_).array() -= odds;
    const auto at = [&](double x) -> const Vector& {
      (point = line).head(k_).array() += x;
      return point;
    };
    const auto along = [&](double x) { return log_density(at(x)); };
    prior_.set(at(overrelax_within(odds, -12, 6, along, random)));
  }

  // Only a region with a link off needs its nodes again.
  void draw_links() {
    for (Group& group : groups_) {
      places_.clear();
      monomials_.clear();
      std::ranges::fill(sets_, (1 << group.edges) - 1);
      for (int at = 0; at < group.size(); ++at) {
        const int monomial = LinkSums::draw_monomial(group.coefficients, at, group.monomials,
                                                     group.polynomials[at], state_.random);
        if (monomial == 0) {
          set_links(group, group.regions[at]);
        } else {
          places_.push_back(at);
          monomials_.push_back(monomial);
        }
      }
      for (int at = 0; at < std::ssize(places_); ++at) {
        if (at % kLanes == 0) add_up(group, std::span(places_).subspan(at));
        group.sums.draw_sets(group.values, at % kLanes, monomials_[at], state_.random,
                             sets_.data());
        set_links(group, group.regions[places_[at]]);
      }
      state_.work += 30.0 * k_ * group.size();
    }
  }

  void set_links(const Group& group, int region) {
    for (int bit = 0; bit < group.edges; ++bit) {
      const int its = edge(region, bit, group);
      for (int h = 0; h < k_; ++h) {
        if ((sets_[h] >> bit & 1) != dagar_.on(its, h)) dagar_.flip(its, h);
      }
    }
  }

  State& state_;
  const int c_;
  SwitchedDagar& dagar_;
  LinkPrior& prior_;
  const Graph& graph_;
  const int k_, modes_;
  std::optional<GuidedWalk> walk_;
  std::vector<Group> groups_;
  std::vector<int> orphans_;  // the regions that have no parent

  int turn_ = 0;
  Matrix squares_;           // regions x factors, summed over the modes
  LinkPrior::Summary held_;  // of the links that are not summed over

  // At the point that was last tried.
  ComponentPrior trial_;
  DagarRows rows_;
  double shrink_ = 1;
  std::vector<int> sets_, places_, monomials_;
  Vector sets_per_count_;  // k choose j
  Vector weights_;
};

}  // namespace

AnyMove link_shares(State& state, int c) {
  return std::make_unique<SummedLinkMove>(state, c, false);
}

AnyMove summed_links(State& state, int c) {
  return std::make_unique<SummedLinkMove>(state, c, true);
}

}  // namespace fastdagar::gaussian
