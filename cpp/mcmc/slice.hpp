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

// Neal's overrelaxed update: x goes to its mirror image in the slice, whose ends it finds by
// bisection. Among other updates that suppresses a random walk. Outside the interval, x stays.
template <class LogDensity>
double overrelax_within(double x, double left, double right, LogDensity&& log_density,
                        Random& random) {
  int halvings = 14;
  if (!(left < x && x < right)) return x;
  const double level = log_density(x) - random.exponential();
  for (; halvings > 0 && !(log_density((left + right) / 2) > level); --halvings) {
    (x > (left + right) / 2 ? left : right) = (left + right) / 2;
  }
  double low = left, high = right;
  for (double width = (right - left) / 2; halvings > 0; --halvings, width /= 2) {
    if (!(log_density(low + width) > level)) low += width;
    if (!(log_density(high - width) > level)) high -= width;
  }
  const double image = low + high - x;
  return left < image && image < right && log_density(image) > level ? image : x;
}

}  // namespace fastdagar
