// Moves of the weights that hold z, so that labels change and the copula does not.
#include "numerics/normal.hpp"
#include "samplers/mardp/moves.hpp"

namespace fastdagar::mardp {
namespace {

// How an atom is carved out of one end of a host's interval: the share of the weight that it
// takes, and its value. Both are mixtures, so that light and heavy atoms can come and go.
class SplitProposal {
 public:
  // `beyond` is the next atom on that side; it matters if the atoms must stay in order.
  SplitProposal(double host_weight, double host_atom, double beyond, double atom_precision,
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

class WeightMove : public Move<State> {
 protected:
  // The Metropolis test of the trial process. `log_ratio` lacks the weights' prior.
  Transition settle(State& state, double log_ratio) {
    const double log_prior = state.model.weight_prior.log_density(trial_process_);
    if (!state.random.accept(log_ratio + log_prior - state.log_weight_prior))
      return Transition(false);
    std::swap(state.process, trial_process_);
    state.log_weight_prior = log_prior;
    return Transition(true);
  }

  StickBreaking trial_process_;
};

struct Horizon final : WeightMove {
  Transition apply(State& state, Warmup) override {
    trial_process_ = state.process;
    trial_process_.log_horizon += 1.5 * state.random.normal();
    return settle(state, 0);
  }
};

// One atom gives its interval to a neighbour, and a new atom is carved out of another's. This is
// how clusters are born, split, merge and die while their number stays fixed.
struct SplitMerge final : WeightMove {
  Transition apply(State& state, Warmup) override;
};

Transition SplitMerge::apply(State& state, Warmup) {
  const int size = state.process.size(), leaving = state.random.index(size);
  const bool left_above =
      state.random.bits() & 1;            // whether it lies above the neighbour that inherits
  const int heir = leaving - left_above;  // positions from here on are without it
  if (heir < 0 || heir > size - 2) return Transition(false);
  StickBreaking& trial = trial_process_ = state.process;
  const double old_atom = state.process.atoms[leaving], old_weight = state.process.weights[leaving];
  trial.atoms.erase(trial.atoms.begin() + leaving);
  trial.weights.erase(trial.weights.begin() + leaving);
  trial.cuts.erase(trial.cuts.begin() + heir + 1);
  trial.weights[heir] += old_weight;

  const auto split = [&](int host, bool above) {
    const int next = above ? host + 1 : host - 1;
    const double beyond = next < 0 ? -kInfinity : next > size - 2 ? kInfinity : trial.atoms[next];
    return SplitProposal(trial.weights[host], trial.atoms[host], beyond, state.atom_precision,
                         trial.log_horizon, state.data.cells(), state.model.monotone());
  };
  // Half of the time, the host is drawn by weight.
  const auto chance = [&](int host) { return trial.weights[host] + 1.0 / (size - 1); };
  int host = 0;
  for (double pick = 2 * state.random.uniform(); host < size - 2 && (pick -= chance(host)) > 0;)
    ++host;
  const bool above = state.random.bits() & 1;
  const SplitProposal forward = split(host, above);
  const double share = forward.draw_share(state.random), atom = forward.draw_atom(state.random);
  if (!forward.allows(atom)) return Transition(false);
  const double heir_atom = trial.atoms[heir], host_atom = trial.atoms[host];
  const double odds = chance(heir) *
                      split(heir, left_above).density(old_weight / trial.weights[heir], old_atom) /
                      (chance(host) * forward.density(share, atom));

  const int place = host + above;
  const double weight = share * trial.weights[host];
  trial.weights[host] *= 1 - share;
  trial.atoms.insert(trial.atoms.begin() + place, atom);
  trial.weights.insert(trial.weights.begin() + place, weight);
  trial.cuts.insert(trial.cuts.begin() + host + 1, 0);
  trial.update_cut(host + 1);
  trial.cuts[host + 1] = std::clamp(trial.cuts[host + 1], trial.cuts[host], trial.cuts[host + 2]);

  const double log_ratio =
      std::log(odds) + 0.5 * state.atom_precision * (old_atom * old_atom - atom * atom) +
      state.likelihood.log_ratio(state.copula.z, state.process.cuts[leaving],
                                 state.process.cuts[leaving + 1], old_atom, heir_atom) +
      state.likelihood.log_ratio(state.copula.z, trial.cuts[place], trial.cuts[place + 1],
                                 host_atom, atom);
  return settle(state, log_ratio);
}

// The lightest weight and the horizon are tied to each other, so they move together. It takes its
// weight from a neighbour, and must stay the lightest.
struct LightestAtom final : WeightMove {
  Transition apply(State& state, Warmup) override;
};

Transition LightestAtom::apply(State& state, Warmup) {
  const auto lightest = [](const StickBreaking& process) {
    return std::min_element(process.weights.begin(), process.weights.end()) -
           process.weights.begin();
  };
  const int k = static_cast<int>(lightest(state.process)),
            other = state.random.bits() & 1 ? k + 1 : k - 1;
  if (other < 0 || other == state.process.size()) return Transition(false);
  const double step = 2 * state.random.normal() / std::min(state.model.weight_prior.alpha, 2.0);
  StickBreaking& trial = trial_process_ = state.process;
  trial.weights[k] *= std::exp(step);
  trial.weights[other] += state.process.weights[k] - trial.weights[k];
  if (state.model.monotone()) trial.log_horizon -= step;
  if (lightest(trial) != k) return Transition(false);
  const int cut = std::max(k, other);
  trial.update_cut(cut);
  trial.cuts[cut] = std::clamp(trial.cuts[cut], trial.cuts[cut - 1], trial.cuts[cut + 1]);

  const double before = state.process.cuts[cut], after = trial.cuts[cut];
  const double lower = state.process.atoms[cut - 1], upper = state.process.atoms[cut];
  const double log_ratio =
      after > before ? state.likelihood.log_ratio(state.copula.z, before, after, upper, lower)
                     : state.likelihood.log_ratio(state.copula.z, after, before, lower, upper);
  return settle(state, log_ratio + step);
}

}  // namespace

AnyMove horizon() { return std::make_unique<Horizon>(); }
AnyMove split_merge() { return std::make_unique<SplitMerge>(); }
AnyMove lightest_atom() { return std::make_unique<LightestAtom>(); }

}  // namespace fastdagar::mardp
