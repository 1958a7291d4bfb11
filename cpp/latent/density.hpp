// The prior density of a latent array x given theta, as one chain works with it. Arrays have a lane
// per column of x.
#pragma once

#include <vector>

#include "latent/coregionalisation.hpp"
#include "latent/kernels.hpp"

namespace fastdagar {

class IndependentFactors;

class LatentDensity {
 public:
  virtual ~LatentDensity() = default;

  // Many fields at one theta. set() chooses it for the next three members.
  virtual void set(const Loadings& loadings) = 0;
  virtual void add_gradient(const Rows& x, Rows& total) = 0;

  // Minus the log density of the last x, up to a term that is free of x.
  virtual double energy() const = 0;

  // About the precision of each factor in each region, given the other regions.
  virtual void diagonal(Rows& out) = 0;

  // One field at many values of theta. The log density lacks a constant.
  virtual void hold(const Rows& x) = 0;
  virtual double log_density(const Loadings& loadings) = 0;

  // Each lane of `patterns` is a pattern v over the map. precisions[k] becomes about the precision
  // of the amounts a in x = a v_k', for as many patterns as it has elements.
  virtual void hold_patterns(const Rows& patterns) = 0;
  virtual void pattern_precisions(const Loadings& loadings, std::vector<Matrix>& precisions) = 0;

  // Null if the factors are coupled.
  virtual IndependentFactors* independent_factors() { return nullptr; }
};

}  // namespace fastdagar
