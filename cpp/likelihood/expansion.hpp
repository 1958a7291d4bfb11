// What the families take and return.
#pragma once

namespace fastdagar {

// A log likelihood with its first derivative, and minus its second, which is never negative.
struct Expansion {
  double value = 0, gradient = 0, curvature = 0;

  Expansion& operator+=(const Expansion& other) {
    value += other.value;
    gradient += other.gradient;
    curvature += other.curvature;
    return *this;
  }
};

// A rough guess at a cell's predictor from its own data, and that guess's precision.
struct Guess {
  double predictor, precision;
};

// A censored count lies from `lower` to `upper`, both included. `upper` may be infinite.
struct Range {
  double lower, upper, exposure, log_exposure;
};

}  // namespace fastdagar
