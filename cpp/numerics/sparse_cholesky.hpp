// The Cholesky factor of sparse symmetric matrices that share one pattern.
#pragma once

#include <Eigen/SparseCore>
#include <memory>

#include "numerics/types.hpp"

namespace fastdagar {

class SparseCholesky {
 public:
  using SparseMatrix = Eigen::SparseMatrix<double>;

  // Orders the pattern to reduce fill, once.
  explicit SparseCholesky(const SparseMatrix& pattern);
  ~SparseCholesky();

  // False if the matrix is not positive definite. The other members need a success.
  bool factorise(const SparseMatrix& matrix);

  double log_det() const;

  // The diagonal of the inverse, at about the cost of a factorisation.
  Vector inverse_diagonal() const;

 private:
  struct Solver;  // Eigen's, which is slow to compile
  std::unique_ptr<Solver> solver_;
};

}  // namespace fastdagar
