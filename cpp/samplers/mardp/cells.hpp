// The likelihood of the cells as a function of their atoms, given the coefficients.
#pragma once

#include <vector>

#include "samplers/data.hpp"

namespace fastdagar::mardp {

// A Poisson or Gaussian cell's log likelihood is a * atom - b * curve(atom), so the (a, b) of a
// set of cells add up. Binomial and censored cells are "slow": they have a = b = 0 and are
// evaluated in batches.
class Cells {
 public:
  explicit Cells(const Data& data);

  // Sets an outcome's x'b, noise precision and the power of its likelihood (below 1 in warm-up).
  void update(int outcome, const Vector& coefficients, double noise_precision, double power);

  double curve(double atom) const { return gaussian_ ? 0.5 * atom * atom : vector_exp(atom); }
  const double* a() const { return a_.data(); }
  const double* b() const { return b_.data(); }
  const double* offsets(int outcome) const { return &offsets_[outcome * data_->regions]; }

  const std::vector<int>& slow_cells() const { return slow_cells_; }
  bool slow(int cell) const { return all_slow_ || observations_->censored(cell); }
  double slow_log_likelihood(int cell, double atom) const {
    return power_ * observations_->expand(cell, offsets_[cell] + atom, 1).value;
  }

  // The same for many: add() queues a cell at an atom, and evaluate() empties the queue and returns
  // the values, which last until the next add().
  void add(int cell, double atom) const { queue(cell, offsets_[cell] + atom); }
  Eigen::Map<const Vector> evaluate() const;

  // About the precision that a slow cell gives its atom.
  double information(int cell) const { return power_ * information_[cell]; }

  // The gain in log likelihood if the cells with low < z <= high change atoms.
  double gain(const Matrix& z, double low, double high, double from, double to) const;

  // One outcome's log likelihood at these spatial effects, one per region.
  double log_likelihood(int outcome, const double* offsets, const double* effects,
                        double noise_precision) const;

 private:
  void queue(int cell, double predictor) const {
    queued_[length_] = cell;
    values_[length_++] = predictor;
  }

  const Data* data_;
  const Observations* observations_;
  bool gaussian_, all_slow_;
  double power_ = 1;
  Vector offsets_, a_, b_, information_;
  std::vector<int> slow_cells_;
  mutable std::vector<int> queued_;
  mutable std::vector<double> values_, gradients_;
  mutable int length_ = 0;
};

}  // namespace fastdagar::mardp
