// The proper CAR, Q = D - rho M: M holds the edge weights and D their row sums (1 for an island).
#pragma once

#include "numerics/chebyshev.hpp"
#include "spatial/precision.hpp"

namespace fastdagar {

class Car final : public Precision {
 public:
  Car(const Graph& graph, const Monitor& monitor);

  void fill(double rho, double* values) const override;
  double quadratic(double rho, const double* f) const override;
  double log_det(double rho) const override;

 private:
  const Graph& graph_;
  Vector diagonal_;
  Chebyshev log_det_;  // in logit rho, from sparse factorisations made once
};

}  // namespace fastdagar
