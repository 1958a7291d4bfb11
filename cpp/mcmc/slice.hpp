// Neal, "Slice sampling": stepping out and shrinkage, in one dimension.
#pragma once

#include "numerics/random.hpp"

namespace fastdagar {

// Moves x and leaves exp(log_density) invariant. `width` may depend on anything but x.
// A NaN counts as zero density.
template <class LogDensity>
double slice_sample(double x, double width, LogDensity&& log_density, Random& random) {
  constexpr int kMostSteps = 16, kMostShrinks = 100;
  const double level = log_density(x) - random.exponential();
  double left = x - width * random.uniform(), right = left + width;
  int steps_left = random.index(kMostSteps), steps_right = kMostSteps - 1 - steps_left;
  while (steps_left-- > 0 && log_density(left) > level) left -= width;
  while (steps_right-- > 0 && log_density(right) > level) right += width;
  for (int shrink = 0; shrink < kMostShrinks; ++shrink) {
    const double proposal = random.uniform(left, right);
    if (log_density(proposal) > level) return proposal;
    (proposal < x ? left : right) = proposal;
  }
  return x;
}

}  // namespace fastdagar
