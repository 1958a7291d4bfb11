#include "numerics/sparse_cholesky.hpp"

#include <Eigen/SparseCholesky>
#include <vector>

namespace fastdagar {

struct SparseCholesky::Solver : Eigen::SimplicialLDLT<SparseMatrix> {};

SparseCholesky::SparseCholesky(const SparseMatrix& pattern) : solver_(std::make_unique<Solver>()) {
  solver_->analyzePattern(pattern);
}

SparseCholesky::~SparseCholesky() = default;

bool SparseCholesky::factorise(const SparseMatrix& matrix) {
  solver_->factorize(matrix);
  return solver_->info() == Eigen::Success && (solver_->vectorD().array() > 0).all();
}

double SparseCholesky::log_det() const { return solver_->vectorD().array().log().sum(); }

// The recursion of Takahashi, Fagan and Chin gives the inverse S of L D L' on the pattern of L,
// from the last column to the first: S_ij = [i = j] / D_j - sum over k > j of S_ik L_kj.
Vector SparseCholesky::inverse_diagonal() const {
  const SparseMatrix& lower = solver_->matrixL().nestedExpression();  // without its unit diagonal
  const int* start = lower.outerIndexPtr();
  const int* row = lower.innerIndexPtr();
  const double* l = lower.valuePtr();
  Vector diagonal = solver_->vectorD().cwiseInverse();
  std::vector<double> s(lower.nonZeros());
  for (int j = static_cast<int>(lower.cols()) - 1; j >= 0; --j) {
    for (int a = start[j]; a < start[j + 1]; ++a) {
      double total = diagonal[row[a]] * l[a];
      int slot = start[row[a]];  // column row[a] holds every later row of column j
      for (int b = a + 1; b < start[j + 1]; ++b) {
        while (row[slot] != row[b]) ++slot;
        total += s[slot] * l[b];
        s[b] -= s[slot] * l[a];
      }
      s[a] -= total;
      diagonal[j] -= s[a] * l[a];
    }
  }
  return solver_->permutationPinv() * diagonal;
}

}  // namespace fastdagar
