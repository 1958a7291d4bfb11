// The MARDP's latent Gaussian field, scaled so that each cell is standard normal.
//
// gamma = (A x I) f, with f_h ~ N(0, Q(rho_h)^-1), and z = gamma / s, where s_id^2 is the sum over
// h of a_dh^2 v_i(rho_h) and v = diag Q^-1. Labels depend on z alone, so rho and A can move freely
// while z is held. log p(z) = H - energy, with H = -log det(correlation of z) / 2.
#pragma once

#include "samplers/mardp/variances.hpp"

namespace fastdagar::mardp {

class Copula {
 public:
  Copula(const Structure& structure, const VarianceTable& table, int regions, int outcomes);

  // The free state. After changing it, call the update that says so.
  Vector logit_rho;
  Matrix loadings;  // A: lower triangular
  Matrix z;         // regions x outcomes

  void assign(const Copula& other);  // a quicker operator= between copulas of one size

  void update_all();
  void update_rho(int factor);         // then update_scales(factor)
  void update_scales(int first = 0);   // after a change of rho, or of A from row `first` on
  void update_factors(int first = 0);  // after a change of z from outcome `first` on

  double rho(int factor) const { return rho_[factor]; }
  bool computable(int factor) const { return !std::isnan(variances_(0, factor)); }
  const Matrix& inverse_loadings() const { return inverse_; }
  const Matrix& scales() const { return scales_; }                                          // s
  Matrix& factors() { return factors_; }                                                    // f
  double log_normaliser() const { return log_normalisers_.sum() + 0.5 * log_dets_.sum(); }  // H
  double energy() const { return energies_.sum(); }
  SparseMatrix precision_of_z() const;  // its lower triangle, by cell

 private:
  const Structure* structure_;
  const VarianceTable* table_;
  Vector rho_, log_dets_, log_normalisers_, energies_;
  Matrix inverse_, variances_, scales_, factors_;
};

}  // namespace fastdagar::mardp
