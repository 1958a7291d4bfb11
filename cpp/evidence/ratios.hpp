// The log ratios of a posterior to a proposal that bridge sampling needs.
//
// The proposal for the parameters is a mixture, fitted to draws. For Gaussian responses all else is
// integrated out. For counts the field and the coefficients are proposed from Laplace's
// approximation at those parameters, and the posterior is made symmetric about its centre, which
// keeps the constant and cancels the skewness (Meng and Schilling, "Warp bridge sampling").
#pragma once

#include "laplace/integral.hpp"
#include "numerics/mixture.hpp"

namespace fastdagar::evidence {

// It is immutable, so threads share it.
class Ratios {
 public:
  // A column per draw. Only some families use `dispersion`, and only counts `predictor`.
  struct Draws {
    Matrix theta, dispersion, predictor;
  };

  // Reads a field model's entries, "components", and the posterior mean "typical_predictor".
  Ratios(const Spec& spec, const Draws& training, Random random, const Monitor& monitor);

  Vector at_draws(const Draws& draws, const Monitor& monitor) const;
  Vector at_proposals(int count, Random random, const Monitor& monitor) const;

 private:
  Matrix locate(const Draws& draws) const;

  // `predictor()` is called for counts, once `integral` holds the approximation.
  template <class Predictor>
  double log_ratio(const Vector& point, laplace::Integral& integral, Predictor predictor) const;

  Data data_;
  laplace::LatentGaussianModel model_;
  Vector typical_predictor_;
  Mixture mixture_;
};

}  // namespace fastdagar::evidence
