// Epsilon in all cells at once, for a trajectory along which psi and the coefficients change. As in
// cells.hpp, a residual is epsilon standardised under the approximate likelihood. The arrays are
// Rows, which is the layout that field/whitening.hpp takes.
#pragma once

#include "numerics/rows.hpp"

namespace fastdagar::adaptive {

class Epsilon {
 public:
  explicit Epsilon(const Rows& zeros);

  // From an approximation exp(linear x - weights x^2 / 2) for the fields x plus epsilon, finds that
  // for the fields alone. `psi` has a value for each lane.
  void integrate(const Vector& psi, const Rows& weights, const Rows& linear);
  const Rows& weights() const { return weights_; }
  const Rows& linear() const { return linear_; }

  // The residual with which a cell's epsilon / psi has this value.
  double residual(int outcome, int region, double field, double standard) const;

  // Adds epsilon to the predictors.
  void grow(const Rows& fields, const Rows& residuals, Rows& predictors);

  // These follow grow(). The first is epsilon / psi, and the second log p(residuals | fields).
  const Rows& standard() const { return standard_; }
  double log_density() const;

  // Adds that density to a function of the predictors, whose gradient `score` becomes one by the
  // fields. It writes the gradients by the residuals and by psi too.
  void differentiate(const Rows& fields, Rows& score, Rows& by_residuals, Vector& by_psi);

 private:
  int count() const { return static_cast<int>(psi_.size()); }

  const Rows ones_;
  Rows psi_, weights_, linear_, standard_, by_psi_;
  Rows roots_;  // epsilon's conditional sd over psi
};

}  // namespace fastdagar::adaptive
