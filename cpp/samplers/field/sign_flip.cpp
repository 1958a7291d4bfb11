#include "samplers/field/sign_flip.hpp"

namespace fastdagar::field {

Transition SignFlip::apply(State& state, Warmup) {
  const FieldModel& model = state.model;
  const Coregionalisation& shared = model.field.coregionalisation();
  theta_ = state.theta;
  for (int j = 0; j < theta_.size(); ++j) {
    if (shared.coordinates()[j].role == Coregionalisation::Coordinate::kLink) theta_[j] *= -1;
  }
  if (!shared.evaluate(theta_, loadings_)) return Transition(false);

  // The last outcome's effects follow the component as far as their data let them.
  const int last = model.field.columns() - 1;
  change_.resize(model.width, model.data.regions);
  state.prior->diagonal(change_);
  const Vector precisions = square(loadings_.inverse(last, last)) * change_.row(last);
  const Rows& weights = state.likelihood.weights();
  change_.setZero();
  for (int i = 0; i < model.data.regions; ++i) {
    change_(0, i) = -2 * state.now.x(0, i);
    change_(last, i) = change_(0, i) * precisions[i] / (precisions[i] + weights(last, i));
  }
  state.constrain(change_);
  proposal_.x = state.now.x + change_;
  proposal_.coefficients = state.now.coefficients;
  state.predict(proposal_);

  const auto log_prior = [&](const Rows& x, const Loadings& loadings) {
    state.prior->hold(x);
    return loadings.log_prior + state.prior->log_density(loadings);
  };
  const double log_likelihood = state.likelihood.log_likelihood(proposal_.predictor);
  const double before = state.log_likelihood + log_prior(state.now.x, state.loadings);
  if (!state.random.accept(log_likelihood + log_prior(proposal_.x, loadings_) - before)) {
    return Transition(false);
  }
  state.accept(proposal_, log_likelihood);
  state.theta = theta_;
  state.set_loadings();
  return Transition(true);
}

}  // namespace fastdagar::field
