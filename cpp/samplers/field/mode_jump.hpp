// Carries a DAGAR factor between its modes. With n parents, their weight rho / (1 + (n - 1) rho^2)
// rises and falls again, so a moderate rho has a twin near 1 with a larger sd. On a large map no
// local move crosses the valley between them.
//
// A drag moves rho in small steps and lets all else settle at each, as in Neal, "Annealed
// importance sampling". The way down reverses the way up, so the summed gains make an exact
// Metropolis test. Warm-up drags each rho over its whole range, to find the modes. Later drags link
// them.
#pragma once

#include "samplers/field/shift.hpp"
#include "samplers/field/whitened_hmc.hpp"

namespace fastdagar::field {

class ModeJump {
 public:
  // The three parts must outlive the result.
  ModeJump(State& state, WhitenedHmc& joint, Shift& shift, int rho);

  void move(Warmup warmup);
  void visit(Archive archive);

 private:
  struct Place {
    Vector theta;
    Effects effects;
  };
  struct Point {
    double y, log_weight;
  };

  Place place() const { return {state_.theta, state_.now}; }
  void go(const Place& place);
  double y() const;
  double drag(double from, double to);

  std::vector<Point> scan(double spacing);
  void find_modes(const std::vector<Point>& profile, double spacing);
  void jump();

  State& state_;
  WhitenedHmc& joint_;
  Shift& shift_;
  int rho_;
  double least_, largest_, spacing_;  // of y in a scan, unless warm-up is short

  // All are in the transform's y. With one mode, the rate of jumps is 0.
  std::array<double, 2> means_{}, sds_{};
  double valley_ = 0, rate_ = 0, owed_ = 0;
};

}  // namespace fastdagar::field
