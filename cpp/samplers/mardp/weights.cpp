// Moves of the weights that hold z, so that labels change and the copula does not.
#include "numerics/normal.hpp"
#include "samplers/mardp/replica.hpp"

namespace fastdagar::mardp {
namespace {

// How an atom is carved out of one end of a host's interval: the share of the weight that it
// takes, and its value. Both are mixtures, so that light and heavy atoms can come and go.
class Carving {
 public:
  // `beyond` is the next atom on that side; it matters if the atoms must stay in order.
  Carving(double host_weight, double host_atom, double beyond, double atom_precision,
          double log_horizon, int cells, bool monotone)
      : host_weight_(host_weight),
        host_atom_(host_atom),
        gap_(beyond - host_atom),
        prior_sd_(1 / std::sqrt(atom_precision)),
        depth_(monotone ? std::max(log_horizon + std::log(host_weight), 0.0) + 2 : 5),
        monotone_(monotone) {
    near_ = prior_sd_ * 0.3 / std::sqrt(1 + host_weight * cells);
  }

  double draw_share(Random& random) const {
    const double u = random.uniform();
    return random.uniform() < 0.5 ? u : std::exp(-depth_ * u);
  }

  double draw_atom(Random& random) const {
    const bool near = random.uniform() < 0.5;
    if (!monotone_)
      return near ? host_atom_ + near_ * random.normal() : prior_sd_ * random.normal();
    if (near || std::isinf(gap_)) {
      return host_atom_ + std::copysign((near ? near_ : prior_sd_) * random.normal(), gap_);
    }
    return host_atom_ + gap_ * random.uniform();
  }

  bool allows(double atom) const {
    return !monotone_ || std::abs(atom - host_atom_) < std::abs(gap_);
  }

  // Of the new atom's weight and value, up to a constant.
  double density(double share, double atom) const {
    const auto bell = [](double x, double sd) { return normal_density(x / sd) / sd; };
    const double step = atom - host_atom_;
    const double of_share = 1 + (share > std::exp(-depth_) ? 1 / (share * depth_) : 0);
    const double of_atom =
        !monotone_ ? bell(step, near_) + bell(atom, prior_sd_)
                   : 2 * bell(step, near_) +
                         (std::isinf(gap_) ? 2 * bell(step, prior_sd_) : 1 / std::abs(gap_));
    return of_share / host_weight_ * of_atom;
  }

 private:
  double host_weight_, host_atom_, gap_, prior_sd_, depth_, near_;
  bool monotone_;
};

}  // namespace

void Replica::update_horizon() {
  trial_steps_ = steps_;
  trial_steps_.log_horizon += 1.5 * random_.normal();
  const double log_prior = model_.weight_prior.log_density(trial_steps_);
  if (random_.accept(log_prior - log_weight_prior_)) {
    steps_.log_horizon = trial_steps_.log_horizon;
    log_weight_prior_ = log_prior;
  }
}

// One atom gives its interval to a neighbour, and a new atom is carved out of another's. This is
// how clusters are born, split, merge and die while their number stays fixed.
void Replica::reinsert_atom() {
  const int size = steps_.size(), leaving = random_.index(size);
  const bool left_above = random_.bits() & 1;  // whether it lies above the neighbour that inherits
  const int heir = leaving - left_above;       // positions from here on are without it
  if (heir < 0 || heir > size - 2) return;
  Steps& trial = trial_steps_ = steps_;
  const double old_atom = steps_.atoms[leaving], old_weight = steps_.weights[leaving];
  trial.atoms.erase(trial.atoms.begin() + leaving);
  trial.weights.erase(trial.weights.begin() + leaving);
  trial.cuts.erase(trial.cuts.begin() + heir + 1);
  trial.weights[heir] += old_weight;

  const auto carving = [&](int host, bool above) {
    const int next = above ? host + 1 : host - 1;
    const double beyond = next < 0 ? -kInfinity : next > size - 2 ? kInfinity : trial.atoms[next];
    return Carving(trial.weights[host], trial.atoms[host], beyond, atom_precision_,
                   trial.log_horizon, data_.cells(), model_.monotone());
  };
  // Half of the time, the host is drawn by weight.
  const auto chance = [&](int host) { return trial.weights[host] + 1.0 / (size - 1); };
  int host = 0;
  for (double pick = 2 * random_.uniform(); host < size - 2 && (pick -= chance(host)) > 0;) ++host;
  const bool above = random_.bits() & 1;
  const Carving forward = carving(host, above);
  const double share = forward.draw_share(random_), atom = forward.draw_atom(random_);
  if (!forward.allows(atom)) return;
  const double heir_atom = trial.atoms[heir], host_atom = trial.atoms[host];
  const double odds =
      chance(heir) * carving(heir, left_above).density(old_weight / trial.weights[heir], old_atom) /
      (chance(host) * forward.density(share, atom));

  const int place = host + above;
  const double weight = share * trial.weights[host];
  trial.weights[host] *= 1 - share;
  trial.atoms.insert(trial.atoms.begin() + place, atom);
  trial.weights.insert(trial.weights.begin() + place, weight);
  trial.cuts.insert(trial.cuts.begin() + host + 1, 0);
  trial.update_cut(host + 1);
  trial.cuts[host + 1] = std::clamp(trial.cuts[host + 1], trial.cuts[host], trial.cuts[host + 2]);

  const double log_prior = model_.weight_prior.log_density(trial);
  const double log_ratio =
      (model_.fault == "carving" ? 0 : std::log(odds)) + log_prior - log_weight_prior_ +
      0.5 * atom_precision_ * (old_atom * old_atom - atom * atom) +
      cells_.gain(copula_.z, steps_.cuts[leaving], steps_.cuts[leaving + 1], old_atom, heir_atom) +
      cells_.gain(copula_.z, trial.cuts[place], trial.cuts[place + 1], host_atom, atom);
  if (random_.accept(log_ratio)) {
    std::swap(steps_, trial);
    log_weight_prior_ = log_prior;
  }
}

// The lightest weight and the horizon are tied to each other, so they move together. It takes its
// weight from a neighbour, and must stay the lightest.
void Replica::resize_lightest_atom() {
  const auto lightest = [](const Steps& steps) {
    return std::min_element(steps.weights.begin(), steps.weights.end()) - steps.weights.begin();
  };
  const int k = static_cast<int>(lightest(steps_)), other = random_.bits() & 1 ? k + 1 : k - 1;
  if (other < 0 || other == steps_.size()) return;
  const double step = 2 * random_.normal() / std::min(model_.weight_prior.alpha, 2.0);
  Steps& trial = trial_steps_ = steps_;
  trial.weights[k] *= std::exp(step);
  trial.weights[other] += steps_.weights[k] - trial.weights[k];
  if (model_.monotone()) trial.log_horizon -= step;
  if (lightest(trial) != k) return;
  const int cut = std::max(k, other);
  trial.update_cut(cut);
  trial.cuts[cut] = std::clamp(trial.cuts[cut], trial.cuts[cut - 1], trial.cuts[cut + 1]);

  const double before = steps_.cuts[cut], after = trial.cuts[cut];
  const double lower = steps_.atoms[cut - 1], upper = steps_.atoms[cut];
  const double gain = after > before ? cells_.gain(copula_.z, before, after, upper, lower)
                                     : cells_.gain(copula_.z, after, before, lower, upper);
  const double log_prior = model_.weight_prior.log_density(trial);
  if (random_.accept(gain + log_prior - log_weight_prior_ + step)) {
    std::swap(steps_, trial);
    log_weight_prior_ = log_prior;
  }
}

}  // namespace fastdagar::mardp
