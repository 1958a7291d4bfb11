// Moves theta and the dispersions by Hamiltonian Monte Carlo, with the field partially non-centred
// (Papaspiliopoulos, Roberts and Sköld, "A general framework for the parametrization of
// hierarchical models"), band by band.
//
// If every region had the mean weight of its outcome's data, a band's posterior would be normal,
// with one small precision P for all its frequencies, and the mean P^-1 W z, where z holds the data
// on the scale of x. The move holds the residuals from that mean, standardised by P. So the smooth
// bands, which the data pin down, stay, and the rough ones follow the prior. Errors in that picture
// cost speed, never exactness.
#pragma once

#include "mcmc/trajectory.hpp"
#include "mcmc/windows.hpp"
#include "samplers/field/renewal.hpp"
#include "samplers/field/state.hpp"

namespace fastdagar::field {

class ParameterHmc final : public Move<State>, Trajectory::System {
 public:
  // The model must have bands.
  explicit ParameterHmc(const State& state);

  bool tuned() const override { return tuned_; }

  Transition apply(State& state, Warmup warmup) override;
  void visit(Archive archive) override;

 private:
  // A band of x is root * residuals + shrinkage * z. Both are padded.
  struct Map {
    Matrix root, shrinkage;
  };

  void kick(double time) override;
  bool drift(double time) override;
  double energy() override;

  bool find_maps(const Vector& point, laplace::Parameters& at);
  void find_gradient();
  void learn_data(Warmup warmup);

  State* state_ = nullptr;  // of the move under way
  const FieldModel& model_;
  const Bands& bands_;

  bool tuned_ = true;
  Trajectory trajectory_{0.9};
  Matrix mass_;  // its Cholesky factor
  Rows data_;    // on the scale of the predictor
  WindowedMoments curvature_{10};
  Renewal renewal_;

  Vector point_, momentum_, gradient_, step_;  // the momentum is whitened
  std::vector<Rows> residuals_, data_bands_;
  Rows rest_;

  // Derived from the point.
  laplace::Parameters at_, nudged_;
  std::vector<Map> maps_, by_maps_;
  Vector weights_, weighed_at_;  // per outcome: the mean weight, and its dispersion
  double log_jacobian_ = 0, at_log_jacobian_ = 0, log_prior_ = 0, log_likelihood_ = 0;
  Effects proposal_;
  std::vector<Matrix> precisions_;
  Rows score_, covariates_;
};

}  // namespace fastdagar::field
