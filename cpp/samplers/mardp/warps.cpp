// Moves that carry z along with the cuts, so that the copula changes and the labels do not.
#include "numerics/normal.hpp"
#include "samplers/mardp/replica.hpp"

namespace fastdagar::mardp {

// Stretches each interval by its entry of stretches_, about the mean of z, which then moves by
// `shift`. Fills the trial steps and the trial z, and returns the log Jacobian.
double Replica::propose_warp(double shift) {
  const int size = steps_.size();
  const std::vector<double>& cuts = steps_.cuts;
  Steps& trial = trial_steps_ = steps_;
  trial_copula_.assign(copula_);

  // Interval k maps z to offsets_[k] + stretches_[k] z, and adjacent maps agree at their cut.
  offsets_[0] = 0;
  for (int k = 1; k < size; ++k) {
    offsets_[k] = offsets_[k - 1] + (stretches_[k - 1] - stretches_[k]) * cuts[k];
  }
  Matrix& z = trial_copula_.z;
  for (int cell = 0; cell < data_.cells(); ++cell) {
    z(cell) = offsets_[labels_[cell]] + stretches_[labels_[cell]] * z(cell);
  }
  shift += copula_.z.mean() - z.mean();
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
    if (width < kNarrow) width = steps_.weights[k] / normal_density(0.5 * (cuts[k] + cuts[k + 1]));
    width *= stretches_[k];
    trial.weights[k] = width < kNarrow ? width * normal_density(0.5 * (low + high))
                       : high <= 0     ? tail - tail_before
                       : low > 0       ? tail_before - tail
                                       : 1 - tail - tail_before;
    tail_before = tail;
    if (!last) log_jacobian += 0.5 * (square(cuts[k + 1]) - square(high));
  }
  return model_.fault == "warp" ? 0 : log_jacobian;
}

bool Replica::settle_warp(double log_ratio, StepSize* step) {
  const double log_prior = model_.weight_prior.log_density(trial_steps_);
  log_ratio += log_prior - log_weight_prior_ + log_copula(trial_copula_) - log_copula(copula_);
  if (!(step ? step->accept(log_ratio, random_, warmup_) : random_.accept(log_ratio))) return false;
  std::swap(steps_, trial_steps_);
  std::swap(copula_, trial_copula_);
  log_weight_prior_ = log_prior;
  return true;
}

void Replica::warp_axis(Tuning& tuning) {
  const int size = steps_.size();
  const auto warp = [&](double shift, double log_jacobian, StepSize& step) {
    log_jacobian += propose_warp(shift);
    trial_copula_.update_factors();
    settle_warp(log_jacobian, &step);
  };
  std::fill(stretches_.begin(), stretches_.end(), 1.0);
  if (turns(model_.moves.shift)) warp(tuning.shift.propose(random_), 0, tuning.shift);

  // One occupied interval at a time. An inner interval's width is one of the variables.
  for (const int k : occupied_) {
    if (!turns(model_.moves.stretch)) continue;
    const double step = tuning.stretch.propose(random_) / std::sqrt(counts_[k]);
    stretches_[k] = std::exp(step);
    warp(0, step * (counts_[k] + (k > 0 && k + 1 < size)), tuning.stretch);
    stretches_[k] = 1;
  }

  // All of them, with each 1 - rho scaled to match, so that the innovations stay as they are.
  // This is the way in and out of the funnel where rho is near 1 and all z crowd together.
  for (int turn = turns(model_.moves.funnel); turn > 0; --turn) {
    const double step = tuning.funnel.propose(random_);
    std::fill(stretches_.begin(), stretches_.end(), std::exp(step));
    double log_ratio = step * (data_.cells() + size - 2) + propose_warp(0);
    for (int h = 0; h < data_.outcomes; ++h) {
      double& logit_rho = trial_copula_.logit_rho[h];
      log_ratio -= model_.rho_prior.log_density_of_logit(logit_rho);
      logit_rho -= 2 * step;
      log_ratio += std::abs(logit_rho) < kLargestLogitRho
                       ? model_.rho_prior.log_density_of_logit(logit_rho)
                       : -kInfinity;
    }
    trial_copula_.update_all();
    settle_warp(log_ratio, &tuning.funnel);
  }
}

// Published model only: reverses a run of atoms with their weights, or moves the atom at one end
// of the run to its other end. Each cell keeps its place within its atom's share of probability.
void Replica::reorder_atoms() {
  const int size = steps_.size(), count = static_cast<int>(occupied_.size());
  if (count < 2) return;
  const int from = random_.index(count - 1);
  const int to = random_.uniform() < 0.3 ? from + 1 : from + 1 + random_.index(count - 1 - from);
  const int first = occupied_[from], last = occupied_[to];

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
  const int kind = random_.index(4);  // the second and the third undo each other
  if (kind == 1) reverse(first, first + last - occupied_[from + 1]);
  if (kind == 2) reverse(first + last - occupied_[to - 1], last);

  Steps& trial = trial_steps_ = steps_;
  for (int k = 0; k < size; ++k) {
    targets[sources[k]] = k;
    trial.atoms[k] = steps_.atoms[sources[k]];
    trial.weights[k] = steps_.weights[sources[k]];
  }
  std::array<double, kMostAtoms + 1> below, above;
  below[0] = above[size] = 0;
  for (int k = 0; k < size; ++k) below[k + 1] = below[k] + trial.weights[k];
  for (int k = size; k > 0; --k) above[k - 1] = above[k] + trial.weights[k - 1];
  for (int k = first + 1; k <= last; ++k) {
    trial.cuts[k] =
        std::clamp(normal_quantile(below[k], above[k]), trial.cuts[k - 1], trial.cuts[last + 1]);
  }
  for (int k = first; k <= last; ++k) offsets_[k] = normal_cdf(-std::abs(steps_.cuts[k]));

  trial_copula_.assign(copula_);
  double log_jacobian = 0;
  for (int cell = 0; cell < data_.cells(); ++cell) {
    const int old = labels_[cell], k = targets[old];
    if (old < first || old > last) continue;
    double& z = trial_copula_.z(cell);
    const double tail = normal_cdf(-std::abs(z));
    double under =
        steps_.cuts[old] > 0 ? offsets_[old] - tail : (z > 0 ? 1 - tail : tail) - offsets_[old];
    double over = trial.weights[k] - under;
    if (mirrored[old]) std::swap(under, over);
    const double moved = normal_quantile(below[k] + under, above[k + 1] + over);
    if (!(moved > trial.cuts[k] && moved < trial.cuts[k + 1])) return;  // lost in rounding
    log_jacobian += 0.5 * (moved * moved - z * z);
    z = moved;
  }
  trial_copula_.update_factors();
  if (settle_warp(model_.fault == "reorder" ? 0 : log_jacobian, nullptr)) relabel();
}

}  // namespace fastdagar::mardp
