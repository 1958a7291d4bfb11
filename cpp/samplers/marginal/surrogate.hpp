// A rough likelihood of Gaussian responses that costs about a hundredth of the exact one.
//
// In a basis of the map's eigenvectors, the "frequencies" of the least-squares residuals are nearly
// independent, as in Whittle's likelihood for time series. Treating them as independent leaves one
// small matrix per frequency. That fails for the few smooth trends that dominate a factor as rho
// nears 1, so those are integrated out apart. It only ever shapes proposals.
#pragma once

#include "laplace/integral.hpp"

namespace fastdagar::marginal {

class Surrogate {
 public:
  static constexpr int kMostColumns = 6;  // of the latent array

  // Reads the entries "spectrum.*". The model must outlive the result, and its loadings be
  // triangular.
  Surrogate(const Spec& spec, const laplace::LatentGaussianModel& model, const Monitor& monitor);

  // Up to a constant.
  double log_likelihood(const laplace::Parameters& parameters) const;

 private:
  Matrix tabulate(int factor, const Matrix& directions, const Monitor& monitor) const;

  const LatentField& latent_;
  int trends_;          // per factor
  Vector eigenvalues_;  // of M; they matter only if the coregionalisation links neighbours
  Vector weights_;      // the share of each frequency that covariates and missing cells leave
  Matrix residuals_;    // frequencies x columns of the latent array
  Matrix lagged_;       // frequencies x (trend, power): M^power times the trend

  // Of the auxiliary factors and of the others: (frequencies, then trends) x a grid of logit rho.
  Matrix auxiliary_variances_, variances_;
};

}  // namespace fastdagar::marginal
