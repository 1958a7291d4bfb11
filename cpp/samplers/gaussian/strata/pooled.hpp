// A margin's likelihood, given the other margins. A site's predictor is the weighted mean of its
// cells', which keep their differences from it. The data fix that mean whatever the other margins
// do, so one surrogate serves for the whole run.
#pragma once

#include "samplers/gaussian/state.hpp"
#include "samplers/gaussian/strata/table.hpp"

namespace fastdagar::gaussian {

class PooledLikelihood final : public SiteLikelihood {
 public:
  // `cells` has the table's predictors. All must outlive the result.
  PooledLikelihood(const Table& table, const Margin& margin, Matrix& cells,
                   const Vector& dispersion);

  // Adds a state's predictors to the cells'.
  void add(const State& state);

  // The margin's moves come between these two, while `cells` holds only the differences.
  void enter(State& state);
  void leave(State& state);

  // They use the table's dispersions, since a margin has none.
  double evaluate(int outcome, const double* predictors, double) const override;
  void differentiate(int outcome, const double* predictors, double,
                     double* gradients) const override;
  Expansion expand(int outcome, int site, double predictor, double) const override;
  const double* responses(int outcome) const override { return &counts_(0, outcome); }
  double cost() const override { return added_up_ ? 1 : 1.5 * cells_per_site_; }

 private:
  Observations::Batch added_up(int outcome, const double* predictors) const;
  const double* by_cell(int outcome, const double* predictors) const;

  const Table& table_;
  const Margin& margin_;
  Matrix& cells_;
  const Vector& dispersion_;
  int cells_per_site_;

  // Exact Poisson counts add up to one for each site.
  bool added_up_;
  Matrix counts_, exposures_;
  mutable Vector predictors_, gradients_;  // by cell
};

}  // namespace fastdagar::gaussian
