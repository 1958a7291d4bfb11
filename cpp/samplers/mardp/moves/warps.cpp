// Moves that carry z along with the cuts, so that the copula changes and the labels do not.
#include "numerics/normal.hpp"
#include "samplers/mardp/moves.hpp"

namespace fastdagar::mardp {
namespace {

class Warp : public Move<State> {
 public:
  Warp(const Mardp& model, StepSize step) : step_(step), trial_copula_(model.make_copula()) {
    stretches_.fill(1);
  }
  void visit(Archive archive) override { step_.visit(archive); }

 protected:
  double propose(const State& state, double shift);
  Transition settle(State& state, double log_ratio, Warmup warmup);

  StepSize step_;
  Copula trial_copula_;
  StickBreaking trial_process_;
  std::array<double, kMostAtoms> stretches_, offsets_;
};

// Stretches each interval by its entry of stretches_, about the mean of z, which then moves by
// `shift`. Fills the trial process and the trial z, and returns the log Jacobian.
double Warp::propose(const State& state, double shift) {
  const int size = state.process.size();
  const std::vector<double>& cuts = state.process.cuts;
  StickBreaking& trial = trial_process_ = state.process;
  trial_copula_.assign(state.copula);

  // Interval k maps z to offsets_[k] + stretches_[k] z, and adjacent maps agree at their cut.
  offsets_[0] = 0;
  for (int k = 1; k < size; ++k) {
    offsets_[k] = offsets_[k - 1] + (stretches_[k - 1] - stretches_[k]) * cuts[k];
  }
  Matrix& z = trial_copula_.z;
  for (int cell = 0; cell < state.data.cells(); ++cell) {
    z(cell) = offsets_[state.labels[cell]] + stretches_[state.labels[cell]] * z(cell);
  }
  shift += state.copula.z.mean() - z.mean();
  z.array() += shift;

  double log_jacobian = 0, tail_before = 0;
  for (int k = 0; k < size; ++k) {
    const bool last = k + 1 == size;
    const double low = trial.cuts[k];
    const double high =
        last ? kInfinity : std::max(low, offsets_[k] + stretches_[k] * cuts[k + 1] + shift);
    trial.cuts[k + 1] = high;
    const double tail = normal_cdf(-std::abs(high));
    // Across a narrow interval, a difference of two cuts or two tails has no digits left.
    constexpr double kNarrow = 1e-6;
    double width = cuts[k + 1] - cuts[k];
    if (width < kNarrow)
      width = state.process.weights[k] / normal_density(0.5 * (cuts[k] + cuts[k + 1]));
    width *= stretches_[k];
    trial.weights[k] = width < kNarrow ? width * normal_density(0.5 * (low + high))
                       : high <= 0     ? tail - tail_before
                       : low > 0       ? tail_before - tail
                                       : 1 - tail - tail_before;
    tail_before = tail;
    if (!last) log_jacobian += 0.5 * (square(cuts[k + 1]) - square(high));
  }
  return log_jacobian;
}

Transition Warp::settle(State& state, double log_ratio, Warmup warmup) {
  const double log_prior = state.model.weight_prior.log_density(trial_process_);
  log_ratio += log_prior - state.log_weight_prior + state.log_copula(trial_copula_) -
               state.log_copula(state.copula);
  const bool accepted = step_.accept(log_ratio, state.random, warmup);
  if (accepted) {
    std::swap(state.process, trial_process_);
    std::swap(state.copula, trial_copula_);
    state.log_weight_prior = log_prior;
  }
  return Transition(accepted, step_.size());
}

struct Shift final : Warp {
  explicit Shift(const Mardp& model) : Warp(model, StepSize(0.2, 0.44, 3)) {}

  Transition apply(State& state, Warmup warmup) override {
    const double log_jacobian = propose(state, step_.propose(state.random));
    trial_copula_.update_factors();
    return settle(state, log_jacobian, warmup);
  }
};

// One occupied interval at a time. An inner interval's width is one of the variables.
class Stretch final : public Warp {
 public:
  explicit Stretch(const Mardp& model)
      : Warp(model, StepSize(1, 0.44, 5)), rate_(model.rate("stretch")) {}

  Transition apply(State& state, Warmup warmup) override {
    Transition result;
    for (const int k : state.occupied) {
      if (!state.turns(rate_)) continue;
      const double step = step_.propose(state.random) / std::sqrt(state.counts[k]);
      const bool inner = k > 0 && k + 1 < state.process.size();
      stretches_[k] = std::exp(step);
      const double log_jacobian = step * (state.counts[k] + inner) + propose(state, 0);
      stretches_[k] = 1;
      trial_copula_.update_factors();
      result += settle(state, log_jacobian, warmup);
    }
    return result;
  }

