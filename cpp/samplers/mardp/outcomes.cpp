// Moves of one outcome's whole field together with a parameter.
//
// Given z, the outcome's correlations and coefficients are pinned. These moves hold something
// else instead: its residual given the other outcomes, or its risks. A rare disease, whose labels
// are cheap to change, can then go far in one step.
#include "numerics/normal.hpp"
#include "samplers/mardp/replica.hpp"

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

}  // namespace

// The first half of a delayed acceptance: the likelihood, if outcome d's z were `by_region_` and
// its predictor grew by `change`. Most proposals fail here, before the costlier copula.
bool Replica::likelihood_accepts(int d, const Vector& change) {
  const int n = data_.regions, first = d * n;
  auto before = by_cell_.head(n), after = by_cell_.tail(n);
  steps_.label(by_region_.data(), n, trial_labels_.data());
  for (int i = 0; i < n; ++i) {
    before[i] = steps_.atoms[labels_[first + i]];
    after[i] = steps_.atoms[trial_labels_[i]] + change[i];
  }
  const auto log_likelihood = [&](const double* effects) {
    return cells_.log_likelihood(d, cells_.offsets(d), effects, noise_precisions_[d]);
  };
  return random_.accept(log_likelihood(after.data()) - log_likelihood(before.data()));
}

void Replica::take_trial_outcome(int d) {
  std::swap(copula_, trial_copula_);
  std::copy(trial_labels_.begin(), trial_labels_.end(), &labels_[d * data_.regions]);
}

// Moves an outcome's coefficients, and its z the other way, so that its risks about stay.
void Replica::transport_coefficients(int d, Tuning& tuning) {
  const Regression& regression = data_.regressions[d];
  if (regression.terms() == 0) return;
  double slope = 0;  // the mean slope of the step function
  for (int k = 1; k < steps_.size(); ++k) {
    slope += (steps_.atoms[k] - steps_.atoms[k - 1]) * normal_density(steps_.cuts[k]);
  }
  const int term = random_.index(regression.terms());
  StepSize& size = tuning.transport[2 * d + (term > 0)];
  const double step = size.propose(random_);
  by_region_ = copula_.z.col(d) - step * regression.design.col(term);
  other_by_region_ = step * slope * regression.design.col(term);

  bool accepted = likelihood_accepts(d, other_by_region_);
  if (accepted) {
    trial_copula_.assign(copula_);
    trial_copula_.z.col(d) = by_region_;
    trial_copula_.update_factors(d);
    Vector& coefficients = coefficients_[d];
    const double before = coefficients[term], log_prior = regression.log_prior(coefficients);
    coefficients[term] += step * slope;
    accepted = random_.accept(log_copula(trial_copula_) - log_copula(copula_) +
                              regression.log_prior(coefficients) - log_prior);
    if (!accepted) coefficients[term] = before;
  }
  size.learn(accepted, warmup_);
  if (!accepted) return;
  take_trial_outcome(d);
  cells_.update(d, coefficients_[d], noise_precisions_[d], power_);
}

// Replaces outcome d of the field by the combination `mix_` of all outcomes, and AA' to match.
void Replica::remix_outcome(int d, double log_jacobian, StepSize* step) {
  const int n = data_.regions, q = data_.outcomes;
  const Matrix& loadings = copula_.loadings;
  double variance = 0;
  for (int h = 0; h < q; ++h) variance += square(mix_.dot(loadings.col(h)));
  const double unit = 1 / std::sqrt(variance);
  by_region_.setZero();
  for (int e = 0; e < q; ++e) {
    if (mix_[e] != 0) by_region_ += (unit * mix_[e] * loadings.row(e).norm()) * copula_.z.col(e);
  }

  bool accepted = likelihood_accepts(d, other_by_region_.setZero());
  if (accepted) {
    trial_copula_.assign(copula_);
    for (int h = 0; h < q; ++h) trial_copula_.loadings(d, h) = mix_.dot(loadings.col(h));
    triangulate(trial_copula_.loadings);
    trial_copula_.z.col(d) = by_region_;
    trial_copula_.update_scales(d);
    const auto log_target = [&](const Copula& copula) {  // with AA' as the variable
      double total = model_.covariance_prior->log_density_of_factor(copula.inverse_loadings());
      for (int h = 0; h < q; ++h) total -= (q - h + 1) * std::log(copula.loadings(h, h));
      return total + log_copula(copula);
    };
    log_jacobian += n * std::log(std::abs(unit * mix_[d] * loadings.row(d).norm()));
    if (model_.fault == "remix") log_jacobian = 0;
    accepted = random_.accept(log_target(trial_copula_) - log_target(copula_) + log_jacobian);
  }
  if (step) step->learn(accepted, warmup_);
  if (accepted) take_trial_outcome(d);
}

void Replica::update_residuals(Tuning& tuning) {
  const int q = data_.outcomes;
  for (int d = 0; d < q; ++d) {
    const auto precision = [&](int e) {  // an entry of row d of (AA')^-1
      return copula_.inverse_loadings().col(d).dot(copula_.inverse_loadings().col(e));
    };
    if (turns(model_.moves.residual)) {  // scale the residual
      const double step = tuning.residual[d].propose(random_);
      for (int e = 0; e < q; ++e) mix_[e] = std::expm1(step) * precision(e) / precision(d);
      mix_[d] += 1;
      remix_outcome(d, 2 * step, &tuning.residual[d]);
    }
    if (turns(model_.moves.shear)) {  // add a little of another outcome
      const int e = (d + 1 + random_.index(q - 1)) % q;
      mix_.setZero();
      mix_[d] = 1;
      mix_[e] = tuning.shear[d].propose(random_) /
                (std::sqrt(precision(d)) * copula_.loadings.row(e).norm());
      remix_outcome(d, 0, &tuning.shear[d]);
    }
    if (turns(model_.moves.flip)) {
      mix_.setZero();
      mix_[d] = -1;
      remix_outcome(d, 0, nullptr);
    }
  }
}

}  // namespace fastdagar::mardp
