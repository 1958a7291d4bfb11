// rho and A, holding z, so that no label changes.
#include "samplers/mardp/replica.hpp"

namespace fastdagar::mardp {

void Replica::update_rho(Tuning& tuning) {
  const BetaPrior& prior = model_.rho_prior;
  for (int h = 0; h < data_.outcomes; ++h) {
    if (!turns(model_.moves.rho)) continue;
    const double before = copula_.logit_rho[h], after = before + tuning.rho[h].propose(random_);
    double log_ratio = -kInfinity;
    if (std::abs(after) < kLargestLogitRho) {
      trial_copula_.assign(copula_);
      trial_copula_.logit_rho[h] = after;
      trial_copula_.update_rho(h);
      trial_copula_.update_scales(h);
      log_ratio = log_copula(trial_copula_) - log_copula(copula_);
      if (model_.fault != "rho") {  // under a uniform prior, this is the logit's Jacobian
        log_ratio += prior.log_density_of_logit(after) - prior.log_density_of_logit(before);
      }
    }
    if (tuning.rho[h].accept(log_ratio, random_, warmup_)) std::swap(copula_, trial_copula_);
  }
}

void Replica::update_loadings(Tuning& tuning) {
  const auto log_target = [&](const Copula& copula) {
    return log_copula(copula) +
           model_.covariance_prior->log_density_of_factor(copula.inverse_loadings());
  };
  const int q = data_.outcomes;
  double current = log_target(copula_);
  for (int d = 1; d < q; ++d) {
    for (int h = 0; h <= d; ++h) {
      if (!turns(model_.moves.loadings)) continue;
      StepSize& size = tuning.loadings[d * q + h];
      trial_copula_.assign(copula_);
      Matrix& loadings = trial_copula_.loadings;
      if (h == d) {
        loadings(d, d) *= std::exp(size.propose(random_));
      } else {
        loadings(d, h) += loadings(d, d) * size.propose(random_);
      }
      trial_copula_.update_scales(d);
      const double trial = log_target(trial_copula_);
      if (size.accept(trial - current, random_, warmup_)) {
        std::swap(copula_, trial_copula_);
        current = trial;
      }
    }
  }
}

// z says nothing of the scale of A's rows. Dividing row d by u gives u the prior density
// u^(df - 1) exp(-own u^2 / 2 - cross u), and cross is 0 if the prior's scale is diagonal.
void Replica::update_row_scales() {
  const InverseWishartPrior& prior = *model_.covariance_prior;
  const Matrix& inverse = copula_.inverse_loadings();
  const int q = data_.outcomes;
  std::array<double, kMostOutcomes> divisors;
  std::fill_n(divisors.begin(), q, 1.0);
  for (int d = 0; d < q; ++d) {
    const double own = prior.scale()(d, d) * inverse.col(d).squaredNorm();
    double cross = 0;
    for (int e = 0; e < q; ++e) {
      if (e != d) cross += prior.scale()(d, e) * divisors[e] * inverse.col(d).dot(inverse.col(e));
    }
    const double u = std::sqrt(random_.gamma(0.5 * prior.df(), 0.5 * own));
    if (random_.accept(cross * (1 - u))) divisors[d] = u;
    copula_.loadings.row(d) /= divisors[d];
  }
  copula_.update_scales();
}

}  // namespace fastdagar::mardp
