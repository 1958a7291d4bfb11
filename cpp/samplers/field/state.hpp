// Where a chain is, and the densities that every move needs.
#pragma once

#include <optional>

#include "gmrf/operator.hpp"
#include "latent/latent.hpp"
#include "mcmc/step_size.hpp"
#include "samplers/field/likelihood.hpp"
#include "samplers/field/schedule.hpp"

namespace fastdagar::field {

// What chains share.
struct Model {
  Model(const Spec& spec, const Data& given, const Monitor& watcher);

  int lane(int outcome) const { return field.auxiliary() + outcome; }
  int terms(int outcome) const { return data.regressions[outcome].terms(); }
  Rows zeros() const { return Rows::Zero(width, data.regions); }

  // The weight of lane j in factor h, for a smooth field, on which M acts much as `lag` does.
  double blend(const Loadings& loadings, int h, int j) const {
    return loadings.inverse(h, j) +
           (loadings.neighbours.size() > 0 ? lag * loadings.neighbours(h, j) : 0);
  }

  const Data& data;
  const Monitor& monitor;
  LatentField field;
  int width;
  double lag = 0;
  std::vector<Rows> design;          // the k-th covariate of each outcome that has one
  std::optional<Schedule> schedule;  // if the joint move suits the model
  std::string fault;                 // a bug that the tests asked for
};

// The part of a state that determines the predictors.
struct Effects {
  Rows x;
  Matrix coefficients;  // lanes x terms
  Rows predictor;       // derived
};

class State {
 public:
  // At a dispersed start.
  State(const Model& shared, std::unique_ptr<PrecisionOperator> own_precision, Random stream);

  // Rebuilds all that is derived. Each sweep starts with it, so a restored chain is the same.
  void refresh();

  // Call after a change of theta.
  void set_loadings();

  void predict(Effects& at) const;
  void add_covariates(const Matrix& coefficients, Rows& predictor) const;

  // Subtracts each piece's mean from the lanes that are constrained.
  void constrain(Rows& x) const;

  // The factors of x. The result lasts until the next call of any of these three.
  const Rows& factors(const Rows& x);

  // Adds the gradient of log p(x | theta) to `force`.
  void add_prior_force(const Rows& x, Rows& force);

  // Minus log p(x | theta), up to a constant, for the x of the last add_prior_force().
  double prior_energy() const { return 0.5 * dot(factors_, pulled_); }

  double log_coefficient_prior(const Matrix& coefficients) const;

  // out = X' score + the gradient of the coefficients' log prior.
  void coefficient_force(const Matrix& coefficients, const Rows& score, Matrix& out) const;

  // The Cholesky factor of X'WX + the prior precision, with the approximation's weights W.
  const Matrix& coefficient_factor(int outcome) const { return coefficient_factors_[outcome]; }

  // Call after a change of the approximation or of the noise precisions.
  void reweigh();

  // Moves to `proposal` if a Metropolis test passes. The proposal must be reversible for the
  // posterior with the approximate likelihood, whose derivative here is `score`.
  bool correct(const Rows& score, double other_log_ratio = 0);

  // Moves to `proposal`, whose log likelihood is given.
  void accept(double proposed_log_likelihood);

  void visit(Archive archive);

  const Model& model;
  std::unique_ptr<PrecisionOperator> precision;
  Random random;
  Likelihood cells;
  Vector theta, noise_precision;
  Effects now, proposal;

  // Derived.
  Loadings loadings;
  Matrix own, neighbours;  // the loadings's, padded
  double log_likelihood = 0;

  // Scratch space for moves.
  Rows score, force, work;

 private:
  void start();

  Matrix own_back_, neighbours_back_;  // minus the transposes
  Rows factors_, pulled_, lagged_;
  std::vector<Matrix> information_, coefficient_factors_;  // per outcome
};

}  // namespace fastdagar::field
