// Moves loadings that may be any invertible matrix, as the CrossCAR's are. In theta they are a
// Cholesky factor and angles, whose meaning changes whenever two factors trade places. So these
// steps are taken among the factors themselves: one is scaled, or gains a little of another. Each
// step holds either the field (centred) or the factors (non-centred), and none needs tuning.
#pragma once

#include "samplers/field/lane_map.hpp"

namespace fastdagar::field {

class Remix final : public Move<State> {
 public:
  explicit Remix(const State& state) : lanes_(state) {}

  Transition apply(State& state, Warmup) override;

 private:
  // The factors are inverse * x, and x is `map` of the state's field.
  struct Position {
    Vector theta;
    Matrix inverse, loadings, map;
    double log_det_map = 0, log_density = 0;
  };

  void weigh(State& state, Position& at);
  bool step(State& state, int gaining, int giving, bool centred);

  LaneMap lanes_;
  Position here_, there_;
  Loadings loadings_;
  Vector factor_;  // a factor's weights on the lanes of the state's field
};

}  // namespace fastdagar::field
