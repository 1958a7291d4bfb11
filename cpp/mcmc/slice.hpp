// Neal, "Slice sampling": stepping out and shrinkage, in one dimension.
#pragma once

#include "numerics/random.hpp"

namespace fastdagar {

// A point above the level, from an interval that shrinks towards x.
template <class LogDensity>
double shrink_slice(double x, double level, double left, double right, LogDensity&& log_density,
                    Random& random) {
  constexpr int kMostShrinks = 100;
  for (int shrink = 0; shrink < kMostShrinks; ++shrink) {
    const double proposal = random.uniform(left, right);
    if (log_density(proposal) > level) return proposal;
    (proposal < x ? left : right) = proposal;
  }
  return x;
}

// Moves x and leaves exp(log_density) invariant. `width` may depend on anything but x.
// A NaN counts as zero density.
template <class LogDensity>
double slice_sample(double x, double width, LogDensity&& log_density, Random& random) {
  constexpr int kMostSteps = 16;
  const double level = log_density(x) - random.exponential();
  double left = x - width * random.uniform(), right = left + width;
  int steps_left = random.index(kMostSteps), steps_right = kMostSteps - 1 - steps_left;
  while (steps_left-- > 0 && log_density(left) > level) left -= width;
  while (steps_right-- > 0 && log_density(right) > level) right += width;
  return shrink_slice(x, level, left, right, log_density, random);
}

// The same for a density that is zero outside an interval. It needs no width.
template <class LogDensity>
double slice_sample_within(double x, double left, double right, LogDensity&& log_density,
                           Random& random) {
  return shrink_slice(x, log_density(x) - random.exponential(), left, right, log_density, random);
}

}  // namespace fastdagar
