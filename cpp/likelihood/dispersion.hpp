// Each outcome's dispersion: the Gaussian noise precision, or the negative binomial's size.
#pragma once

#include <vector>

#include "likelihood/observations.hpp"
#include "numerics/priors.hpp"
#include "numerics/random.hpp"

namespace fastdagar {

// The prior, and the one update that every sampler uses. With a family that has no dispersion,
// start() is 1 and update() changes nothing.
class Dispersion {
 public:
  // Reads the entry that has the dispersion's name, a (shape, rate) per outcome. With
  // sd = dispersion^(-1/2), sd^power has that gamma distribution. The entry <name>.power is -2, the
  // default, or 2, which with shape 1/2 is a half-normal prior on sd.
  Dispersion(const Spec& spec, const Observations& observations, int outcomes);

  // The normalised density of u = log dispersion, and its derivative. A size is kept from 1e-8 to
  // 1e15, where the likelihood can be computed.
  double log_prior(int outcome, double u) const;
  double log_prior_gradient(int outcome, double u) const;

  // A dispersed start. `spread` is about the sd of the residuals on the predictor's scale.
  double start(double spread, Random& random) const;

  // The next value, given the outcome's predictors, one per site. It leaves prior x
  // likelihood^power invariant: by a Gibbs step where the prior is conjugate, else by a slice step,
  // which costs about six calls of Observations::evaluate().
  double update(const Observations& observations, int outcome, const double* predictors,
                double current, Random& random, double power = 1) const;

 private:
  std::vector<GammaPrior> priors_;
  std::vector<double> log_constants_;
  double exponent_ = 1;  // dispersion^exponent has the gamma distribution
  bool bounded_;
};

}  // namespace fastdagar
