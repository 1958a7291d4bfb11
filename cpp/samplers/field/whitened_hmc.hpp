// Moves the field, the coefficients and the coregionalisation's parameters together, by Hamiltonian
// Monte Carlo in the coordinates of whitening.hpp and chart.hpp. It needs DAGAR factors that are
// mixed within regions. The mass of the parameters is their mean curvature, which warm-up learns.
#pragma once

#include "mcmc/trajectory.hpp"
#include "samplers/field/rho_transform.hpp"
#include "samplers/field/state.hpp"
#include "samplers/field/whitening.hpp"

namespace fastdagar::field {

class WhitenedHmc final : Trajectory::System {
 public:
  // The model must have a schedule, and the state outlive the result.
  explicit WhitenedHmc(State& state);

  void move(Warmup warmup);

  // The steps of crossing.hpp. The first moves all but one rho and the coefficients. The second
  // sets that rho's y, holds the other coordinates, and returns the gain in log density.
  void relax(int rho);
  double set_rho(int rho, double y);

  const RhoTransform& transform() const { return transform_; }

  void visit(Archive archive);

 private:
  void kick(double time) override;
  bool drift(double time) override;
  double energy() override;

  bool load();
  bool launch(const Matrix& mass);
  bool place();
  void grow();
  void find_forces();
  double potential();
  void commit();
  void learn_mass(Warmup warmup);
  void learn_duration(Warmup warmup);

  State& state_;
  RhoTransform transform_;
  Whitening whitening_;

  Trajectory trajectory_{0.8};
  Matrix learnt_mass_, mass_;  // Cholesky factors; the second is the trajectory's

  // The point is the transform's, then each outcome's coefficients. Its momentum is whitened.
  Vector point_, momentum_, force_, step_;
  Vector u_, u_momentum_, u_force_;

  // Derived from the point.
  Vector theta_;
  Loadings loadings_, nudged_;
  Whitening::Prior prior_, by_prior_;
  Matrix by_own_, half_, coefficient_force_;
  double log_jacobian_ = 0, log_likelihood_ = 0;

  // Warm-up only: sums over a window of sweeps, and running means for each element of the point.
  Matrix squares_;
  Vector origin_, centre_, jumps_, spreads_;
  int seen_ = 0, window_ = 10;
  bool dragged_ = true;  // since the last move
};

}  // namespace fastdagar::field
