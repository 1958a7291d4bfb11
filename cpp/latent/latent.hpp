// The prior of any continuous-field model: a joining, and a precision for each of its factors.
// It is immutable, so chains share it.
#pragma once

#include "latent/joining.hpp"

namespace fastdagar {

class LatentField {
 public:
  // Reads "joining", "spatial" and the priors. The graph must outlive the result.
  LatentField(const Spec& spec, const Graph& graph, const Monitor& monitor);

  const Graph& graph() const { return graph_; }
  const Joining& joining() const { return *joining_; }

  // Outcome d's phi is column auxiliary() + d of x.
  int columns() const { return joining_->columns(); }
  int auxiliary() const { return auxiliary_; }

  const Precision& precision(int factor) const {
    return factor < auxiliary_ ? *auxiliary_precision_ : *precision_;
  }

  // The first constrained() columns of x, and of f, sum to zero over each of pieces().
  int constrained() const { return constrained_; }
  const std::vector<std::vector<int>>& pieces() const { return pieces_; }

  // The dimension of a column's support.
  int rank(int column) const {
    return graph_.size() - (column < constrained_ ? static_cast<int>(pieces_.size()) : 0);
  }

  // log p(x | theta) at x = 0, for orthonormal coordinates on the constraints' subspace.
  double log_normaliser(const Mixing& mixing) const;

  // M, with its weights.
  const SparseMatrix& adjacency() const { return adjacency_; }

 private:
  const Graph& graph_;
  std::unique_ptr<Precision> precision_, auxiliary_precision_;
  std::unique_ptr<Joining> joining_;
  int auxiliary_, constrained_;
  std::vector<std::vector<int>> pieces_;
  SparseMatrix adjacency_;
};

}  // namespace fastdagar
