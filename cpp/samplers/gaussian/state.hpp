// Where a chain is, and the densities that every move needs.
#pragma once

#include "components/precision.hpp"
#include "mcmc/move.hpp"
#include "samplers/gaussian/model.hpp"
#include "samplers/gaussian/surrogate.hpp"

namespace fastdagar::gaussian {

// All that is jointly Gaussian given the parameters: an array per component, and the coefficients.
struct Effects {
  std::vector<Matrix> arrays;
  std::vector<Vector> coefficients;  // per outcome
};

class State {
 public:
  // At a dispersed start.
  State(const Model& shared, Random stream);
  State(const State&) = delete;

  // Meets the constraints again and rebuilds the predictors, so that rounding cannot build up. Each
  // sweep starts with it, so a restored chain is the same.
  void refresh();

  // Call after a change of the surrogate or of a dispersion; and after one of a residual sd.
  void approximate();
  void reweigh();

  // Moves the tuning towards what suits the position, by a fraction.
  void learn(double gain);

  // Per outcome: of the family's own noise and any residual together.
  Vector variances() const;
  // The typical predictors without any residual.
  Matrix typical_means() const;

  // out += weight * what component c, with this array, adds to an outcome's predictors.
  void spread(int c, int outcome, const Matrix& array, double* out, double weight = 1) const;

  // Its transpose.
  void collect(int c, int outcome, const double* values, Matrix& array) const;

  double term_weight(int c, int outcome, int column) const {
    return c == Model::kFactors && loadings.size() > 0 ? loadings(outcome, column) : 1;
  }

  double loading_sd(int outcome) const { return loading_scale * model.loading_sds[outcome]; }

  // out += X b, and gradient += X' values.
  void add_covariates(int outcome, const Vector& b, double* out) const;
  void collect_covariates(int outcome, const double* values, Vector& gradient) const;

  // An outcome's predictors, without any residual.
  void predict_shared(const Effects& at, int outcome, double* out) const;

  // Up to a constant that depends on the dispersion, and its gradient by the predictors.
  double log_likelihood(int outcome, const double* predictors, double its_dispersion) const {
    work += 4 * likelihood->cost() * model.data.sites;
    return likelihood->evaluate(outcome, predictors, its_dispersion);
  }
  double log_likelihood(int outcome, const double* predictors) const {
    return log_likelihood(outcome, predictors, dispersion[outcome]);
  }
  void score(int outcome, const double* predictors, double its_dispersion, double* out) const {
    work += 4 * likelihood->cost() * model.data.sites;
    likelihood->differentiate(outcome, predictors, its_dispersion, out);
  }

  void visit_position(Archive archive);
  void visit_tuning(Archive archive);

  const Model& model;

  // On a margin of a larger table, the other margins shape the likelihood and add to the
  // predictors.
  const SiteLikelihood* likelihood;
  Matrix offsets;

  // The position.
  Random random;
  Effects now;
  std::vector<ComponentPrior> priors;
  Matrix loadings;  // outcomes x factors
  double loading_scale = 1;
  Vector dispersion;

  // The tuning: posterior means that warm-up learns. Moves use them to shape proposals.
  Surrogate surrogate;
  std::vector<Matrix> centres;
  std::vector<TimeModes> modes;
  Vector typical_dispersion, typical_variances, typical_times;

  // Derived, as sites x outcomes. The surrogate is expanded at its centre. A residual
  // takes up `shares` of any change in the rest, which leaves `weights` of the curvatures.
  Matrix predictor, gradients, curvatures, shares, weights;
  std::vector<Matrix> coefficient_factors;  // per outcome: the root of X'WX + the prior precision

  std::vector<ComponentPrecision> precisions;

  // About the nanoseconds that moves have taken, by their own count.
  mutable double work = 0;
};

}  // namespace fastdagar::gaussian
