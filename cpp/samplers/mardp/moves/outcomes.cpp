// Moves of one outcome's whole field together with a parameter.
//
// Given z, the outcome's correlations and coefficients are pinned. These moves hold something
// else instead: its residual given the other outcomes, or its risks. A rare disease, whose labels
// are cheap to change, can then go far in one step.
#include "samplers/mardp/moves.hpp"

namespace fastdagar::mardp {
namespace {

// Turns a square matrix B into the lower Cholesky factor of BB', by Givens rotations.
void triangulate(Matrix& b) {
  for (int row = 0; row < b.rows(); ++row) {
    for (int column = row + 1; column < b.cols(); ++column) {
      if (b(row, column) == 0) continue;
      const double length = std::sqrt(square(b(row, row)) + square(b(row, column)));
      const double c = b(row, row) / length, s = b(row, column) / length;
      for (int i = row; i < b.rows(); ++i) {
        const double first = b(i, row), second = b(i, column);
        b(i, row) = c * first + s * second;
        b(i, column) = c * second - s * first;
      }
      b(row, column) = 0;
    }
    if (b(row, row) < 0) b.col(row) *= -1;
  }
}

// A proposal for one outcome's z, tested by delayed acceptance (Christen and Fox, "Markov chain
// Monte Carlo using an approximation"). Most fail on the likelihood, before the costlier copula.
class OutcomeMove : public Move<State> {
 protected:
  explicit OutcomeMove(const Mardp& model)
      : trial_(model.make_copula()),
        z_(model.data().regions),
        change_(Vector::Zero(z_.size())),
        before_(z_.size()),
        after_(z_.size()),
        labels_(z_.size()) {}

  // The first stage: outcome d's z becomes z_, and its predictor grows by change_.
  bool likelihood_accepts(State& state, int d) {
    const int n = state.data.regions;
    const std::vector<double>& atoms = state.process.atoms;
    state.process.label(z_.data(), n, labels_.data());
    for (int i = 0; i < n; ++i) {
      const double offset = state.likelihood.offsets(d)[i];
      before_[i] = offset + atoms[state.labels[d * n + i]];
      after_[i] = offset + (atoms[labels_[i]] + change_[i]);
    }
    return state.random.accept(state.log_likelihood(d, after_) - state.log_likelihood(d, before_));
  }

  void take_trial(State& state, int d) {
    std::swap(state.copula, trial_);
    std::ranges::copy(labels_, &state.labels[d * state.data.regions]);
  }

  Copula trial_;
  Vector z_, change_;

 private:
  Vector before_, after_;
  std::vector<std::uint8_t> labels_;
};

// Moves a coefficient, and the outcome's z the other way, so that its risks about stay.
class Interweaving final : public OutcomeMove {
 public:
  explicit Interweaving(const Mardp& model)
      : OutcomeMove(model),
        rate_(model.rate("interweaving")),
        steps_(2 * model.data().outcomes, StepSize(model.typical_step(), 0.3, 2)) {}

  Transition apply(State& state, Warmup warmup) override {
    Transition result;
    for (int d = 0; d < state.data.outcomes; ++d) {
      if (state.turns(rate_) && state.data.regressions[d].terms() > 0)
        result += update(state, d, warmup);
    }
    return result;
  }

  void visit(Archive archive) override { archive.elements(steps_); }

 private:
  Transition update(State& state, int d, Warmup warmup) {
    const Regression& regression = state.data.regressions[d];
    const double slope = state.process.mean_slope();
    const int term = state.random.index(regression.terms());
    StepSize& size = steps_[2 * d + (term > 0)];
    const double step = size.propose(state.random);
    z_ = state.copula.z.col(d) - step * regression.design.col(term);
    change_ = step * slope * regression.design.col(term);

    bool accepted = likelihood_accepts(state, d);
    if (accepted) {
      trial_.assign(state.copula);
      trial_.z.col(d) = z_;
      trial_.update_factors(d);
      Vector& coefficients = state.coefficients[d];
      const double before = coefficients[term], log_prior = regression.log_prior(coefficients);
      coefficients[term] += step * slope;
      accepted = state.random.accept(state.log_copula(trial_) - state.log_copula(state.copula) +
                                     regression.log_prior(coefficients) - log_prior);
      if (!accepted) coefficients[term] = before;
    }
    size.learn(accepted, warmup);
    if (accepted) {
      take_trial(state, d);
      state.update_likelihood(d);
    }
    return Transition(accepted, size.size());
  }

