// An outcome's coefficients and noise precision, given its spatial effects.
#include "samplers/mardp/replica.hpp"

namespace fastdagar::mardp {

void Replica::update_coefficients(int outcome, Tuning& tuning) {
  const int n = data_.regions, first = outcome * n;
  const Regression& regression = data_.regressions[outcome];
  const Matrix& directions = model_.rough_fits[outcome].directions;
  Vector &coefficients = coefficients_[outcome], &predictor = by_region_,
         &change = other_by_region_;
  double& noise = noise_precisions_[outcome];
  for (int i = 0; i < n; ++i) {
    predictor[i] = cells_.offsets(outcome)[i] + steps_.atoms[labels_[first + i]];
  }

  change.setZero();
  double log_likelihood = cells_.log_likelihood(outcome, predictor.data(), change.data(), noise);
  const double unit = data_.gaussian() ? 1 / (data_.scale[outcome] * std::sqrt(noise)) : 1;
  for (int j = 0; j < directions.cols(); ++j) {
    StepSize& size = tuning.coefficients[outcome];
    const double step = size.propose(random_) * unit,
                 log_prior = regression.log_prior(coefficients);
    change.setZero();
    for (int term = 0; term <= j; ++term) {
      change += step * directions(term, j) * regression.design.col(term);
    }
    coefficients += step * directions.col(j);
    const double trial = cells_.log_likelihood(outcome, predictor.data(), change.data(), noise);
    if (size.accept(trial - log_likelihood + regression.log_prior(coefficients) - log_prior,
                    random_, warmup_)) {
      predictor += change;
      log_likelihood = trial;
    } else {
      coefficients -= step * directions.col(j);
    }
  }

  if (data_.gaussian()) {
    const GammaPrior& prior = data_.noise_priors[outcome];
    const double known = data_.observations.exposure().segment(first, n).sum();
    noise = random_.gamma(prior.shape + 0.5 * power_ * known, prior.rate - log_likelihood / noise);
  }
}

}  // namespace fastdagar::mardp
