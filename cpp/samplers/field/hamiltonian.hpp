// Moves the whole field and the coefficients, given the other parameters, by Hamiltonian Monte
// Carlo. A region's mass is its block of the posterior precision, so that one step size suits every
// value of the parameters, and the constraints are met by projecting the velocity.
#pragma once

#include "samplers/field/state.hpp"

namespace fastdagar::field {

class Hamiltonian {
 public:
  explicit Hamiltonian(const Model& model);

  void move(State& state, Warmup warmup);
  void visit(Archive archive);

 private:
  void draw_velocity(State& state);
  void project(const State& state);
  double kinetic_energy(State& state);
  void find_forces(State& state);
  void kick(const State& state, double time);
  void drift(State& state, double time);
  void learn_duration(const State& state, Warmup warmup);

  // Longer steps are often accepted, but they turn the field into its mirror image.
  StepSize step_{0.5, 0.85, 1.8};
  double duration_ = 2;  // the mean length of a trajectory

  Rows velocity_, diagonal_, lagged_diagonal_;
  Matrix inverse_masses_;                            // a width x width block per region
  std::vector<Matrix> piece_masses_;                 // Cholesky factors of those blocks' sums
  Matrix coefficient_momentum_, coefficient_force_;  // the momentum is whitened
  Vector block_, lanes_, terms_;
};

}  // namespace fastdagar::field
