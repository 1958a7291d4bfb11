// Coordinates in which a field's periods come apart. Any rotation of a region's innovations in time
// leaves them independent under the prior. Warm-up learns the one that also makes the data's
// precision diagonal, if the periods' shares of the data are alike in all regions. Each mode can
// then be treated as a map of its own.
#pragma once

#include "components/time_structure.hpp"
#include "numerics/archive.hpp"

namespace fastdagar::gaussian {

// Its functions work in place on arrays of sites x anything, and change their periods to modes or
// back. With independent periods, the modes are the periods.
class Basis {
 public:
  Basis() = default;
  Basis(const TimeStructure& time, const Matrix& rotation);

  bool trivial() const { return series_.size() == 0; }
  // A mode's value in each period.
  Vector series(int mode) const { return series_.row(mode); }

  void to_periods(Matrix& values) const { multiply(series_, values); }
  void to_modes(Matrix& values) const { multiply(duals_, values); }
  void gradients_to_modes(Matrix& gradients) const { multiply(transposed_, gradients); }
  // Of a diagonal precision, it keeps the diagonal.
  void weights_to_modes(Matrix& weights) const { multiply(squares_, weights); }

 private:
  void multiply(const Matrix& by, Matrix& values) const;

  Matrix series_, duals_, transposed_, squares_;  // each multiplies regions x periods on the right
  mutable Matrix product_;
};

class TimeModes {
 public:
  explicit TimeModes(const TimeStructure& time);

  // `information` is the data's precision in each period. `parameter` counts if time has one.
  void learn(const Vector& information, std::optional<double> parameter);

  // The modes have exactly the unit prior under `time`. The data suit those at the parameter that
  // was learnt.
  Basis basis(const TimeStructure& time) const { return {time, rotation_}; }
  Basis typical_basis() const { return basis(typical_); }

  void visit(Archive archive);

 private:
  TimeStructure typical_;
  double parameter_;    // NaN if there is none
  Vector information_;  // that was last learnt from
  Matrix rotation_;     // modes x periods; empty for independent periods
};

}  // namespace fastdagar::gaussian
