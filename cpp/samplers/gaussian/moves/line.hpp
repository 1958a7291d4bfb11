// A component's energy along a line through its array.
#pragma once

#include "components/vectors.hpp"
#include "samplers/gaussian/state.hpp"

namespace fastdagar::gaussian {

class Line {
 public:
  void aim(State& state, int c, const Matrix& direction) {
    state.precisions[c].apply(state.priors[c], direction, product_);
    slope_ = vectors::dot(product_, state.now.arrays[c]);
    curvature_ = vectors::dot(product_, direction);
  }

  double gain(double distance) const { return distance * (slope_ + 0.5 * distance * curvature_); }
  double curvature() const { return curvature_; }

 private:
  Matrix product_;
  double slope_ = 0, curvature_ = 0;
};

}  // namespace fastdagar::gaussian
