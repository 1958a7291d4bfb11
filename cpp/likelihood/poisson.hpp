// A count with mean exposure * exp(predictor).
#pragma once

#include "likelihood/censoring.hpp"

namespace fastdagar {

struct Poisson {
  static constexpr const char *kName = "poisson", *kDispersion = "";

  static bool allows(double y, double) { return y >= 0; }
  static Guess guess(double y, double exposure) {
    return {std::log((y + 0.5) / exposure), y + 0.5};
  }

  static FASTDAGAR_INLINE double value(double y, double exposure, double predictor, double) {
    return y * predictor - exposure * vector_exp(predictor);
  }
  static FASTDAGAR_INLINE double gradient(double y, double exposure, double predictor, double) {
    return y - exposure * vector_exp(predictor);
  }
  static Expansion expand(double y, double exposure, double predictor, double) {
    const double mean = exposure * vector_exp(predictor);
    return {y * predictor - mean, y - mean, mean};
  }

  static double log_normaliser(double, double) { return 0; }
  static double log_base_measure(double y, double exposure) {
    return y * std::log(exposure) - log_factorial(y);
  }

  static Expansion expand_censored(const Range& range, double predictor, double) {
    const double mean = range.exposure * vector_exp(predictor);
    return sum_over_range(range, {mean, mean, mean, 0}, [&](double y) {
      return y * predictor - mean + (y * range.log_exposure - log_factorial(y));
    });
  }
};

}  // namespace fastdagar
