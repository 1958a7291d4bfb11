// Interpolation of a smooth function that is costly to evaluate.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>
#include <vector>

namespace fastdagar {

class Chebyshev {
 public:
  Chebyshev() = default;

  template <class Function>
  Chebyshev(double low, double high, int nodes, Function function)
      : centre_((low + high) / 2), radius_((high - low) / 2), coefficients_(nodes) {
    for (int node = 0; node < nodes; ++node) {
      const double angle = std::numbers::pi * (node + 0.5) / nodes;
      const double value = function(centre_ + radius_ * std::cos(angle));
      for (int k = 0; k < nodes; ++k) coefficients_[k] += 2 * value * std::cos(k * angle) / nodes;
    }
  }

  // Clenshaw's recurrence. Beyond the interval the value is that at its end.
  double operator()(double x) const {
    const double t = std::clamp((x - centre_) / radius_, -1.0, 1.0);
    double last = 0, before = 0;
    for (std::size_t k = coefficients_.size() - 1; k > 0; --k) {
      const double next = (coefficients_[k] - before) + 2 * t * last;
      before = last;
      last = next;
    }
    return coefficients_[0] / 2 - before + t * last;
  }

 private:
  double centre_ = 0, radius_ = 1;
  std::vector<double> coefficients_{0.0};
};

}  // namespace fastdagar
