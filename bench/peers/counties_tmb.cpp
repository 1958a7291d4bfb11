// Counts by region and period, for TMB. The log risk is a level per period, a Leroux map that
// follows a stationary autoregression, and independent noise.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(cases);     // regions x periods; -1 is a suppressed count, which is from 0 to 9
  DATA_MATRIX(expected);  // 0 where the count is missing
  DATA_SPARSE_MATRIX(laplacian);
  DATA_SPARSE_MATRIX(identity);
  PARAMETER_ARRAY(phi);
  PARAMETER_ARRAY(noise);
  PARAMETER_VECTOR(level);
  PARAMETER_VECTOR(logit_rho);  // in space and in time
  PARAMETER_VECTOR(log_sd);     // of phi and of the noise
  using namespace density;
  const vector<Type> rho = invlogit(logit_rho), sd = exp(log_sd);
  const Eigen::SparseMatrix<Type> precision = rho(0) * laplacian + (1 - rho(0)) * identity;
  Type total = -SEPARABLE(AR1(rho(1)), GMRF(precision))(phi) - noise.square().sum() / 2;

  for (int t = 0; t < cases.cols(); ++t) {
    for (int i = 0; i < cases.rows(); ++i) {
      if (expected(i, t) == 0) continue;
      const Type log_risk = level(t) + sd(0) * phi(i, t) + sd(1) * noise(i, t);
      const Type mean = expected(i, t) * exp(log_risk);
      Type terms = 1;
      for (int count = 9; count > 0 && cases(i, t) < 0; --count)
        terms = 1 + terms * mean / Type(count);
      total += (cases(i, t) < 0 ? log(terms) : cases(i, t) * log_risk) - mean;
    }
  }
  return -total;
}
