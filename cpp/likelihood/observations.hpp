// The responses and their likelihood, as a function of each cell's linear predictor.
#pragma once

#include <cmath>
#include <span>
#include <vector>

#include "numerics/elementary.hpp"
#include "numerics/spec.hpp"

namespace fastdagar {

enum class Family { kPoisson, kBinomial, kGaussian };

// A log likelihood with its first derivative, and minus its second, which is never negative.
struct Expansion {
  double value = 0, gradient = 0, curvature = 0;

  Expansion& operator+=(const Expansion& other) {
    value += other.value;
    gradient += other.gradient;
    curvature += other.curvature;
    return *this;
  }
};

// Cell number d * regions + i is outcome d in region i.
class Observations {
 public:
  // Reads "family", and "response", "exposure", "lower" and "upper" with a value per cell.
  Observations(const Spec& spec, int cells);

  Family family() const { return family_; }

  // Both are 0 unless the response is known exactly, so sums over all cells need no test.
  // The exposure is the expected count, the number of trials, or 1 for a Gaussian response.
  const Vector& response() const { return response_; }
  const Vector& exposure() const { return exposure_; }

  // The cells whose count is known to lie in a range, in increasing order.
  const std::vector<int>& censored_cells() const { return censored_cells_; }
  bool censored(int cell) const { return range_of_[cell] >= 0; }

  // The log likelihood without terms that are free of the predictor. Only a Gaussian response
  // uses the noise precision.
  Expansion expand(int cell, double predictor, double noise_precision) const {
    if (censored(cell)) return expand_censored(ranges_[range_of_[cell]], predictor);
    const double y = response_[cell], exposure = exposure_[cell];
    if (family_ == Family::kGaussian) {
      const double weight = exposure * noise_precision, residual = y - predictor;
      return {-0.5 * weight * residual * residual, weight * residual, weight};
    }
    const Expansion cumulant = expand_cumulant(exposure, predictor);
    return {y * predictor - cumulant.value, y - cumulant.gradient, cumulant.curvature};
  }

  // The same for many censored cells, much faster where all share one short range of Poisson
  // counts. `values` may be `predictors`.
  void expand_censored(std::span<const int> cells, const double* predictors, double* values,
                       double* gradients) const;

  // What expand() leaves out, summed over the cells first, ..., first + count - 1.
  double log_constant(int first, int count, double noise_precision) const;

  // A rough guess at a cell's predictor from its own data, and that guess's precision (0 for a
  // missing cell; 1 for a Gaussian response). For starting values and proposal scales.
  struct Guess {
    double predictor, precision;
  };
  Guess guess(int cell) const;

 private:
  struct Range {
    double lower, upper, exposure, log_exposure;
  };

  // The log normaliser of a count, with the count's mean and variance.
  Expansion expand_cumulant(double exposure, double predictor) const {
    if (family_ == Family::kPoisson) {
      const double mean = exposure * vector_exp(predictor);
      return {mean, mean, mean};
    }
    const double small = vector_exp(-std::abs(predictor)), large = 1 / (1 + small);
    return {exposure * (std::max(predictor, 0.0) + std::log1p(small)),
            exposure * (predictor > 0 ? large : small * large), exposure * small * large * large};
  }

  Expansion expand_censored(const Range& range, double predictor) const;
  double log_base_measure(double count, double exposure, double log_exposure) const;

  Family family_;
  Vector response_, exposure_;
  std::vector<int> range_of_, censored_cells_;
  std::vector<Range> ranges_;
  std::vector<double> series_;  // of that shared range: lower! / k! for its counts k; or empty
};

}  // namespace fastdagar
