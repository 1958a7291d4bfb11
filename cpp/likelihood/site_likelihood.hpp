// The log likelihood of an outcome as a function of each site's predictor, up to a constant. A site
// may be one cell of the data, or stand for several.
#pragma once

#include "likelihood/observations.hpp"

namespace fastdagar {

class SiteLikelihood {
 public:
  virtual ~SiteLikelihood() = default;

  // As those of Observations, for all of an outcome's sites and for one.
  virtual double evaluate(int outcome, const double* predictors, double dispersion) const = 0;
  virtual void differentiate(int outcome, const double* predictors, double dispersion,
                             double* gradients) const = 0;
  virtual Expansion expand(int outcome, int site, double predictor, double dispersion) const = 0;

  // The sum of the responses at each of an outcome's sites.
  virtual const double* responses(int outcome) const = 0;

  // The number of cells that are evaluated for a site.
  virtual double cost() const = 0;
};

class CellLikelihood final : public SiteLikelihood {
 public:
  // The observations must outlive the result.
  explicit CellLikelihood(const Observations& observations) : cells_(observations) {}

  double evaluate(int outcome, const double* predictors, double dispersion) const override {
    return cells_.evaluate(outcome * cells_.sites(), cells_.sites(), predictors, dispersion);
  }
  void differentiate(int outcome, const double* predictors, double dispersion,
                     double* gradients) const override {
    const int sites = cells_.sites();
    cells_.differentiate(outcome * sites, sites, predictors, dispersion, gradients);
  }
  Expansion expand(int outcome, int site, double predictor, double dispersion) const override {
    return cells_.expand(outcome * cells_.sites() + site, predictor, dispersion);
  }
  const double* responses(int outcome) const override {
    return cells_.response().data() + outcome * cells_.sites();
  }
  double cost() const override { return 1; }

 private:
  const Observations& cells_;
};

}  // namespace fastdagar
