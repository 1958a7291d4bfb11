// Carries a DAGAR factor between its modes. With n parents, their weight rho / (1 + (n - 1) rho^2)
// rises and falls again, so a moderate rho has a twin near 1 with a larger sd. On a large map no
// local move crosses the valley between them.
//
// A jump drives rho across while all else follows Hamilton's equations, and the change in energy
// makes an exact Metropolis test: see Nilmeier, Crooks, Minh and Chodera, "Nonequilibrium candidate
// Monte Carlo is an efficient tool for equilibrium simulation". Warm-up scans each rho's range for
// the modes, and learns their odds. A jump must first pass a test on those odds, so that a slight
// mode costs few trajectories and is soon left.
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

  struct Moments {
    double count = 0, mean = 0, variance = 0;
    void add(double value, double weight = 1);
  };

  Place place() const { return {state_->theta, state_->dispersion, state_->now}; }
  void go(const Place& place);
  double y() const;
  double short_leg(double to, double last);

  std::vector<Point> scan(double spacing);
  void find_modes(const std::vector<Point>& profile, double spacing);
  void learn_mode(double here);
  double cross(double from, bool in_short_legs);

  State* state_ = nullptr;  // of the move under way
  WhitenedHmc& whitened_;
  Shift& shift_;
  int rho_;
  double least_, largest_, spacing_;  // of y in a scan, unless warm-up is short

  // These are in the transform's y. The second mode is above the valley.
  std::array<double, 2> means_{}, sds_{};
  double valley_ = 0;
  double widening_ = 0;  // the log of the intercept's sd in the second mode over that in the first
  double log_odds_ = 0;  // of the second mode
  double rate_ = 0;      // of turns to jump, per sweep; 0 with one mode
  double owed_ = 0;      // the part of a turn that is due

  // Warm-up only.
  bool one_peak_ = false;  // a scan found no trace of a second
  bool above_ = false;     // the valley, at the last look
  std::array<Moments, 2> ys_, intercepts_;
  double tries_ = 0;  // the jumps that the odds rest on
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
