// The probability that a count lies in a range.
#pragma once

#include "likelihood/expansion.hpp"
#include "numerics/elementary.hpp"
#include "numerics/types.hpp"

namespace fastdagar {

double log_factorial(double count);

// A count with short tails, whose natural parameter is the predictor, and for which
// P(k) / P(k - 1) = (top - slope * (k - 1)) / k.
struct CountRecurrence {
  double mean, variance, top, slope;
};

// Sums the probabilities outward from the range's likeliest count until they no longer matter.
// The derivatives are differences between the moments inside the range and the free moments.
template <class LogMass>
Expansion sum_over_range(const Range& range, CountRecurrence count, LogMass log_mass) {
  constexpr double kNegligible = 1e-15;
  const auto [mean, free_variance, top, slope] = count;
  if (!(mean >= 0 && mean < kInfinity)) return {-kInfinity, 0, 0};
  const double reach = 40 + 9 * std::sqrt(free_variance);
  if (range.lower < mean - reach && mean + reach < range.upper) return {};  // a certain event

  const double peak = std::clamp(std::floor(mean), range.lower, range.upper);
  double total = 1, first = 0, second = 0;  // moments of (count - peak), relative to P(peak)
  const auto add = [&](double offset, double term) {
    total += term;
    first += term * offset;
    second += term * offset * offset;
  };
  double term = 1;
  for (double up = 1; up <= range.upper - peak && up < 2 * reach && term > kNegligible; ++up) {
    term *= (top - slope * (peak + up - 1)) / (peak + up);
    add(up, term);
  }
  term = 1;
  for (double down = 1; down <= peak - range.lower && down < 2 * reach && term > kNegligible;
       ++down) {
    term *= (peak - down + 1) / (top - slope * (peak - down));
    add(-down, term);
  }
  const double offset = first / total, variance = second / total - offset * offset;
  return {log_mass(peak) + std::log(total), peak + offset - mean,
          std::max(free_variance - variance, 0.0)};
}

// Suppressed counts usually share one short range. Its probability is that of its lowest count
// times a polynomial, which vectorises over cells.
inline constexpr int kLargestShortCount = 30;

// `values` comes as the log means. An infinite size makes the counts Poisson.
void expand_short_range(int lower, int upper, double size, int count, double* values,
                        double* gradients);

}  // namespace fastdagar
