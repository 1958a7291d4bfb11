// The likelihood of the cells as a function of their atoms, given the coefficients.
#pragma once

#include <vector>

#include "samplers/data.hpp"

namespace fastdagar::mardp {

// A Poisson or Gaussian cell's log likelihood is a * atom - b * curve(atom), so the (a, b) of a
// set of cells add up. All other cells are "slow": they have a = b = 0 and are
// evaluated in batches.
class AtomLikelihood {
 public:
  explicit AtomLikelihood(const Data& data);

  // Sets an outcome's x'b, dispersion and the power of its likelihood (below 1 in warm-up).
  void update(int outcome, const Vector& coefficients, double dispersion, double power);

  double curve(double atom) const { return gaussian_ ? 0.5 * atom * atom : vector_exp(atom); }
  const double* a() const { return a_.data(); }
  const double* b() const { return b_.data(); }
  const double* offsets(int outcome) const { return &offsets_[outcome * data_->regions]; }

  const std::vector<int>& slow_cells() const { return slow_cells_; }
  bool slow(int cell) const { return all_slow_ || observations_->censored(cell); }
  double slow_log_likelihood(int cell, double atom) const {
    return power_ *
           observations_->expand(cell, offsets_[cell] + atom, dispersions_[cell / data_->regions])
               .value;
  }

  // The same for many: add() queues a cell at an atom, and evaluate() empties the queue and returns
  // the values, which last until the next add().
  void add(int cell, double atom) const {
    queued_[length_] = cell;
    values_[length_++] = offsets_[cell] + atom;
  }
  Eigen::Map<const Vector> evaluate() const;

  // About the precision that a slow cell gives its atom.
  double information(int cell) const {
    const double own = information_[cell];
    if (!observations_->is<NegativeBinomial>()) return power_ * own;
    return power_ * own / (1 + own / dispersions_[cell / data_->regions]);
  }

  // The log likelihood ratio if the cells with low < z <= high change atoms.
  double log_ratio(const Matrix& z, double low, double high, double from, double to) const;

 private:
  void evaluate_mixed(int length) const;

  const Data* data_;
  const Observations* observations_;
  bool gaussian_, all_slow_;
  double power_ = 1;
  std::vector<double> dispersions_;
  Vector offsets_, a_, b_, information_;
  std::vector<int> slow_cells_;
  mutable std::vector<int> queued_;
  mutable std::vector<double> values_, gradients_;
  struct Gathered {
    std::vector<double> response, exposure, dispersions, predictors;
    std::vector<int> censored, places;
  };
  mutable Gathered gathered_;
  mutable int length_ = 0;
};

}  // namespace fastdagar::mardp
