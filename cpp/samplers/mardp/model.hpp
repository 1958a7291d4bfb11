// The multivariate areally referenced Dirichlet process: Gao, Banerjee and Ritz, "Bayesian models
// for multivariate difference boundary detection in areal data", equations 1 to 5.
#pragma once

#include <map>
#include <optional>

#include "samplers/mardp/copula.hpp"
#include "samplers/mardp/rough_fit.hpp"
#include "samplers/mardp/stick_breaking.hpp"
#include "samplers/sampler.hpp"

namespace fastdagar::mardp {

class Mardp final : public Target {
 public:
  Mardp(const Spec& spec, const Monitor& monitor);
  std::unique_ptr<Sampler> start(Random random) const override;

  std::unique_ptr<Structure> structure;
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

  bool monotone() const { return weight_prior.monotone; }

  // How often a sweep makes a move, on average.
  double rate(const std::string& move) const { return rates_.at(move); }

  // A first guess at the step of a parameter that every region informs.
  double typical_step() const { return 2 / std::sqrt(data().regions); }

  Copula make_copula() const { return {*structure, variances, data().regions, data().outcomes}; }

 private:
  std::map<std::string, double> rates_;
};

}  // namespace fastdagar::mardp
