// Carries a DAGAR factor between its modes. With n parents, their weight rho / (1 + (n - 1) rho^2)
// rises and falls again, so a moderate rho has a twin near 1 with a larger sd. On a large map no
// local move crosses the valley between them.
//
// Annealing moves rho in small steps and lets all else settle at each, as in Neal, "Annealed
// importance sampling". The way down reverses the way up, so the summed log ratios make an exact
// Metropolis test. Warm-up anneals each rho over its whole range, to find the modes. Later jumps
// link them.
#pragma once

#include "samplers/field/shift.hpp"
#include "samplers/field/whitened_hmc.hpp"

namespace fastdagar::field {

// For one rho.
class ModeJump {
 public:
  // The two moves must outlive the result.
  ModeJump(const FieldModel& model, WhitenedHmc& whitened, Shift& shift, int rho);

  Transition apply(State& state, Warmup warmup);
  void visit(Archive archive);

 private:
  struct Place {
    Vector theta, dispersion;
    Effects effects;
  };
  struct Point {
    double y, log_weight;
  };

  Place place() const { return {state_->theta, state_->dispersion, state_->now}; }
  void go(const Place& place);
  double y() const;
  double anneal(double from, double to);

  std::vector<Point> scan(double spacing);
  void find_modes(const std::vector<Point>& profile, double spacing);
  Transition jump();

  State* state_ = nullptr;  // of the move under way
  WhitenedHmc& whitened_;
  Shift& shift_;
  int rho_;
  double least_, largest_, spacing_;  // of y in a scan, unless warm-up is short

  // All are in the transform's y. With one mode, the rate of jumps is 0.
  std::array<double, 2> means_{}, sds_{};
  double valley_ = 0, rate_ = 0, owed_ = 0;
  bool one_peak_ = false;  // warm-up only: a scan found no trace of a second
};

// For all of them.
class ModeJumps final : public Move<State> {
 public:
  ModeJumps(const FieldModel& model, WhitenedHmc& whitened, Shift& shift);

  Transition apply(State& state, Warmup warmup) override;
  void visit(Archive archive) override;

 private:
  std::vector<ModeJump> jumps_;
};

}  // namespace fastdagar::field
