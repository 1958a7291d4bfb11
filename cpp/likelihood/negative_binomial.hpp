// A count with mean mu = exposure * exp(predictor) and variance mu + mu^2 / size. The formulas keep
// their digits as the size grows and the distribution becomes Poisson.
#pragma once

#include "likelihood/poisson.hpp"

namespace fastdagar {

struct NegativeBinomial {
  static constexpr const char *kName = "negative-binomial", *kDispersion = "size";

  static bool allows(double y, double) { return y >= 0; }
  static Guess guess(double y, double exposure) { return Poisson::guess(y, exposure); }

  static FASTDAGAR_INLINE double value(double y, double exposure, double predictor, double size) {
    return y * capped(predictor) - (y + size) * vector_log1p(mean(exposure, predictor) / size);
  }
  static FASTDAGAR_INLINE double gradient(double y, double exposure, double predictor,
                                          double size) {
    const double mu = mean(exposure, predictor);
    return (y - mu) * (size / (mu + size));
  }
  static Expansion expand(double y, double exposure, double predictor, double size) {
    const double mu = mean(exposure, predictor), unit = 1 / (mu + size);
    return {y * capped(predictor) - (y + size) * vector_log1p(mu / size), (y - mu) * (size * unit),
            (y + size) * (mu * unit) * (size * unit)};
  }

  // log Gamma(y + size) - log Gamma(size) - y log size
  static double log_normaliser(double y, double size);
  static double log_base_measure(double y, double exposure) {
    return Poisson::log_base_measure(y, exposure);
  }

  static Expansion expand_censored(const Range& range, double predictor, double size);

  // The cap keeps the mean's ratio to a size finite. Every term must use it: if y * predictor went
  // on growing where the mean stops, the likelihood would have no bound.
  static FASTDAGAR_INLINE double capped(double predictor) {
    return predictor > 600 ? 600 : predictor;
  }
  static FASTDAGAR_INLINE double mean(double exposure, double predictor) {
    return exposure * vector_exp(capped(predictor));
  }
};

}  // namespace fastdagar
