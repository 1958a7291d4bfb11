// Replaces the field by a linear map of each region's lanes, while the coefficients follow their
// conditional mean.
//
// With the quadratic approximation of the likelihood, the density along such maps depends on the
// field only through a few Gram matrices. Many steps are taken at no cost per region, and one
// Metropolis test then corrects for the approximation (Liu's surrogate transitions).
#pragma once

#include "samplers/field/state.hpp"

namespace fastdagar::field {

// A map is padded. Its column j holds the new lane j's weights on the old lanes.
class LaneMap {
 public:
  explicit LaneMap(const State& state);

  // Call before the members below, whenever the state has changed.
  void measure(State& state);

  // The approximate change in the log likelihood and in the coefficients' log prior.
  double gain(const Matrix& map);

  // Its curvature, if an outcome gains a multiple of this combination of the old lanes.
  double curvature(int outcome, const double* weights) const;

  // The test. If it passes, the field and the coefficients are replaced.
  bool apply(State& state, const Matrix& map);

 private:
  const FieldModel& model_;

  // Per outcome: the gradient and the curvature in its column, and the coefficients' response.
  Matrix gradients_;
  std::vector<Matrix> curvatures_, responses_;

  Matrix small_, coefficient_gradient_;
  Vector change_;
  Effects proposal_;
  Rows score_, work_;
};

}  // namespace fastdagar::field
