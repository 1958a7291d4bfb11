// Once rho is near 1, a link between two different values can hardly come on, so a link must change
// together with a region's factors. Given all other regions, the region's own row of the DAGAR and
// its children's rows are quadratic in those factors, and so is the surrogate. The links flip by
// Metropolis steps on the integral of that normal density, one factor's or all at once. Then the
// factors are drawn, or keep their whitened values.
//
// Outcomes' own factors take turns beside the shared ones, a few at a time.
#include <numeric>

#include "numerics/small.hpp"
#include "samplers/gaussian/links/linked_field.hpp"
#include "samplers/gaussian/moves.hpp"

namespace fastdagar::gaussian {
namespace {

template <class Size, class Modes>
class RegionUpdate {
 public:
  RegionUpdate(State& state, LinkedField& field, std::span<const int> chosen, Size factors,
               Modes modes)
      : state_(state), field_(field), chosen_(chosen), k(factors), modes_(modes) {
    values_.resize(k * modes_, graph_.size());
    sums_.setZero(k * modes_, graph_.size());
    for (region_ = 0; region_ < graph_.size(); ++region_) {
      take_values();
      add_to_children(1);
    }
  }

  Transition operator()(int region) {
    region_ = region;
    flips_.clear();
    add_to_children(-1);
    observe();
    gather_rows();
    first_ = rows_;
    Transition result = flip_links();
    const bool afresh = random_.uniform() < 0.5;
    if (afresh || !flips_.empty()) {
      const bool accepted = passes(propose(afresh));
      field_.finish(accepted);
      take_values();
      for (std::size_t at = 0; at < flips_.size() && !accepted; ++at) {
        flip(flips_[at][0], flips_[at][1]);
      }
      if (!accepted) result.accepted = 0;
    }
    add_to_children(1);
    state_.work += (40 + modes_ * (12 + 3 * k * k + 0.3 * k * k * k)) * (2 + 0.5 * result.proposed);
    return result;
  }

 private:
  using Values = Small<decltype(times(Size(), Modes()))>;  // modes x factors, row by row
  using Blocks = Small<decltype(times(times(Size(), Size()), Modes()))>;

  // The rows' density of the region's factors f: exp(constant + linear'f - precision'f^2 / 2).
  struct Rows {
    Small<Size> precision;
    Values linear;
    double constant;
  };

  int edge(int position) const { return graph_.incident(region_)[position]; }
  bool is_on(int position, int h) const { return dagar_.on(edge(position), chosen_[h]); }
  int neighbour(int position) const { return graph_.neighbours(region_)[position]; }
  int parents() const { return static_cast<int>(graph_.parents(region_).size()); }
  int degree() const { return static_cast<int>(graph_.neighbours(region_).size()); }
  double* values(int region) { return &values_(0, region); }
  double* sums(int region) { return &sums_(0, region); }  // of the linked parents' values
  const DagarRows::Row& row(int h, int parents) const { return field_.rows()(chosen_[h], parents); }
  bool passes(double log_ratio) {
    return log_ratio > -30 && vector_log(random_.uniform()) < log_ratio;
  }

  void take_values() {
    for (int h = 0; h < k; ++h) {
      for (int m = 0; m < modes_; ++m)
        values(region_)[m * k + h] = field_.copies(chosen_[h])(m, region_);
    }
  }

  // While a region is updated, its children's sums leave it out.
  void add_to_children(double sign) {
    for (int position = parents(); position < degree(); ++position) {
      double* sum = sums(neighbour(position));
      for (int h = 0; h < k; ++h) {
        const double link = sign * is_on(position, h);
        for (int at = h; at < modes_ * k; at += k) sum[at] += link * values(region_)[at];
      }
    }
  }

  void observe() {
    data_precisions_.clear();
    data_linear_.clear();
    field_.for_each_observation(
        region_, [&](int m, const double* all, double weight, double score) {
          Small<Size>& a = loadings_;
          for (int h = 0; h < k; ++h) a[h] = all[chosen_[h]];
          for (int h = 0; h < k; ++h) score += weight * a[h] * values(region_)[m * k + h];
          add_outer_product(k, weight, a.data(), &data_precisions_[m * k * k]);
          for (int h = 0; h < k; ++h) data_linear_[m * k + h] += score * a[h];
        });
  }

