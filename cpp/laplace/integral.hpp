// The integral of prior times likelihood over the latent array and the coefficients, the unknowns.
//
// The log likelihood is expanded to second order in each cell's predictor. For Gaussian responses
// that is exact. For counts it is Laplace's approximation, whose error log_excess() gives.
#pragma once

#include <vector>

#include "laplace/joint_precision.hpp"
#include "laplace/transform.hpp"

namespace fastdagar::laplace {

// What all integrals of one posterior share. The data must outlive it.
struct LatentGaussianModel {
  LatentGaussianModel(const Spec& spec, const Data& data, const Monitor& monitor);
  LatentGaussianModel(const LatentGaussianModel&) = delete;

  // Where an outcome's phi and its coefficients start among the unknowns.
  int phi(int outcome) const { return (latent.auxiliary() + outcome) * data.regions; }
  int coefficients(int outcome) const { return first_coefficients[outcome]; }

  const Data& data;
  LatentField latent;
  ParameterTransform transform;
  std::vector<int> first_coefficients;  // and, last, the number of unknowns
  JointPrecision precision;

  // Coefficients are measured from a rough intercept, so a large mean costs no digits.
  std::vector<Vector> origins;
  Vector level;  // the predictor there, per cell

  double log_prior_constant = 0;  // of the coefficients, unless their prior is flat
};

class Integral {
 public:
  explicit Integral(const LatentGaussianModel& model);

  // The log integral, with the likelihood expanded at `predictor`. Minus infinity where it cannot
  // be computed, and then the members below have no meaning.
  double integrate(const Parameters& parameters, const Vector& predictor);

  // Of the unknowns, under the normalised integrand.
  const Vector& mean() const { return mean_; }
  Vector draw(Random& random) const { return mean_ + gaussian_.draw(random); }

  Vector predictor(const Vector& unknowns) const;
  std::vector<Vector> coefficients(const Vector& unknowns) const;

  // The counts' log likelihood less its expansion.
  double log_excess(const Vector& predictor) const;

 private:
  double add_outcome(int outcome, double dispersion);

  const LatentGaussianModel* model_;
  SparseMatrix matrix_;
  JointPrecision::Workspace workspace_;
  SparseGaussian gaussian_;
  Vector centre_, dispersion_;  // of the expansions
  std::vector<Expansion> expansions_;
  Vector linear_, mean_;
};

}  // namespace fastdagar::laplace
