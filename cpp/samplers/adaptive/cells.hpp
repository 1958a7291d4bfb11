// The cells' likelihood, with epsilon. Arrays here are sites x outcomes.
//
// Proposals use a normal approximation exp(linear p - weight p^2 / 2) to the likelihood of each
// predictor p. Under it, epsilon given the cell's mean is normal. A chain keeps epsilon's
// standardised residual in that distribution, so a move that holds the residuals comes close to
// integrating epsilon out. The approximation's errors cost speed, never exactness.
#pragma once

#include "samplers/adaptive/model.hpp"

namespace fastdagar::adaptive {

// Where the likelihood is expanded. Warm-up learns it, as running means.
struct Centre {
  Matrix predictor;
  Matrix bias;  // what the expansion there leaves out of the gradient
};

struct Approximation {
  void expand(const Data& data, const Centre& centre, const Vector& dispersion);

  // Follows expand(), and any change of psi.
  void integrate(const Vector& psi);

  // epsilon / psi in a cell.
  double standard_epsilon(int site, int outcome, double psi, double mean, double residual) const {
    const double shrink = root(site, outcome);
    return shrink *
           (shrink * psi * (linear(site, outcome) - weight(site, outcome) * mean) + residual);
  }

  // Its inverse.
  double residual(int site, int outcome, double psi, double mean, double standard) const {
    return (standard - standard_epsilon(site, outcome, psi, mean, 0)) / root(site, outcome);
  }

  Matrix weight, linear;
  Matrix mean_weight, mean_linear;  // the same for the cell's mean, with epsilon integrated out
  Matrix root;                      // epsilon's conditional sd over psi: 1 / sqrt(1 + weight psi^2)
  Vector log_jacobians;             // per outcome, the sum of log root
};

// mean += Z A f
void add_fields(const Model& model, const Matrix& loadings, const Matrix& factors, Matrix& mean);

// out += (Z A)' by_mean
void propagate_to_factors(const Model& model, const Matrix& loadings, const Matrix& by_mean,
                          Matrix& out);

// log p(responses, residuals | means), less terms that depend on the parameters alone.
class CellDensity {
 public:
  explicit CellDensity(const Data& data);

  // Of one outcome, whose means and residuals are given. With `differentiate`, it also fills that
  // outcome's columns of by_mean and by_residual.
  double operator()(int outcome, const Parameters& parameters, const Approximation& approximation,
                    const double* means, const double* residuals, bool differentiate = false);

  Matrix by_mean, by_residual;

 private:
  const Data& data_;
  Vector predictors_, standard_;
};

}  // namespace fastdagar::adaptive
