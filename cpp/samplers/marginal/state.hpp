// Where a chain of the marginal sampler is, and what its chains share.
#pragma once

#include "mcmc/move.hpp"
#include "samplers/marginal/surrogate.hpp"
#include "samplers/marginal/walk.hpp"

namespace fastdagar::marginal {

struct MarginalModel {
  MarginalModel(const Spec& spec, const Data& data, const Monitor& monitor);

  const laplace::LatentGaussianModel exact;
  const Surrogate surrogate;
  const int longest_walk, components, rungs;
  const double cooling;      // the ratio of the powers of neighbouring rungs
  const double jumps;        // the share of a walk's steps that draw from the mixture
  const double exact_share;  // of the sweeps
};

class State {
 public:
  // At a dispersed start.
  State(const MarginalModel& shared, Random stream);
  State(const State&) = delete;

  // Each fills in the terms of a position. The first leaves the field's distribution in `result`.
  void evaluate(Position& position, laplace::Integral& result);
  void approximate(Position& position);

  void walk_on_surrogate(MixtureWalk& along, Position& position, int steps, double power,
                         Warmup warmup);

  // The Metropolis test of a proposal that is reversible for the surrogate, whose log likelihood
  // is `start` here. `scratch` is spoiled.
  bool correct(Position proposal, double start, laplace::Integral& scratch);

  void visit(Archive archive);

  const MarginalModel& model;
  Random random;
  Position here;  // with the exact likelihood
  Mixture mixture;
  MixtureWalk walk;

  // Derived: the distribution of the field and the coefficients.
  laplace::Integral integral;

 private:
  bool read(Position& position);

  laplace::Parameters parameters_;
};

}  // namespace fastdagar::marginal
