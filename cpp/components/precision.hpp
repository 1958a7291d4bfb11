// Products with a component's precision P, and with its roots. It holds scratch space, so a chain
// owns one for each component.
#pragma once

#include "components/prior.hpp"
#include "gmrf/operator.hpp"
#include "numerics/sparse_cholesky.hpp"

namespace fastdagar {

class ComponentPrecision {
 public:
  // The component must outlive the result.
  explicit ComponentPrecision(const Component& component);

  // out = multiple * P x
  void apply(const ComponentPrior& prior, const Matrix& x, Matrix& out, double multiple = 1);

  // Multiplies each column h by R (x) Q_h, in place.
  void apply_to_factors(const ComponentPrior& prior, Matrix& f);

  // Returns the log density of factors f without constraints, up to a constant. Writes its gradient
  // by them, and adds its derivatives by each rho and by the parameter in time to `by`.
  double differentiate(const ComponentPrior& prior, const Matrix& f, Matrix& by_f,
                       Coregionalisation::Derivatives& by);

  // For each class of units, the sum of Q_factor's entries within it.
  Vector sums_within(const ComponentPrior& prior, int factor, const std::vector<int>& classes,
                     int count);

  Vector diagonal(const ComponentPrior& prior, int factor);

  // Null unless the component has a coupling.
  LatentDensity* coupled() const { return coupled_.get(); }

  // In place, between a factor and coordinates whose distribution is free of rho and rho_time.
  // False if rounding leaves Q without a root.
  bool standardise(const ComponentPrior& prior, int factor, double* values);
  bool colour(const ComponentPrior& prior, int factor, double* values);

 private:
  const SparseMatrix& matrix(const ComponentPrior& prior, int factor);
  bool factorise(const ComponentPrior& prior, int factor);
  // `out` may be f.
  void apply_in_space(const ComponentPrior& prior, const Matrix& f, Matrix& out, bool with_slopes);

  const Component* component_;
  std::unique_ptr<LatentDensity> coupled_;
  Matrix factors_;
  Vector column_;

  // Each period of each factor is a lane.
  std::unique_ptr<PrecisionOperator> operator_;
  Rows lanes_, lane_products_;
  Vector operator_rho_, slopes_;  // the second is of each lane's quadratic form, by rho

  // Per factor, Q at the rho that was last asked for; and the last Q that was factorised.
  std::vector<SparseMatrix> matrices_;
  Vector matrix_rho_;
  std::optional<SparseCholesky> cholesky_;
  double cholesky_rho_ = -1;
};

}  // namespace fastdagar
