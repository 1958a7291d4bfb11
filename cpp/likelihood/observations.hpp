// The responses and their likelihood, as a function of each cell's linear predictor.
#pragma once

#include <span>
#include <vector>

#include "likelihood/family.hpp"
#include "numerics/spec.hpp"

namespace fastdagar {

// Cell number d * sites + i is outcome d at site i. An outcome's `dispersion` is the Gaussian noise
// precision or the negative binomial's size. The other families ignore it.
class Observations {
 public:
  // Reads "family", and "response", "exposure", "lower" and "upper" with a value per cell.
  Observations(const Spec& spec, int sites, int outcomes = 1);

  Family family() const { return static_cast<Family>(likelihood_.index()); }

  // For a shortcut that only one family allows, such as is<Gaussian>().
  template <IsFamily F>
  bool is() const {
    return std::holds_alternative<F>(likelihood_);
  }

  // Whether the log likelihood is quadratic.
  bool normal() const { return is<Gaussian>() || is<Estimate>(); }

  bool has_dispersion() const { return *dispersion_name() != 0; }
  const char* dispersion_name() const {
    return std::visit([](auto family) { return family.kDispersion; }, likelihood_);
  }

  int sites() const { return sites_; }

  // Both are 0 unless the response is known exactly, so sums over all cells need no test.
  // The exposure is the expected count, the number of trials, an estimate's precision, or 1.
  const Vector& response() const { return response_; }
  const Vector& exposure() const { return exposure_; }

  // The cells whose count is known to lie in a range, in increasing order.
  const std::vector<int>& censored_cells() const { return censored_cells_; }
  bool censored(int cell) const { return range_of_[cell] >= 0; }

  // The log likelihood without terms that are free of the predictor.
  Expansion expand(int cell, double predictor, double dispersion) const {
    if (censored(cell)) return expand_censored(cell, predictor, dispersion);
    return std::visit(
        [&](auto family) {
          return family.expand(response_[cell], exposure_[cell], predictor, dispersion);
        },
        likelihood_);
  }

  // The sum of expand()'s values over the cells first, ..., first + count - 1 of one outcome, and
  // their gradients, vectorised.
  double evaluate(int first, int count, const double* predictors, double dispersion) const;
  void differentiate(int first, int count, const double* predictors, double dispersion,
                     double* gradients) const;

  // Cells in the caller's own layout, with copies of response() and exposure(). Censored cells
  // count as missing here: add expand_censored().
  struct Batch {
    const double *response, *exposure, *dispersions, *predictors;
    int count;
  };
  double sum(const Batch& batch) const;
  void values(const Batch& batch, double* out) const;
  void gradients(const Batch& batch, double* out) const;

  // expand() for many censored cells, much faster where all share one short range of counts.
  // `dispersions` has an element per outcome. `values` may be `predictors`.
  void expand_censored(std::span<const int> cells, const double* predictors, double* values,
                       double* gradients, std::span<const double> dispersions = {}) const;

  // What expand() leaves out, summed over the cells first, ..., first + count - 1.
  double log_constant(int first, int count, double dispersion) const;

  // The part of an outcome's log_constant() that depends on the dispersion. It takes a term per
  // distinct response, not per cell.
  double log_normaliser(int outcome, double dispersion) const;

  // For starting values and proposal scales. The precision is 0 for a missing cell, and 1 for a
  // Gaussian response. It ignores overdispersion.
  using Guess = fastdagar::Guess;
  Guess guess(int cell) const;

 private:
  struct Frequency {
    double response, cells;
  };

  Expansion expand_censored(int cell, double predictor, double dispersion) const;
  // Of one outcome's censored cells. `values` comes as the predictors.
  void expand_run(std::span<const int> cells, double* values, double dispersion,
                  double* gradients) const;
  // Calls visit(cell - first, value, gradient) for the censored ones among those cells.
  template <class Visit>
  void for_each_censored(int first, int count, const double* predictors, double dispersion,
                         Visit visit) const;
  void tabulate(int outcomes);

  Likelihood likelihood_;
  int sites_;
  Vector response_, exposure_;
  std::vector<int> range_of_, censored_cells_;
  std::vector<Range> ranges_;
  bool one_short_range_ = false;
  std::vector<std::vector<Frequency>> frequencies_;  // per outcome
};

}  // namespace fastdagar
