// The multivariate areally referenced Dirichlet process: Gao, Banerjee and Ritz, "Bayesian models
// for multivariate difference boundary detection in areal data", equations 1 to 5.
#pragma once

#include <optional>

#include "samplers/mardp/copula.hpp"
#include "samplers/mardp/rough_fit.hpp"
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

  std::vector<RoughFit> rough_fits;  // per outcome
  std::vector<int> diagonal_slots;   // where the pattern of Q stores its diagonal

  int replicas;
  int cores;  // that one chain may spread its replicas over

  // How often a sweep makes each of these moves, on average.
  struct Moves {
    double factor, leap;                      // sites.cpp
    double reinsert;                          // weights.cpp
    double shift, stretch, funnel, reorder;   // warps.cpp
    double rho, loadings;                     // dependence.cpp
    double residual, shear, flip, transport;  // outcomes.cpp
  } moves;

  std::string fault;  // a bug that the tests plant, or empty

  bool monotone() const { return weight_prior.monotone; }
};

}  // namespace fastdagar::mardp
