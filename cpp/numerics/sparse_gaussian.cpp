#include "numerics/sparse_gaussian.hpp"

#include <numbers>

namespace fastdagar {

bool SparseGaussian::factorise(const SparseMatrix& precision) {
  if (!cholesky_.factorise(precision)) return false;
  const Eigen::Index count = std::ssize(sets_);
  log_volume_ = 0.5 * ((size_ - count) * std::log(2 * std::numbers::pi) - cholesky_.log_det());
  gains_.resize(size_, count);
  variances_.resize(count);
  for (Eigen::Index set = 0; set < count; ++set) {
    Vector members = Vector::Zero(size_);
    for (const int i : sets_[set]) members[i] = 1;
    const Vector covariance = constrain(cholesky_.solve(members), set);
    variances_[set] = sum(covariance, set);
    if (!(variances_[set] > 0)) return false;
    gains_.col(set) = covariance / variances_[set];
    log_volume_ -= 0.5 * std::log(variances_[set] / sets_[set].size());
  }
  return true;
}

Vector SparseGaussian::draw(Random& random) const {
  Vector white(size_);
  for (double& z : white) z = random.normal();
  return constrain(cholesky_.colour(white), std::ssize(sets_));
}

SparseGaussian::SparseMatrix SparseGaussian::covariances() const {
  SparseMatrix result = cholesky_.selected_inverse();
  for (Eigen::Index set = 0; set < variances_.size(); ++set) {
    for (Eigen::Index j = 0; j < size_; ++j) {
      for (SparseMatrix::InnerIterator entry(result, j); entry; ++entry) {
        entry.valueRef() -= gains_(entry.index(), set) * variances_[set] * gains_(j, set);
      }
    }
  }
  return result;
}

double SparseGaussian::sum(const Vector& x, Eigen::Index set) const {
  double total = 0;
  for (const int i : sets_[set]) total += x[i];
  return total;
}

Vector SparseGaussian::constrain(Vector x, Eigen::Index sets) const {
  for (Eigen::Index set = 0; set < sets; ++set) x -= sum(x, set) * gains_.col(set);
  return x;
}

}  // namespace fastdagar
