// The standard normal distribution.
#pragma once

#include <cmath>
#include <numbers>

#include "numerics/elementary.hpp"
#include "numerics/random.hpp"

namespace fastdagar {

inline double normal_density(double x) { return 0.3989422804014327 * std::exp(-0.5 * x * x); }
inline double normal_cdf(double x) { return 0.5 * std::erfc(-x / std::numbers::sqrt2); }

// The probability of (low, high), from the nearer tail.
inline double normal_mass(double low, double high) {
  return low > 0 ? normal_cdf(-low) - normal_cdf(-high) : normal_cdf(high) - normal_cdf(low);
}

// The point with these probabilities below and above it. They add up to 1; the smaller one is
// used, so that both tails keep their digits.
double normal_quantile(double below, double above);

// A draw restricted to (low, high), by rejection from a uniform, a normal or an exponential
// (Robert, "Simulation of truncated normal variables").
FASTDAGAR_INLINE double truncated_normal(double low, double high, Random& random) {
  if (!(low < high)) return low;
  const double sign = high < -low ? -1 : 1;  // mirror, so that the interval leans to the right
  const double a = std::max(low, -high), b = std::max(high, -low);
  const auto survives = [&](double loss) {
    const double u = random.uniform();
    return u < 1 - loss || (u * (1 + loss) < 1 && u < std::exp(-loss));
  };
  const double peak = std::max(a, 0.0);
  if ((b - peak) * (b + peak) < 3.5) {
    while (true) {
      const double x = random.uniform(a, b);
      if (survives(0.5 * (x - peak) * (x + peak))) return sign * x;
    }
  }
  if (a < 0.5) {
    while (true) {
      const double x = a < 0 ? random.normal() : std::abs(random.normal());
      if (x > a && x < b) return sign * x;
    }
  }
  if (a > 1e7) return sign * a;  // the excess would be lost in rounding
  const double rate = 0.5 * (a + std::sqrt(a * a + 4));
  while (true) {
    const double x = a + random.exponential() / rate;
    if (x < b && survives(0.5 * (x - rate) * (x - rate))) return sign * x;
  }
}

}  // namespace fastdagar
