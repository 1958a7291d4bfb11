// A first-order autoregression over periods that need not be evenly spaced:
//
//   x_t = coefficient(t) x_{t-1} + scale(t) e_t,   with e_t standard normal.
//
// A gap of g steps is g steps of the process, so the coefficient is rho^g, and the variance is
// 1 + rho^2 + ... + rho^(2g - 2). The first period has the variance 1 of a single step.
// With rho = 1 it is a random walk, and with rho = 0 the periods are independent.
#pragma once

#include <vector>

#include "numerics/types.hpp"

namespace fastdagar {

class TimeStructure {
 public:
  // `steps` holds each period's place in time, in increasing order.
  TimeStructure(std::vector<int> steps, double rho);

  // A random walk whose level is free. Its precision has the rank periods() - 1.
  static TimeStructure intrinsic_walk(std::vector<int> steps);

  void set_rho(double rho);

  int periods() const { return static_cast<int>(steps_.size()); }
  bool intrinsic() const { return intrinsic_; }

  // The first period's coefficient is 0. An intrinsic walk's first weight is 0.
  double coefficient(int t) const { return coefficients_[t]; }
  double scale(int t) const { return scales_[t]; }
  double weight(int t) const { return weights_[t]; }  // 1 / scale^2

  // The precision is tridiagonal. These are its entries (t, t) and (t, t - 1).
  double diagonal(int t) const {
    return weights_[t] + (t + 1 < periods() ? weights_[t + 1] * square(coefficients_[t + 1]) : 0);
  }
  double subdiagonal(int t) const { return -weights_[t] * coefficients_[t]; }

  // The sum of the logs of the positive weights: the precision's log determinant, if it is proper.
  double log_det() const { return log_det_; }

  // x'Px, for a value per period.
  double quadratic(const double* x) const;

 private:
  std::vector<int> steps_;
  bool intrinsic_ = false;
  Vector coefficients_, scales_, weights_;
  double log_det_ = 0;
};

}  // namespace fastdagar
