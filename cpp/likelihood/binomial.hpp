// The successes in `trials` trials, whose log odds are the predictor.
#pragma once

#include "likelihood/censoring.hpp"

namespace fastdagar {

struct Binomial {
  static constexpr const char *kName = "binomial", *kDispersion = "";

  static bool allows(double y, double trials) { return y >= 0 && y <= trials; }
  static Guess guess(double y, double trials) {
    const double p = (y + 0.5) / (trials + 1);
    return {logit(p), (trials + 1) * p * (1 - p)};
  }

  static FASTDAGAR_INLINE double value(double y, double trials, double predictor, double) {
    const double distance = std::abs(predictor);
    return y * predictor -
           trials * ((predictor + distance) / 2 + vector_log1p(vector_exp(-distance)));
  }
  static FASTDAGAR_INLINE double gradient(double y, double trials, double predictor, double) {
    return y - trials / (1 + vector_exp(-predictor));
  }
  static Expansion expand(double y, double trials, double predictor, double) {
    const Expansion at = cumulant(trials, predictor);
    return {y * predictor - at.value, y - at.gradient, at.curvature};
  }

  static double log_normaliser(double, double) { return 0; }
  static double log_base_measure(double y, double trials) {
    return log_factorial(trials) - log_factorial(trials - y) - log_factorial(y);
  }

  static Expansion expand_censored(const Range& range, double predictor, double) {
    const double trials = range.exposure, odds = vector_exp(predictor);
    const Expansion at = cumulant(trials, predictor);
    return sum_over_range(range, {at.gradient, at.curvature, trials * odds, odds}, [&](double y) {
      return y * predictor - at.value + log_base_measure(y, trials);
    });
  }

 private:
  // The cumulant function, whose derivatives are the count's mean and variance.
  static Expansion cumulant(double trials, double predictor) {
    const double small = vector_exp(-std::abs(predictor)), large = 1 / (1 + small);
    return {trials * (std::max(predictor, 0.0) + std::log1p(small)),
            trials * (predictor > 0 ? large : small * large), trials * small * large * large};
  }
};

}  // namespace fastdagar
