#include "evidence/correlations.hpp"

namespace fastdagar::evidence {

Matrix Correlations::at(const Loadings& loadings) const {
  const int n = graph_.size(), columns = latent_.columns(), q = columns - latent_.auxiliary();
  SparseMatrix matrix = precision_.pattern();
  laplace::JointPrecision::Workspace workspace;
  precision_.fill(loadings, matrix, workspace);
  SparseGaussian gaussian = precision_.gaussian();
  Matrix result = Matrix::Constant(n, q * (q - 1) / 2, std::numeric_limits<double>::quiet_NaN());
  if (!gaussian.factorise(matrix)) return result;

  const SparseMatrix covariances = gaussian.covariances();
  const Vector sd = Vector(covariances.diagonal()).cwiseSqrt();
  for (int a = latent_.auxiliary(), pair = 0; a < columns; ++a) {
    for (int b = a + 1; b < columns; ++b, ++pair) {
      for (int i = 0; i < n; ++i) {
        const int row = b * n + i, column = a * n + i;
        result(i, pair) = covariances.coeff(row, column) / (sd[row] * sd[column]);
      }
    }
  }
  return result;
}

}  // namespace fastdagar::evidence
