// Negates a shared component and its free loadings. Only the last outcome, whose loading is 1, can
// tell. If it shares little, each sign has a mode that no local move leaves.
#pragma once

#include "samplers/field/state.hpp"

namespace fastdagar::field {

class SignFlip final : public Move<State> {
 public:
  Transition apply(State& state, Warmup) override;

 private:
  Vector theta_;
  Loadings loadings_;
  Rows change_;
  Effects proposal_;
};

}  // namespace fastdagar::field
