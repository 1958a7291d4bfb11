// Independent copies of one DAGAR factor, each with a normal observation in every region, and the
// exact integral over them. The copies are the modes in time. They share the links, and so the
// pattern of their sparse Cholesky factors, and vector instructions work on four at once.
#pragma once

#include "numerics/rows.hpp"
#include "samplers/adaptive/model.hpp"

namespace fastdagar::adaptive {

// The likelihood of the copies g, modes x regions, is exp(linear g - weight g^2 / 2).
struct Observed {
  Rows weight, linear;
};

// The product of a pack's lanes, or 0 unless all are positive.
template <int L>
FASTDAGAR_INLINE double positive_product(const Pack<L>& lanes) {
  double numbers[L], product = 1;
  pack<L>(numbers) = lanes;
  for (const double each : numbers) product *= std::max(each, 0.0);
  return product;
}

class IntegratedFactor {
 public:
  // The pattern must outlive the result.
  IntegratedFactor(const Elimination& pattern, int width);

  // Writes the posterior precision as L D L'. Returns the log of the integral, or NaN.
  double factorise(const SwitchedDagar& dagar, const DagarRows& rows, int factor,
                   const Observed& observed);

  // Between the copies and coordinates in which their posterior is standard normal.
  void whiten(const Rows& copies, Rows& u) const;
  void colour(const Rows& u, Rows& copies) const;

  // The modes from `lane` on, a pack for each of the pattern's entries: L, with 1 / D on the
  // diagonal.
  const double* entries(int lane) const { return &entries_(0, lane); }

  // D^-1 L^-1 linear: what a column's mean would be if those of its rows were zero.
  const Rows& offsets() const { return offsets_; }

 private:
  const Elimination* pattern_;
  Vector prior_;  // the precision, at each of the pattern's entries
  Matrix entries_;
  Rows offsets_;
  std::vector<double> weights_;
};

}  // namespace fastdagar::adaptive
