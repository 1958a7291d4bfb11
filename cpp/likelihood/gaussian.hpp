// A measurement whose mean is the predictor. Its exposure is 1, or 0 if it is missing.
#pragma once

#include "likelihood/expansion.hpp"
#include "numerics/elementary.hpp"
#include "numerics/types.hpp"

namespace fastdagar {

struct Gaussian {
  static constexpr const char *kName = "gaussian", *kDispersion = "noise_precision";

  static bool allows(double, double) { return true; }
  static Guess guess(double y, double) { return {y, 1}; }

  static FASTDAGAR_INLINE double value(double y, double known, double predictor, double precision) {
    return -0.5 * (known * precision) * (y - predictor) * (y - predictor);
  }
  static FASTDAGAR_INLINE double gradient(double y, double known, double predictor,
                                          double precision) {
    return known * precision * (y - predictor);
  }
  static Expansion expand(double y, double known, double predictor, double precision) {
    return {value(y, known, predictor, precision), gradient(y, known, predictor, precision),
            known * precision};
  }

  static double log_normaliser(double, double precision) {
    return 0.5 * std::log(precision / (2 * std::numbers::pi));
  }
  static double log_base_measure(double, double) { return 0; }

  static Expansion expand_censored(const Range&, double, double) {
    throw std::invalid_argument("a censored cell needs a range of counts");
  }
};

}  // namespace fastdagar
