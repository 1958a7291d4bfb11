// The correlations between outcomes within each region that a field's parameters imply.
#pragma once

#include "laplace/joint_precision.hpp"

namespace fastdagar::evidence {

// It is immutable, so threads share it.
class Correlations {
 public:
  Correlations(const Spec& spec, const Monitor& monitor)
      : graph_(spec), latent_(spec, graph_, monitor), precision_(latent_) {}
  Correlations(const Correlations&) = delete;

  const LatentField& latent() const { return latent_; }

  // Regions x the pairs of outcomes (0, 1), (0, 2), ..., from a selected inverse of the precision.
  // NaN if that is numerically singular.
  Matrix at(const Loadings& loadings) const;

 private:
  Graph graph_;
  LatentField latent_;
  laplace::JointPrecision precision_;
};

}  // namespace fastdagar::evidence
