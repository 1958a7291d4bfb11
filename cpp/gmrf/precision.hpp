// A spatial precision matrix Q(rho) on a graph. It is immutable, so chains share it.
#pragma once

#include <Eigen/SparseCore>
#include <memory>
#include <string>

#include "gmrf/graph.hpp"
#include "numerics/monitor.hpp"

namespace fastdagar {

using SparseMatrix = Eigen::SparseMatrix<double>;

// Samplers keep logit rho within this distance of 0. A uniform prior has 2e-7 of its mass beyond.
inline constexpr double kLargestLogitRho = 16;

class Precision {
 public:
  virtual ~Precision() = default;

  // Both triangles of Q's pattern, which is the same for every rho.
  const SparseMatrix& pattern() const { return pattern_; }

  // Writes Q's entries in the order in which pattern() stores them.
  virtual void fill(double rho, double* values) const = 0;

  // f'Qf, for a field with a value per region.
  virtual double quadratic(double rho, const double* f) const = 0;

  // For an intrinsic precision, the log of the product of its positive eigenvalues.
  virtual double log_det(double rho) const = 0;

  // Whether Q is singular, so that a field must sum to zero over each of the graph's pieces().
  virtual bool intrinsic() const { return false; }

  SparseMatrix matrix(double rho) const {
    SparseMatrix q = pattern_;
    fill(rho, q.valuePtr());
    return q;
  }

 protected:
  SparseMatrix pattern_;
};

// `name` is "dagar", or a kind of Car. The graph must outlive the result.
std::unique_ptr<Precision> make_precision(const std::string& name, const Graph& graph,
                                          const Monitor& monitor);

}  // namespace fastdagar
