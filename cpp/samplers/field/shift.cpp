#include "samplers/field/shift.hpp"

namespace fastdagar::field {

Shift::Shift(State& state)
    : moved_(state.model.design), coefficient_gradient_(state.now.coefficients) {
  const FieldModel& model = state.model;
  const int n = model.data.regions, outcomes = model.data.outcomes;
  const int auxiliary = model.field.auxiliary();
  std::vector<Vector> patterns;
  bool exact = true;
  for (int k = 0; k < std::ssize(moved_); ++k) {
    Rows& moved = moved_[k];
    // Auxiliary fields take the covariates of the last outcomes.
    for (int j = 0; j < auxiliary; ++j) moved.row(j) = model.design[k].row(j + outcomes);
    state.constrain(moved);
    Rows& left = left_over_.emplace_back(model.zeros());
    for (int lane = 0; lane < model.field.columns(); ++lane) {
      const int outcome = lane < auxiliary ? -1 : lane - auxiliary;
      const Vector pattern = moved.row(lane);
      const bool level =
          k == 0 && lane < model.field.constrained() &&
          model.data.regressions[outcome < 0 ? lane + outcomes - auxiliary : outcome].intercept;
      if (level || pattern.squaredNorm() < 1e-12 * n) continue;
      const auto found = std::find(patterns.begin(), patterns.end(), pattern);
      amounts_.push_back({lane, outcome, k, static_cast<int>(found - patterns.begin())});
      if (found == patterns.end()) patterns.push_back(pattern);
      if (outcome >= 0) left.row(lane) = model.design[k].row(lane) - moved.row(lane);
    }
    exact &= left.cwiseAbs().maxCoeff() < 1e-13;
  }
  if (exact) left_over_.clear();
  if (amounts_.empty()) return;

  patterns_ = static_cast<int>(patterns.size());
  const bool lagged = state.loadings.neighbours.size() > 0;
  basis_.setZero(padded(patterns_ * (lagged ? 2 : 1)), n);
  for (int a = 0; a < patterns_; ++a) {
    basis_.row(a) = patterns[a];
    if (lagged) basis_.row(patterns_ + a) = model.field.adjacency() * patterns[a];
  }
  if (IndependentFactors* factors = state.prior->independent_factors()) {
    factors->precision().summarise(basis_, grams_);
  }
  gram_.resize(basis_.rows() * basis_.rows());
  gradient_.resize(std::ssize(amounts_));
  sums_ = coefficient_gradient_;
}

double Shift::cost() const {
  const double size = static_cast<double>(amounts_.size());
  return size * size * size / 6 + static_cast<double>(grams_.size());
}

void Shift::add_prior_precision(State& state) {
  const Loadings& loadings = state.loadings;
  const Eigen::Index stride = basis_.rows(), size = std::ssize(amounts_);
  PrecisionOperator& precision = state.independent_factors().precision();
  if (precision.varies()) precision.summarise(basis_, grams_);
  for (int h = 0; h < state.model.field.columns(); ++h) {
    precision.gram(grams_, h, loadings.rho[h], gram_.data());
    const auto add_part = [&](const Matrix& left, int left_offset, const Matrix& right,
                              int right_offset) {
      for (int b = 0; b < size; ++b) {
        const double factor = right(h, amounts_[b].lane);
        const double* column = &gram_[(right_offset + amounts_[b].pattern) * stride + left_offset];
        for (int a = b; a < size && factor != 0; ++a) {
          precision_(a, b) += factor * left(h, amounts_[a].lane) * column[amounts_[a].pattern];
        }
      }
    };
    add_part(loadings.inverse, 0, loadings.inverse, 0);
    if (loadings.neighbours.size() == 0) continue;
    add_part(loadings.inverse, 0, loadings.neighbours, patterns_);
    add_part(loadings.neighbours, patterns_, loadings.inverse, 0);
    add_part(loadings.neighbours, patterns_, loadings.neighbours, patterns_);
  }
}

// Without Gram matrices, it takes a product with the precision for each amount.
void Shift::add_coupled_precision(State& state) {
  for (int b = 0; b < std::ssize(amounts_); ++b) {
    work_ = field_gradient_ = state.model.zeros();
    work_.row(amounts_[b].lane) = basis_.row(amounts_[b].pattern);
    state.prior->add_gradient(work_, field_gradient_);
    for (int a = b; a < std::ssize(amounts_); ++a) {
      precision_(a, b) -=
          field_gradient_.row(amounts_[a].lane).dot(basis_.row(amounts_[a].pattern));
    }
  }
}

// The approximate likelihood of what is left over.
void Shift::add_data(State& state) {
  state.likelihood.approximate_score(state.now.predictor, score_);
  const int terms = static_cast<int>(left_over_.size());
  for (int k = 0; k < terms; ++k) {
    work_ = left_over_[k].cwiseProduct(state.likelihood.weights());
    dot_by_lane(left_over_[k], score_, &coefficient_gradient_(0, k));
    for (int l = k; l < terms; ++l) dot_by_lane(work_, left_over_[l], &sums_(0, l));
    for (int b = 0; b < std::ssize(amounts_); ++b) {
      const int lane = amounts_[b].lane;
      if (amounts_[b].term != k) continue;
      gradient_[b] -= coefficient_gradient_(lane, k);
      for (int a = b; a < std::ssize(amounts_); ++a) {
        if (amounts_[a].lane == lane) precision_(a, b) += sums_(lane, amounts_[a].term);
      }
    }
  }
}

Transition Shift::apply(State& state, Warmup) {
  if (amounts_.empty()) return {};
  const FieldModel& model = state.model;
  const int size = static_cast<int>(amounts_.size());
  field_gradient_.setZero(model.width, model.data.regions);
  state.coefficient_gradient(state.now.coefficients, field_gradient_, coefficient_gradient_);
  state.prior->add_gradient(state.now.x, field_gradient_);
  for (int k = 0; k < std::ssize(moved_); ++k)
    dot_by_lane(moved_[k], field_gradient_, &sums_(0, k));
  precision_.setZero(size, size);
  for (int b = 0; b < size; ++b) {
    const auto [lane, outcome, term, pattern] = amounts_[b];
    gradient_[b] = sums_(lane, term) - coefficient_gradient_(lane, term);
    for (int a = b; a < size && outcome >= 0; ++a) {
      if (amounts_[a].lane != lane) continue;
      precision_(a, b) = model.data.regressions[outcome].prior_precision(amounts_[a].term, term);
    }
  }
  state.prior->independent_factors() ? add_prior_precision(state) : add_coupled_precision(state);
  if (!left_over_.empty()) add_data(state);

  cholesky(precision_);
  solve_lower(precision_, gradient_.data());

  for (double& value : gradient_) value += state.random.normal();
  solve_upper(precision_, gradient_.data());

  proposal_.x = state.now.x;
  proposal_.coefficients = state.now.coefficients;
  sums_.setZero();
  for (int b = 0; b < size; ++b) {
    const auto [lane, outcome, term, pattern] = amounts_[b];
    sums_(lane, term) = gradient_[b];
    if (outcome >= 0) proposal_.coefficients(lane, term) -= gradient_[b];
  }
  for (int k = 0; k < std::ssize(moved_); ++k) add_by_lane(&sums_(0, k), moved_[k], proposal_.x);
  if (!left_over_.empty()) return Transition(state.correct(proposal_, score_));
  state.predict(proposal_);
  state.accept(proposal_, state.log_likelihood);
  return Transition(true);
}

}  // namespace fastdagar::field
