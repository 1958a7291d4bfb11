// The log ratios of a posterior to a proposal that bridge sampling needs.
//
// The proposal for the parameters is a mixture, fitted to draws. For Gaussian responses all else is
// integrated out. For counts the field and the coefficients are proposed from Laplace's
// approximation at those parameters, and the posterior is made symmetric about its centre, which
// keeps the constant and cancels the skewness (Meng and Schilling, "Warp bridge sampling").
//
// No mixture fits a posterior with many narrow modes. So where there is a cheap surrogate for the
// likelihood, the mixture only offers candidates, and the surrogate keeps the few that are likely
// to count (Liu, Chen and Wong, "Rejection control and sequential importance sampling"). A
// candidate that is dropped has the ratio 0, and one that is kept has its ratio divided by the
// chance of that. So the surrogate's errors cannot bias the estimate.
#pragma once

#include <optional>

#include "numerics/mixture.hpp"
#include "samplers/marginal/surrogate.hpp"

namespace fastdagar::evidence {

// It is immutable, so threads share it.
class Ratios {
 public:
  // A column per draw. Only some families use `dispersion`, and only counts `predictor`.
  struct Draws {
    Matrix theta, dispersion, predictor;
  };

  // Reads a field model's entries, "components", the posterior mean "typical_predictor", and how
  // many "candidates" to offer for each that is kept. More than one needs the surrogate's entries.
  Ratios(const Spec& spec, const Draws& training, Random random, const Monitor& monitor);

  Vector at_draws(const Draws& draws, const Monitor& monitor) const;

  // At as many candidates as leave about `count`.
  Vector at_proposals(int count, Random random, const Monitor& monitor) const;

 private:
  Matrix locate(const Draws& draws) const;

  // The surrogate posterior's log density. Its ratio to the mixture is a point's rough ratio.
  double log_surrogate(const Vector& point, laplace::Parameters& scratch) const;
  double log_chance(double rough_ratio) const;  // that a candidate is kept
  void set_bar(Random& random, const Monitor& monitor);

  // `predictor()` is called for counts, once `integral` holds the approximation.
  template <class Predictor>
  double log_ratio(const Vector& point, laplace::Integral& integral, Predictor predictor) const;

  Data data_;
  laplace::LatentGaussianModel model_;
  Vector typical_predictor_;
  Mixture mixture_;
  int candidates_;
  std::optional<marginal::Surrogate> surrogate_;
  double bar_ = 0;  // the rough ratio from which a candidate is sure to be kept
};

}  // namespace fastdagar::evidence