  double rate_;                  // per outcome
  std::vector<StepSize> steps_;  // per outcome: of its first term, and of the others
};

// Replaces an outcome's field by a combination of all outcomes' fields, and AA' to match.
class Recombination : public OutcomeMove {
 public:
  Recombination(const Mardp& model, double rate)
      : OutcomeMove(model),
        mix_(model.data().outcomes),
        steps_(mix_.size(), StepSize(model.typical_step(), 0.3, 2)),
        rate_(rate) {}

  Transition apply(State& state, Warmup warmup) override {
    Transition result;
    for (int d = 0; d < state.data.outcomes; ++d) {
      if (!state.turns(rate_)) continue;
      const bool accepted = recombine(state, d, choose_mix(state, d));
      if (!steps_.empty()) steps_[d].learn(accepted, warmup);
      result += Transition(accepted, steps_.empty() ? Transition::kNoStep : steps_[d].size());
    }
    return result;
  }

  void visit(Archive archive) override { archive.elements(steps_); }

 protected:
  // Sets mix_, and returns the log Jacobian of the map that it makes of AA'.
  virtual double choose_mix(State& state, int d) = 0;

  // An entry of (AA')^-1.
  static double precision(const State& state, int d, int e) {
    const Matrix& inverse = state.copula.inverse_loadings();
    return inverse.col(d).dot(inverse.col(e));
  }

  Vector mix_;
  std::vector<StepSize> steps_;

 private:
  bool recombine(State& state, int d, double log_jacobian);

  double rate_;  // per outcome
};

bool Recombination::recombine(State& state, int d, double log_jacobian) {
  const int n = state.data.regions, q = state.data.outcomes;
  const Matrix& loadings = state.copula.loadings;
  double variance = 0;
  for (int h = 0; h < q; ++h) variance += square(mix_.dot(loadings.col(h)));
  const double unit = 1 / std::sqrt(variance);
  z_.setZero();
  for (int e = 0; e < q; ++e) {
    if (mix_[e] != 0) z_ += (unit * mix_[e] * loadings.row(e).norm()) * state.copula.z.col(e);
  }
  if (!likelihood_accepts(state, d)) return false;

  trial_.assign(state.copula);
  for (int h = 0; h < q; ++h) trial_.loadings(d, h) = mix_.dot(loadings.col(h));
  triangulate(trial_.loadings);
  trial_.z.col(d) = z_;
  trial_.update_scales(d);
  const auto log_target = [&](const Copula& copula) {  // with AA' as the variable
    double total = state.model.covariance_prior->log_density_of_factor(copula.inverse_loadings());
    for (int h = 0; h < q; ++h) total -= (q - h + 1) * std::log(copula.loadings(h, h));
    return total + state.log_copula(copula);
  };
  log_jacobian += n * std::log(std::abs(unit * mix_[d] * loadings.row(d).norm()));
  if (!state.random.accept(log_target(trial_) - log_target(state.copula) + log_jacobian))
    return false;
  take_trial(state, d);
  return true;
}

// Scales what the other outcomes leave unexplained.
struct Residual final : Recombination {
  explicit Residual(const Mardp& model) : Recombination(model, model.rate("residual")) {}

  double choose_mix(State& state, int d) override {
    const double step = steps_[d].propose(state.random);
    for (int e = 0; e < mix_.size(); ++e) {
      mix_[e] = std::expm1(step) * precision(state, d, e) / precision(state, d, d);
    }
    mix_[d] += 1;
    return 2 * step;
  }
};

// Adds a little of another outcome.
struct Shear final : Recombination {
  explicit Shear(const Mardp& model) : Recombination(model, model.rate("shear")) {}

  double choose_mix(State& state, int d) override {
    const int q = state.data.outcomes, e = (d + 1 + state.random.index(q - 1)) % q;
    mix_.setZero();
    mix_[d] = 1;
    mix_[e] = steps_[d].propose(state.random) /
              (std::sqrt(precision(state, d, d)) * state.copula.loadings.row(e).norm());
    return 0;
  }
};

// Changes the sign of an outcome's field and of its correlations.
struct Flip final : Recombination {
  explicit Flip(const Mardp& model) : Recombination(model, model.rate("flip")) { steps_.clear(); }

  double choose_mix(State&, int d) override {
    mix_.setZero();
    mix_[d] = -1;
    return 0;
  }
};

}  // namespace

AnyMove interweaving(const Mardp& model) { return std::make_unique<Interweaving>(model); }
AnyMove residual(const Mardp& model) { return std::make_unique<Residual>(model); }
AnyMove shear(const Mardp& model) { return std::make_unique<Shear>(model); }
AnyMove flip(const Mardp& model) { return std::make_unique<Flip>(model); }

}  // namespace fastdagar::mardp
