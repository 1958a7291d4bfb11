// v(rho) = diag Q(rho)^-1, by cubic interpolation between sparse selected inverses.
//
// The grid of logit rho is halved wherever a cubic would be off by more than about 1e-3. That is
// needed for DAGAR on large maps: at middling rho the weights of a region's parents add up to more
// than 1, and v grows exponentially along the order. The density of z is normalised whatever v is,
// so the error only leaves the variances of z that far from 1. Where v outgrows the digits of a
// double it is NaN, so that a move there is rejected.
//
// A node is computed when a chain first comes near it: on a large map, most never are. Threads
// share the table, and its values don't depend on the order in which they ask.
#pragma once

#include <atomic>
#include <mutex>
#include <vector>

#include "gmrf/structure.hpp"
#include "numerics/sparse_cholesky.hpp"

namespace fastdagar::mardp {

class VarianceTable {
 public:
  explicit VarianceTable(const Structure& structure);
  void interpolate(double logit_rho, double* variances) const;

 private:
  enum class Span : char { kUnknown, kSettled, kRough };
  struct Node {
    std::mutex mutex;
    std::atomic<bool> ready{false};
    std::atomic<Span> span{Span::kUnknown};  // of the one interval that has it as its middle
    Vector variances;
  };
  Vector compute(double rho) const;
  const Vector& variances_at(int node) const;
  bool rough(int node, int stride) const;  // from this node to node + stride

  const Structure& structure_;
  SparseCholesky analysis_;
  mutable std::vector<Node> nodes_;
};

}  // namespace fastdagar::mardp
