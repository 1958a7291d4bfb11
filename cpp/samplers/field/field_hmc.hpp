// Moves the whole field and the coefficients, given the other parameters, by Hamiltonian Monte
// Carlo. A region's mass is its block of the posterior precision, so that one step size suits every
// value of the parameters, and the constraints are met by projecting the velocity.
#pragma once

#include "mcmc/trajectory.hpp"
#include "samplers/field/state.hpp"

namespace fastdagar::field {

class FieldHmc final : public Move<State>, Trajectory::System {
 public:
  explicit FieldHmc(const FieldModel& model);

  Transition apply(State& state, Warmup warmup) override;
  void visit(Archive archive) override { trajectory_.visit(archive); }

 private:
  void kick(double time) override;
  bool drift(double time) override;
  double energy() override;

  void draw_velocity();
  void project();
  double kinetic_energy();
  void find_gradients();
  void learn_duration(Warmup warmup);

  State* state_ = nullptr;  // of the move under way
  Trajectory trajectory_{0.85};

  bool moved_ = false;
  double log_likelihood_ = 0;
  Effects proposal_;
  Matrix weights_;  // of the lanes in the factors, padded
  Rows gradient_, work_, velocity_, diagonal_, lagged_diagonal_;
  Matrix inverse_masses_;                               // a width x width block per region
  std::vector<Matrix> piece_masses_;                    // Cholesky factors of those blocks' sums
  Matrix coefficient_momentum_, coefficient_gradient_;  // the momentum is whitened
  Vector block_, lanes_, terms_;
};

}  // namespace fastdagar::field
