// A Gaussian with a sparse precision, on the subspace where some sets of variables sum to zero.
// See Rue and Held, "Gaussian Markov random fields", on conditioning by kriging.
#pragma once

#include <vector>

#include "numerics/random.hpp"
#include "numerics/sparse_cholesky.hpp"

namespace fastdagar {

class SparseGaussian {
 public:
  using SparseMatrix = SparseCholesky::SparseMatrix;
  using Sets = std::vector<std::vector<int>>;

  // The sets are disjoint.
  SparseGaussian(const SparseMatrix& pattern, Sets zero_sums)
      : cholesky_(pattern), sets_(std::move(zero_sums)), size_(pattern.rows()) {}

  // False if the precision is not positive definite. The members below need a success.
  bool factorise(const SparseMatrix& precision);

  // The log of the integral of exp(-x'Px / 2), in orthonormal coordinates on the subspace.
  double log_volume() const { return log_volume_; }

  // The mean of the density exp(b'x - x'Px / 2).
  Vector mean(const Vector& b) const { return constrain(cholesky_.solve(b), std::ssize(sets_)); }

  // With the mean 0.
  Vector draw(Random& random) const;

  // On the pattern's lower triangle.
  SparseMatrix covariances() const;

 private:
  double sum(const Vector& x, Eigen::Index set) const;
  Vector constrain(Vector x, Eigen::Index sets) const;

  SparseCholesky cholesky_;
  Sets sets_;
  Eigen::Index size_;
  Matrix gains_;      // per set: the regression of x on the set's sum, given the earlier sums
  Vector variances_;  // of those sums
  double log_volume_ = 0;
};

}  // namespace fastdagar
