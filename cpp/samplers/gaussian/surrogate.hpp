// A quadratic stand-in for each cell's log likelihood, as a function of its predictor x:
//
//   share (slope (x - centre) - weight (x - centre)^2 / 2).
//
// Warm-up learns the centre, the slope and the weight, as means over its draws. The share is what
// is left of them once noise with some variance is added to x, such as the family's own or a
// residual. Moves use the surrogate to shape proposals. Its errors cost speed, never exactness.
#pragma once

#include "likelihood/site_likelihood.hpp"
#include "samplers/data.hpp"
#include "samplers/gaussian/modes.hpp"

namespace fastdagar::gaussian {

// Arrays are sites x outcomes.
class Surrogate {
 public:
  // At each cell's own guess. The data and the pointer must outlive the result.
  Surrogate(const Data& data, const SiteLikelihood* const& likelihood);

  // Moves it towards what suits these predictors, by a fraction.
  void learn(const Matrix& predictors, double gain);

  const Matrix& centre() const { return centre_; }
  const Matrix& weights() const { return weights_; }

  // The share is 1 / (floor() + variance weight). A Gaussian response has only its noise.
  double floor() const { return data_.gaussian() ? 1e-200 : 1; }
  // The variance of the family's own noise.
  double noise(double dispersion) const {
    return data_.observations.has_dispersion() ? 1 / dispersion : 0;
  }

  // Writes one outcome's slopes at the centre and its weights, each times its share.
  void expand(int outcome, double variance, double* slopes, double* weights) const;

  // In a basis, where it keeps the diagonal of its precision, and is exact at `typical`.
  struct InModes {
    Matrix weights, scores;  // the second is the gradient at `at`
  };
  InModes in_modes(const Basis& basis, const Vector& variances, const Matrix& typical,
                   const Matrix& at) const;

  void visit(Archive archive);

 private:
  const Data& data_;
  const SiteLikelihood* const& likelihood_;
  Matrix centre_, weights_;
  Matrix offsets_;  // the slopes less the responses, so that they follow data that a test replaces
};

}  // namespace fastdagar::gaussian