 private:
  double rate_;  // per interval
};

// Stretches all intervals, with each 1 - rho scaled to match, so that the innovations stay as they
// are. This is the way in and out of the funnel where rho is near 1 and all z crowd together.
struct Funnel final : Warp {
  explicit Funnel(const Mardp& model) : Warp(model, StepSize(0.1, 0.44, 2)) {}

  Transition apply(State& state, Warmup warmup) override {
    const BetaPrior& prior = state.model.rho_prior;
    const double step = step_.propose(state.random);
    stretches_.fill(std::exp(step));
    double log_ratio = step * (state.data.cells() + state.process.size() - 2) + propose(state, 0);
    for (double& logit_rho : trial_copula_.logit_rho) {
      log_ratio -= prior.log_density_of_logit(logit_rho);
      logit_rho -= 2 * step;
      log_ratio += std::abs(logit_rho) < kLargestLogitRho ? prior.log_density_of_logit(logit_rho)
                                                          : -kInfinity;
    }
    trial_copula_.update_all();
    return settle(state, log_ratio, warmup);
  }
};

// Published model only: reverses a run of atoms with their weights, or moves the atom at one end
// of the run to its other end. Each cell keeps its place within its atom's share of probability.
struct Reorder final : Warp {
  explicit Reorder(const Mardp& model) : Warp(model, StepSize()) {}
  Transition apply(State& state, Warmup) override;
  void visit(Archive) override {}  // it has no use for a step size
};

Transition Reorder::apply(State& state, Warmup) {
  const int size = state.process.size(), count = static_cast<int>(state.occupied.size());
  if (count < 2) return {};
  const int from = state.random.index(count - 1);
  const int to =
      state.random.uniform() < 0.3 ? from + 1 : from + 1 + state.random.index(count - 1 - from);
  const int first = state.occupied[from], last = state.occupied[to];

  // sources[k] is the old position of the atom that comes to k; its interval may be mirrored.
  std::array<int, kMostAtoms> sources, targets;
  std::array<bool, kMostAtoms> mirrored;
  for (int k = 0; k < size; ++k) {
    sources[k] = k;
    mirrored[k] = false;
  }
  const auto reverse = [&](int low, int high) {
    std::reverse(sources.begin() + low, sources.begin() + high + 1);
    for (int k = low; k <= high; ++k) mirrored[sources[k]] ^= true;
  };
  reverse(first, last);
  const int kind = state.random.index(4);  // the second and the third undo each other
  if (kind == 1) reverse(first, first + last - state.occupied[from + 1]);
  if (kind == 2) reverse(first + last - state.occupied[to - 1], last);

  StickBreaking& trial = trial_process_ = state.process;
  for (int k = 0; k < size; ++k) {
    targets[sources[k]] = k;
    trial.atoms[k] = state.process.atoms[sources[k]];
    trial.weights[k] = state.process.weights[sources[k]];
  }
  std::array<double, kMostAtoms + 1> below, above;
  below[0] = above[size] = 0;
  for (int k = 0; k < size; ++k) below[k + 1] = below[k] + trial.weights[k];
  for (int k = size; k > 0; --k) above[k - 1] = above[k] + trial.weights[k - 1];
  for (int k = first + 1; k <= last; ++k) {
    trial.cuts[k] =
        std::clamp(normal_quantile(below[k], above[k]), trial.cuts[k - 1], trial.cuts[last + 1]);
  }
  for (int k = first; k <= last; ++k) offsets_[k] = normal_cdf(-std::abs(state.process.cuts[k]));

  trial_copula_.assign(state.copula);
  double log_jacobian = 0;
  for (int cell = 0; cell < state.data.cells(); ++cell) {
    const int old = state.labels[cell], k = targets[old];
    if (old < first || old > last) continue;
    double& z = trial_copula_.z(cell);
    const double tail = normal_cdf(-std::abs(z));
    double under = state.process.cuts[old] > 0 ? offsets_[old] - tail
                                               : (z > 0 ? 1 - tail : tail) - offsets_[old];
    double over = trial.weights[k] - under;
    if (mirrored[old]) std::swap(under, over);
    const double moved = normal_quantile(below[k] + under, above[k + 1] + over);
    if (!(moved > trial.cuts[k] && moved < trial.cuts[k + 1]))
      return Transition(false);  // lost in rounding
    log_jacobian += 0.5 * (moved * moved - z * z);
    z = moved;
  }
  trial_copula_.update_factors();
  const bool accepted = settle(state, log_jacobian, {}).accepted;
  if (accepted) state.relabel();
  return Transition(accepted);
}

}  // namespace

AnyMove shift(const Mardp& model) { return std::make_unique<Shift>(model); }
AnyMove stretch(const Mardp& model) { return std::make_unique<Stretch>(model); }
AnyMove funnel(const Mardp& model) { return std::make_unique<Funnel>(model); }
AnyMove reorder(const Mardp& model) { return std::make_unique<Reorder>(model); }

}  // namespace fastdagar::mardp