  void gather_rows() {
    rows_.constant = 0;
    for (int h = 0; h < k; ++h) {
      const DagarRows::Row& own = row(h, dagar_.parents(region_, chosen_[h]));
      rows_.precision[h] = own.lambda;
      for (int at = h; at < modes_ * k; at += k) {
        rows_.linear[at] = own.lambda * own.b * sums(region_)[at];
      }
    }
    for (int position = parents(); position < degree(); ++position) {
      const int child = neighbour(position);
      for (int h = 0; h < k; ++h) {
        const DagarRows::Row& its = row(h, dagar_.parents(child, chosen_[h]));
        const double gain = is_on(position, h) * its.lambda * its.b;
        rows_.precision[h] += gain * its.b;
        for (int at = h; at < modes_ * k; at += k) {
          rows_.linear[at] += gain * (values(child)[at] - its.b * sums(child)[at]);
        }
      }
    }
  }

  // Changes the trial's rows as one flip would.
  void try_flip(int position, int h) {
    const int other = neighbour(position), on = is_on(position, h), sign = 1 - 2 * on;
    const double* theirs = values(other);
    double squares = 0;
    if (position < parents()) {
      const int count = dagar_.parents(region_, chosen_[h]);
      const DagarRows::Row &before = row(h, count), &after = row(h, count + sign);
      for (int at = h; at < modes_ * k; at += k) {
        const double old_mean = before.b * sums(region_)[at];
        const double new_mean = after.b * (sums(region_)[at] + sign * theirs[at]);
        trial_.linear[at] += after.lambda * new_mean - before.lambda * old_mean;
        squares += after.lambda * square(new_mean) - before.lambda * square(old_mean);
      }
      trial_.precision[h] += after.lambda - before.lambda;
      trial_.constant += 0.5 * (modes_ * (after.log_lambda - before.log_lambda) - squares);
    } else {
      const int others = dagar_.parents(other, chosen_[h]) - on;
      const DagarRows::Row &apart = row(h, others), &joined = row(h, others + 1);
      for (int at = h; at < modes_ * k; at += k) {
        const double gap = theirs[at] - joined.b * sums(other)[at];
        trial_.linear[at] += sign * joined.lambda * joined.b * gap;
        squares += joined.lambda * square(gap) -
                   apart.lambda * square(theirs[at] - apart.b * sums(other)[at]);
      }
      trial_.precision[h] += sign * joined.lambda * square(joined.b);
      trial_.constant += 0.5 * sign * (modes_ * (joined.log_lambda - apart.log_lambda) - squares);
    }
  }

  void flip(int position, int h) {
    dagar_.flip(edge(position), chosen_[h]);
    if (position >= parents()) return;
    const double sign = 2 * is_on(position, h) - 1;
    for (int at = h; at < modes_ * k; at += k) {
      sums(region_)[at] += sign * values(neighbour(position))[at];
    }
  }

  // The log of the integral over the region's factors. It leaves each mode's precision as L D L',
  // and L^-1 times its linear term.
  FASTDAGAR_INLINE double integrate(const Rows& rows) {
    LogProduct determinant;
    double squares = 0;
    for (int m = 0; m < modes_; ++m) {
      double *block = &blocks_[m * k * k], *linear = &filtered_[m * k];
      for (int r = 0; r < k; ++r) {
        for (int c = 0; c <= r; ++c) block[r * k + c] = data_precisions_[(m * k + r) * k + c];
        block[r * k + r] += rows.precision[r];
        linear[r] = rows.linear[m * k + r] + data_linear_[m * k + r];
      }
      factorise(k, block, determinant);
      substitute_forward(k, block, linear);
      for (int h = 0; h < k; ++h) squares += square(linear[h]) * block[h * k + h];
    }
    return rows.constant + 0.5 * (squares - determinant.log());
  }

