// Moves theta, and carries the field along by a linear map of each region's lanes: R(theta) x stays
// fixed, where R'R is a region's typical prior precision plus a multiple of its typical data
// precision. So what the data pin down stays where it is (a centred move), and what they don't
// follows the prior (a non-centred move). Taking turns between such moves is Yu and Meng's
// interweaving ("To center or not to center: that is not the question").
//
// With the quadratic approximation of the likelihood, the density along such a map depends on the
// field only through a few Gram matrices. Many steps are taken at no cost per region, and one
// Metropolis test then corrects for the approximation (Liu's surrogate transitions).
#pragma once

#include "mcmc/guided_walk.hpp"
#include "samplers/field/state.hpp"

namespace fastdagar::field {

// The field stays. It suits every prior.
class CentredWalk final : public Move<State> {
 public:
  explicit CentredWalk(const State& state);

  Transition apply(State& state, Warmup warmup) override;
  void visit(Archive archive) override { archive("walk", walk_); }

 private:
  int passes_;
  GuidedWalk walk_;
  Loadings loadings_;
};

// The field is carried along. It needs independent factors.
class Interweaving final : public Move<State> {
 public:
  enum class Kind {
    kNonCentred,   // the factors stay
    kModelOrder,   // in between; R is triangular, so each lane can take in earlier ones
    kStrongFirst,  // likewise, but lanes with weak data take in those with strong data
  };

  Interweaving(const State& state, Kind kind);

  Transition apply(State& state, Warmup warmup) override;
  void visit(Archive archive) override { archive("walk", walk_); }

 private:
  void measure_data(State& state);
  bool read(const FieldModel& model, const Vector& point);
  double find_root(State& state);
  double log_density(State& state, const Vector& point);

  Kind kind_;
  int columns_, width_, passes_;
  std::vector<int> order_;  // of the lanes in R
  GuidedWalk walk_;

  // Per outcome, with the coefficients following their conditional mean: the approximate log
  // likelihood's gradient and curvature in its row of the map, and the coefficients' response.
  Matrix gradients_;
  std::vector<Matrix> curvatures_, responses_;
  Vector data_precision_;

  // Links to neighbours are walked in the model's transform, where they follow their fields'
  // scales.
  bool transforms_;
  laplace::Parameters at_;
  Matrix root_, first_root_, map_, small_, coefficient_gradient_;
  Vector point_, transformed_, row_;
  Effects proposal_;
  Rows score_, work_;
};

}  // namespace fastdagar::field
