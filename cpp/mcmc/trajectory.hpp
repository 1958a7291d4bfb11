// One transition of Hamiltonian Monte Carlo, and its tuning.
#pragma once

#include "mcmc/move.hpp"

namespace fastdagar {

class Trajectory {
 public:
  // A system with its velocity drawn and its forces found. Frequencies should be near 1. The forces
  // may be approximate, as long as they depend on the position alone.
  class System {
   public:
    virtual void kick(double time) = 0;
    virtual bool drift(double time) = 0;  // finds the new forces; false where there are none
    virtual double energy() = 0;

   protected:
    ~System() = default;
  };

  // Longer steps than the limit are often accepted, but they turn the field into its mirror image.
  explicit Trajectory(double acceptance, double duration = 2)
      : step_(0.5, acceptance, 1.8), duration_(duration) {}

  // The system stays where the trajectory ends, and the result says whether to keep that.
  Transition run(System& system, Random& random, Warmup warmup);

  // Integrates for just so long, and returns the loss of energy. It neither tests nor learns.
  double follow(System& system, double duration) const;

  // After an accepted run in warm-up. `renewal` is one minus the correlation that the slowest
  // quantity kept; trajectories grow, up to a limit, until it reaches the goal.
  void learn_duration(double renewal, double goal, double longest, Warmup warmup);

  void visit(Archive archive);

 private:
  StepSize step_;
  double duration_;  // on average
  bool cautious_ = false;
};

}  // namespace fastdagar
