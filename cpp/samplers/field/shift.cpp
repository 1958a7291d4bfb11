#include "samplers/field/shift.hpp"

namespace fastdagar::field {

Shift::Shift(State& state)
    : moved_(state.model.design), coefficient_force_(state.now.coefficients) {
  const Model& model = state.model;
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
  const bool lagged = state.neighbours.size() > 0;
  basis_.setZero(padded(patterns_ * (lagged ? 2 : 1)), n);
  for (int a = 0; a < patterns_; ++a) {
    basis_.row(a) = patterns[a];
    if (lagged) basis_.row(patterns_ + a) = model.field.adjacency() * patterns[a];
  }
  state.precision->summarise(basis_, grams_);
  gram_.resize(grams_.rows());
  gradient_.resize(std::ssize(amounts_));
  sums_ = coefficient_force_;
}

double Shift::cost() const {
  const double size = static_cast<double>(amounts_.size());
  return size * size * size / 6 + static_cast<double>(grams_.size());
}

void Shift::add_prior_precision(State& state) {
  const Loadings& loadings = state.loadings;
  const Eigen::Index stride = basis_.rows(), size = std::ssize(amounts_);
  if (state.precision->varies()) state.precision->summarise(basis_, grams_);
  for (int h = 0; h < state.model.field.columns(); ++h) {
    state.precision->gram(grams_, h, loadings.rho[h], gram_.data());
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

// The approximate likelihood of what is left over.
void Shift::add_data(State& state) {
  state.cells.approximate_score(state.now.predictor, state.score);
  const int terms = static_cast<int>(left_over_.size());
  for (int k = 0; k < terms; ++k) {
    state.work = left_over_[k].cwiseProduct(state.cells.weights());
    dot_by_lane(left_over_[k], state.score, &coefficient_force_(0, k));
    for (int l = k; l < terms; ++l) dot_by_lane(state.work, left_over_[l], &sums_(0, l));
    for (int b = 0; b < std::ssize(amounts_); ++b) {
      const int lane = amounts_[b].lane;
      if (amounts_[b].term != k) continue;
      gradient_[b] -= coefficient_force_(lane, k);
      for (int a = b; a < std::ssize(amounts_); ++a) {
        if (amounts_[a].lane == lane) precision_(a, b) += sums_(lane, amounts_[a].term);
      }
    }
  }
}

void Shift::move(State& state) {
  if (amounts_.empty()) return;
  const Model& model = state.model;
  const int size = static_cast<int>(amounts_.size());
  state.force.setZero();
  state.coefficient_force(state.now.coefficients, state.force, coefficient_force_);
  state.add_prior_force(state.now.x, state.force);
  for (int k = 0; k < std::ssize(moved_); ++k) dot_by_lane(moved_[k], state.force, &sums_(0, k));
  precision_.setZero(size, size);
  for (int b = 0; b < size; ++b) {
    const auto [lane, outcome, term, pattern] = amounts_[b];
    gradient_[b] = sums_(lane, term) - coefficient_force_(lane, term);
    for (int a = b; a < size && outcome >= 0; ++a) {
      if (amounts_[a].lane != lane) continue;
      precision_(a, b) = model.data.regressions[outcome].prior_precision(amounts_[a].term, term);
    }
  }
  add_prior_precision(state);
  if (!left_over_.empty()) add_data(state);

  cholesky(precision_);
  solve_lower(precision_, gradient_.data());
  const double spread = model.fault == "shift" ? 0.8 : 1;
  for (double& value : gradient_) value += spread * state.random.normal();
  solve_upper(precision_, gradient_.data());

  Effects& proposal = state.proposal;
  proposal.x = state.now.x;
  proposal.coefficients = state.now.coefficients;
  sums_.setZero();
  for (int b = 0; b < size; ++b) {
    const auto [lane, outcome, term, pattern] = amounts_[b];
    sums_(lane, term) = gradient_[b];
    if (outcome >= 0) proposal.coefficients(lane, term) -= gradient_[b];
  }
  for (int k = 0; k < std::ssize(moved_); ++k) add_by_lane(&sums_(0, k), moved_[k], proposal.x);
  if (left_over_.empty()) {
    state.predict(proposal);
    state.accept(state.log_likelihood);
  } else {
    state.correct(state.score);
  }
}

}  // namespace fastdagar::field
