// The Cholesky factor of sparse symmetric matrices that share one pattern.
#pragma once

#include <Eigen/SparseCore>
#include <memory>
#include <vector>

#include "numerics/types.hpp"

namespace fastdagar {

struct TilePattern;

// Writes a matrix as R R', where R is a permuted lower triangle held in dense 4 x 4 tiles.
// Copies share the analysis of the pattern, so each thread can have one cheaply.
class SparseCholesky {
 public:
  using SparseMatrix = Eigen::SparseMatrix<double>;
  using Tile = Eigen::Matrix4d;

  // Orders the pattern to reduce fill, once. Only the lower triangle is read.
  explicit SparseCholesky(const SparseMatrix& pattern);

  // False if the matrix is not positive definite. The members below need a success.
  bool factorise(const SparseMatrix& matrix);

  double log_det() const;

  // R^-1 b, whose squared norm is b' matrix^-1 b.
  Vector whiten(const Vector& b) const;

  // R'^-1 z. For standard normal z, its precision is the matrix.
  Vector colour(const Vector& z) const;

  Vector solve(const Vector& b) const { return colour(whiten(b)); }

  // The inverse on the pattern's lower triangle, at about twice the cost of a factorisation.
  SparseMatrix selected_inverse() const;
  Vector inverse_diagonal() const { return selected_inverse().diagonal(); }

 private:
  std::shared_ptr<const TilePattern> pattern_;
  std::vector<Tile> tiles_;  // a diagonal tile holds the inverse of its triangle
  std::vector<int> slot_;    // workspace: the current column's tile in each row
};

}  // namespace fastdagar
