#include "samplers/field/lane_map.hpp"

namespace fastdagar::field {

LaneMap::LaneMap(const State& state)
    : model_(state.model),
      gradients_(model_.width, model_.width),
      curvatures_(model_.data.outcomes, Matrix(model_.width, model_.width)),
      responses_(model_.data.outcomes),
      small_(model_.width, model_.width),
      coefficient_gradient_(state.now.coefficients),
      change_(model_.field.columns()) {}

void LaneMap::measure(State& state) {
  const int columns = model_.field.columns(), width = model_.width;
  const int n = model_.data.regions, outcomes = model_.data.outcomes;
  const Rows &x = state.now.x, &weights = state.likelihood.weights();
  state.likelihood.approximate_score(state.now.predictor, score_);
  state.coefficient_gradient(state.now.coefficients, score_, coefficient_gradient_);
  gram(x.data(), score_.data(), width, n, gradients_.data());
  for (int d = 0; d < outcomes; ++d) responses_[d].resize(model_.terms(d), columns + 1);
  for (int k = 0; k < std::ssize(model_.design); ++k) {
    work_ = model_.design[k].cwiseProduct(weights);
    gram(work_.data(), x.data(), width, n, small_.data());
    for (int d = 0; d < outcomes; ++d) {
      if (k >= model_.terms(d)) continue;
      for (int j = 0; j < columns; ++j) responses_[d](k, j) = small_(model_.lane(d), j);
      responses_[d](k, columns) = coefficient_gradient_(model_.lane(d), k);
    }
  }
  for (int d = 0; d < outcomes; ++d) {
    const int lane = model_.lane(d);
    gram(x.data(), x.data(), width, n, curvatures_[d].data(), &weights(lane, 0), width);
    Matrix& response = responses_[d];
    if (response.size() == 0) continue;
    for (int j = 0; j <= columns; ++j) solve_lower(state.coefficient_factor(d), &response(0, j));
    for (int j = 0; j < columns; ++j) {
      for (int k = 0; k < response.rows(); ++k) {
        gradients_(j, lane) -= response(k, j) * response(k, columns);
        for (int l = 0; l < columns; ++l) curvatures_[d](l, j) -= response(k, l) * response(k, j);
      }
    }
    for (int j = 0; j < columns; ++j) solve_upper(state.coefficient_factor(d), &response(0, j));
  }
}

double LaneMap::gain(const Matrix& map) {
  double total = 0;
  for (int d = 0; d < model_.data.outcomes; ++d) {
    const int lane = model_.lane(d);
    for (int j = 0; j < change_.size(); ++j) {
      change_[j] = map(j, lane) - (j == lane);
      total += change_[j] * gradients_(j, lane);
    }
    total -= 0.5 * curvature(d, change_.data());
  }
  return total;
}

double LaneMap::curvature(int outcome, const double* weights) const {
  return quadratic_form(curvatures_[outcome].data(), model_.width, weights, model_.field.columns());
}

bool LaneMap::apply(State& state, const Matrix& map) {
  small_ = map.transpose();
  proposal_.x.setZero(model_.width, model_.data.regions);
  add_product(small_, state.now.x, proposal_.x);
  proposal_.coefficients = state.now.coefficients;
  for (int d = 0; d < model_.data.outcomes; ++d) {
    const int lane = model_.lane(d);
    for (int j = 0; j < model_.field.columns(); ++j) {
      for (int k = 0; k < model_.terms(d); ++k) {
        proposal_.coefficients(lane, k) -= responses_[d](k, j) * (map(j, lane) - (j == lane));
      }
    }
  }
  return state.correct(proposal_, score_);
}

}  // namespace fastdagar::field
