// The multivariate areally referenced Dirichlet process: Gao, Banerjee and Ritz, "Bayesian models
// for multivariate difference boundary detection in areal data", equations 1 to 5.
#pragma once

#include <optional>

#include "samplers/mardp/copula.hpp"
#include "samplers/mardp/steps.hpp"
#include "samplers/sampler.hpp"

namespace fastdagar::mardp {

class Model final : public Target {
 public:
  Model(const Spec& spec, const Monitor& monitor);
  std::unique_ptr<Sampler> start(Random random) const override;

  std::unique_ptr<Precision> precision;
  VarianceTable variances;
  int atoms;
  WeightPrior weight_prior;
  GammaPrior atom_prior;
  BetaPrior rho_prior;
  std::optional<InverseWishartPrior> covariance_prior;  // absent if A is the identity

  // Per outcome: directions, as columns, in which the coefficients are about independent.
  std::vector<Matrix> directions;

  int replicas;
  double hottest;  // the last replica's kappa

  // How often a sweep makes each optional move.
  struct Moves {
    double factors, reinsert, shift, stretch, scale, funnel, reorder, rho, loadings, residual,
        shear, flip, leap, transport;
  } moves;
  std::vector<double> knob;

  std::string fault;  // a bug that the tests plant, or empty

  bool monotone() const { return weight_prior.monotone; }
};

}  // namespace fastdagar::mardp
