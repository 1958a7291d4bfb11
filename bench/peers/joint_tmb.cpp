// The Poisson joint MDAGAR for TMB, with flat intercepts and fastdagar's other default priors.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(cases);  // regions x outcomes; -1 is a suppressed count, which is from 0 to 9
  DATA_MATRIX(expected);
  DATA_IMATRIX(edges);  // a parent and its child in each row
  PARAMETER_MATRIX(log_risk);
  PARAMETER_VECTOR(intercept);
  PARAMETER_VECTOR(logit_rho);
  PARAMETER_VECTOR(log_diagonal);
  PARAMETER_VECTOR(below_diagonal);
  const int n = cases.rows(), q = cases.cols();

  matrix<Type> inverse(q, q);  // of the loadings, which are lower triangular
  inverse.setIdentity();
  for (int d = 0, next = 0; d < q; ++d) {
    for (int h = 0; h < d; ++h) inverse.row(d) -= below_diagonal(next++) * inverse.row(h);
    inverse.row(d) /= exp(log_diagonal(d));
  }
  Type total = -0.05 * (inverse.array() * inverse.array()).sum();  // InverseWishart(q + 1, 0.1 I)
  for (int d = 0; d < q; ++d) total -= Type(n + q + 1 + d) * log_diagonal(d);

  matrix<Type> phi = log_risk;
  for (int d = 0; d < q; ++d) phi.col(d).array() -= intercept(d);
  matrix<Type> factors = phi * inverse.transpose(), sums(n, q);
  vector<int> parents(n);
  sums.setZero();
  parents.setZero();
  for (int e = 0; e < edges.rows(); ++e) {
    sums.row(edges(e, 1)) += factors.row(edges(e, 0));
    parents(edges(e, 1)) += 1;
  }

  for (int d = 0; d < q; ++d) {
    const Type rho = invlogit(logit_rho(d));
    total += log(rho * (1 - rho));
    vector<Type> slope(parents.maxCoeff() + 1), sd(slope.size());
    for (int m = 0; m < slope.size(); ++m) {
      const Type spread = 1 + Type(m - 1) * rho * rho;
      slope(m) = rho / spread;
      sd(m) = sqrt((1 - rho * rho) / spread);
    }
    for (int i = 0; i < n; ++i) {
      total += dnorm(factors(i, d), slope(parents(i)) * sums(i, d), sd(parents(i)), true);
      const Type mean = expected(i, d) * exp(log_risk(i, d));
      if (asDouble(cases(i, d)) >= 0) {
        total += cases(i, d) * log_risk(i, d) - mean;
        continue;
      }
      Type series = 1;
      for (int k = 9; k > 0; --k) series = 1 + series * mean / k;
      total += log(series) - mean;
    }
  }
  return -total;
}
