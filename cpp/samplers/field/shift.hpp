// Trades the coefficients against the field: x gains a combination of the covariates, and the
// coefficients lose it. The predictors stay (but for the pieces' means, where x is constrained), so
// the amounts have a normal distribution, and are drawn together.
#pragma once

#include "samplers/field/state.hpp"

namespace fastdagar::field {

class Shift final : public Move<State> {
 public:
  explicit Shift(State& state);

  // About how many multiplications a move takes, beyond its passes over the map.
  double cost() const;

  Transition apply(State& state, Warmup) override;

 private:
  // A covariate's pattern in a lane. `outcome` is -1 for an auxiliary field.
  struct Amount {
    int lane, outcome, term, pattern;
  };

  void add_prior_precision(State& state);
  void add_coupled_precision(State& state);
  void add_data(State& state);

  std::vector<Amount> amounts_;
  int patterns_ = 0;
  Rows basis_;  // the distinct patterns, then M times each if the coregionalisation needs it
  std::vector<Rows> moved_;      // per term: what x gains
  std::vector<Rows> left_over_;  // per term: what the predictors lose; empty if nothing
  Matrix grams_, precision_, coefficient_gradient_, sums_;
  Vector gram_, gradient_;
  Rows score_, work_, field_gradient_;
  Effects proposal_;
};

}  // namespace fastdagar::field
