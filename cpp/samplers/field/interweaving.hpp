// Moves the coregionalisation's parameters, and carries the field along by a linear map of each
// region's lanes: R(theta) x stays fixed, where R'R is a region's typical prior precision plus a
// multiple of its typical data precision. So what the data pin down stays where it is (a centred
// move), and what they don't follows the prior (a non-centred move).
//
// With the quadratic approximation of the likelihood, the density along such a map depends on the
// field only through a few Gram matrices. Many steps are taken at no cost per region, and one
// Metropolis test then corrects for the approximation (Liu's surrogate transitions).
#pragma once

#include "laplace/transform.hpp"
#include "mcmc/guided_walk.hpp"
#include "samplers/field/state.hpp"

namespace fastdagar::field {

class Interweaving {
 public:
  enum class Kind {
    kCentred,      // the field stays
    kNonCentred,   // the factors stay
    kModelOrder,   // in between; R is triangular, so each lane can take in earlier ones
    kStrongFirst,  // likewise, but lanes with weak data take in those with strong data
  };

  Interweaving(const State& state, Kind kind);

  void move(State& state, Warmup warmup);
  void visit(Archive archive) { archive("walk", walk_); }

 private:
  // A factor's Gram matrix at some rho.
  struct Factor {
    double rho, log_det, typical;
    Vector gram;
  };

  void measure_field(State& state);
  void measure_data(State& state);
  bool prepare(State& state, const Vector& point);
  double find_root(const Model& model);
  double log_density(State& state, const Vector& point);

  Kind kind_;
  int columns_, width_, passes_;
  std::vector<int> order_;  // of the lanes in R
  GuidedWalk walk_;

  Rows stacked_;  // x, then M x
  Matrix grams_;
  std::vector<Factor> factors_, spares_;

  // Per outcome, with the coefficients following their conditional mean: the approximate log
  // likelihood's gradient and curvature in its row of the map, and the coefficients' response.
  Matrix gradients_;
  std::vector<Matrix> curvatures_, responses_;
  Vector data_precision_;

  // Unless the move is centred, the walk is in the transform, where links follow their fields'
  // scales.
  std::shared_ptr<const laplace::ParameterTransform> transform_;
  laplace::Parameters at_;
  Matrix root_, first_root_, map_, small_, coefficient_force_;
  Vector point_, transformed_, row_;
};

}  // namespace fastdagar::field
