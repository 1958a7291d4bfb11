// Moves theta, and carries the field along by a linear map of each region's lanes: R(theta) x stays
// fixed, where R'R is a region's typical prior precision plus a multiple of its typical data
// precision. So what the data pin down stays where it is (a centred move), and what they don't
// follows the prior (a non-centred move). Taking turns between such moves is Yu and Meng's
// interweaving ("To center or not to center: that is not the question").
#pragma once

#include "mcmc/guided_walk.hpp"
#include "samplers/field/lane_map.hpp"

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
  bool read(const FieldModel& model, const Vector& point);
  double find_root(State& state);
  double log_density(State& state, const Vector& point);

  Kind kind_;
  int columns_, width_, passes_;
  std::vector<int> order_;  // of the lanes in R
  GuidedWalk walk_;
  LaneMap lanes_;
  Vector data_precision_;

  // Links to neighbours are walked in the model's transform, where they follow their fields'
  // scales.
  bool transforms_;
  laplace::Parameters at_;
  Matrix root_, first_root_, map_;
  Vector point_, transformed_, row_;
};

}  // namespace fastdagar::field
