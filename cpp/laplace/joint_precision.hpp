// The precision of a whole latent array x, assembled on a pattern that is worked out once.
//
// With o = Loadings::inverse and m = Loadings::neighbours, the block of columns a and b is the sum
// over factors h of (o_ha I + m_ha M) Q_h (o_hb I + m_hb M). A coupling supplies its own blocks.
#pragma once

#include <array>
#include <vector>

#include "latent/latent.hpp"
#include "numerics/sparse_gaussian.hpp"

namespace fastdagar::laplace {

class JointPrecision {
 public:
  using Triplets = std::vector<Eigen::Triplet<double>>;

  // The pattern may have `border` more variables after x, with the entries `extra`.
  explicit JointPrecision(const LatentField& latent, int border = 0, Triplets extra = {});

  // A lower triangle. It links all columns of each region.
  const SparseMatrix& pattern() const { return pattern_; }

  // With this pattern and the field's constraints.
  const SparseGaussian& gaussian() const { return gaussian_; }

  // Per product of Q: its entries, with a column per factor.
  using Workspace = std::array<Matrix, 3>;

  // Overwrites a matrix that has the pattern. An intrinsic field is tied down very slightly, so
  // that it can be factorised.
  void fill(const Loadings& loadings, SparseMatrix& matrix, Workspace& workspace) const;

 private:
  // One of Q, QM, MQ and MQM, in one block.
  struct Term {
    int a, b;
    bool lag_a, lag_b;
    std::vector<int> factors;
    std::vector<std::array<int, 2>> places;  // in the product, and in the pattern
  };

  SparseMatrix lay_out(int border, Triplets entries);
  void fill_factors(const Loadings& loadings, Workspace& workspace) const;
  template <class Visit>
  void for_each_entry(const Term& term, Visit visit) const;

  const LatentField& latent_;
  std::array<SparseMatrix, 3> products_;  // the patterns of Q, QM and MQM, or a coupling's
  std::vector<Term> terms_;
  SparseMatrix pattern_;
  SparseGaussian gaussian_;
};

// The latent array's variables that sum to zero.
SparseGaussian::Sets zero_sums(const LatentField& latent);

// Raises the diagonal by this share at one region of each piece.
inline constexpr double kTie = 1e-8;

}  // namespace fastdagar::laplace