  Transition flip_links() {
    Transition result;
    double now = integrate(rows_);
    const bool backwards = random_.uniform() < 0.5;  // so that the whole is its own reverse
    for (int step = 0; step < degree(); ++step) {
      const int position = backwards ? degree() - 1 - step : step;
      const int together = prior_.factors(), choice = k > 1 ? random_.index(k + together) : 0;
      const int first = choice < k ? choice : 0, end = choice < k ? choice + 1 : together;
      const int set = dagar_.links()[edge(position)];
      int flipped = set;
      trial_ = rows_;
      for (int h = first; h < end; ++h) {
        try_flip(position, h);
        flipped ^= 1 << chosen_[h];
      }
      const double proposed = integrate(trial_);
      const double prior =
          prior_.log_weight(edge(position), flipped) - prior_.log_weight(edge(position), set);
      const bool accepted = passes(proposed - now + prior);
      result += Transition(accepted);
      if (!accepted) continue;
      std::swap(rows_, trial_);
      now = proposed;
      for (int h = first; h < end; ++h) {
        flip(position, h);
        flips_.push_back({position, h});
      }
    }
    return result;
  }

  // Returns the log ratio of the test. A fresh draw would seldom pass where the surrogate is poor.
  double propose(bool afresh) {
    if (!afresh) integrate(first_);
    for (int m = 0; m < modes_; ++m) {
      const double *block = &blocks_[m * k * k], *f = values(region_) + m * k;
      for (int h = 0; h < k; ++h) {
        double value = f[h] - filtered_[m * k + h] * block[h * k + h];
        for (int r = h + 1; r < k; ++r) value += block[r * k + h] * f[r];
        u_[m * k + h] = afresh ? random_.normal() : value / std::sqrt(block[h * k + h]);
      }
    }
    integrate(rows_);
    for (int m = 0; m < modes_; ++m) {
      const double* block = &blocks_[m * k * k];
      double* f = &filtered_[m * k];
      for (int h = 0; h < k; ++h) {
        f[h] = f[h] * block[h * k + h] + std::sqrt(block[h * k + h]) * u_[m * k + h];
      }
      substitute_back(k, block, f);
      for (int h = 0; h < k; ++h) changes_[h * modes_ + m] = f[h] - values(region_)[m * k + h];
    }
    return field_.propose(region_, chosen_, changes_.data());
  }

  State& state_;
  LinkedField& field_;
  const std::span<const int> chosen_;  // the factors, of which there are k
  const Size k;
  const Modes modes_;
  SwitchedDagar& dagar_ = field_.links().dagar;
  const LinkPrior& prior_ = field_.links().prior;
  const Graph& graph_ = dagar_.graph();
  Random& random_ = state_.random;
  Matrix values_, sums_;  // a column per region

  int region_ = 0;
  Small<Size> loadings_{k};
  std::vector<std::array<int, 2>> flips_;  // (the neighbour's position, factor)
  Values data_linear_{times(k, modes_)}, filtered_ = data_linear_, u_ = filtered_, changes_ = u_;
  Blocks data_precisions_{times(times(k, k), modes_)}, blocks_ = data_precisions_;
  Rows rows_{Small<Size>(k), data_linear_, 0}, trial_ = rows_, first_ = rows_;
};

class RegionMove final : public Move<State> {
 public:
  RegionMove(State& state, int c) : field_(state, c) {}

  Transition apply(State& state, Warmup) override {
    field_.read();
    Transition total;
    const int shared = field_.links().prior.factors();
    std::vector<int> chosen(shared), own(field_.factors() - shared);
    std::iota(chosen.begin(), chosen.end(), 0);
    std::iota(own.begin(), own.end(), shared);
    const auto pass = [&](auto k, auto modes) {
      RegionUpdate update(state, field_, chosen, k, modes);
      for (int i = 0; i < state.model.data.regions; ++i) total += update(i);
    };
    do {
      for (chosen.resize(shared); std::ssize(chosen) < shared + kOwn && !own.empty();
           own.pop_back()) {
        std::swap(own[state.random.index(static_cast<int>(own.size()))], own.back());
        chosen.push_back(own.back());
      }
      with_size(static_cast<int>(chosen.size()), [&](auto k) {
        field_.modes() > 1 ? pass(k, field_.modes()) : pass(k, Fixed<1>());
      });
    } while (!own.empty());
    return total;
  }

 private:
  static constexpr int kOwn = 2;

  LinkedField field_;
};

}  // namespace

AnyMove regions(State& state, int c) { return std::make_unique<RegionMove>(state, c); }

}  // namespace fastdagar::gaussian
