// Where a chain is, and the densities that every move needs.
#pragma once

#include "components/precision.hpp"
#include "mcmc/move.hpp"
#include "samplers/additive/trades.hpp"

namespace fastdagar::additive {

// What chains share.
struct Model {
  Model(const Spec& spec, const Data& given, const Monitor& monitor);

  int size() const { return static_cast<int>(components.size()); }
  int terms(int outcome) const { return data.regressions[outcome].terms(); }

  // A factor model's first components are the factors and the residual.
  static constexpr int kFactors = 0, kResidual = 1;
  bool has_factors() const { return components[0].role == Component::Role::kFactors; }

  const Data& data;
  std::vector<Component> components;
  std::vector<Trade> trades;
  std::vector<CoefficientTrade> coefficient_trades;

  // Per outcome: the normal prior of its loadings. Its sd is multiplied by the state's
  // `loading_scale`, which is 1 or, if it is learnt, has a standard half-normal prior.
  Vector loading_means, loading_sds;
  bool learns_loading_scale = false;
};

// All that is jointly Gaussian given the parameters: an array per component, and the coefficients.
struct Effects {
  std::vector<Matrix> arrays;
  std::vector<Vector> coefficients;  // per outcome
};

class State {
 public:
  // At a dispersed start.
  State(const Model& shared, Random stream);

  // Meets the constraints again and rebuilds the predictors, so that rounding cannot build up. Each
  // sweep starts with it, so a restored chain is the same.
  void refresh();

  // Call after a change of `typical_predictor` or of a dispersion; and after one of a residual sd.
  void approximate();
  void reweigh();

  // Moves the centre and the typical predictor towards the state, by a fraction.
  void learn(double gain);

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

  // An outcome's predictors, without the residual of a factor model.
  void predict_shared(const Effects& at, int outcome, double* out) const;

  // Up to a constant that depends on the dispersion.
  double log_likelihood(int outcome, const double* predictors, double* gradients = nullptr) const {
    const int sites = model.data.sites;
    return model.data.observations.evaluate(outcome * sites, sites, predictors, dispersion[outcome],
                                            gradients);
  }

  void visit(Archive archive);

  const Model& model;
  Random random;
  Effects now;
  std::vector<ComponentPrior> priors;
  Matrix loadings;  // outcomes x factors
  double loading_scale = 1;
  Vector dispersion;

  // Posterior means that warm-up learns. Moves use them to shape proposals.
  std::vector<Matrix> centres;
  Matrix typical_predictor;

  // Derived, as sites x outcomes. The likelihood is expanded at the typical predictor. A residual
  // takes up `shares` of any change in the rest, which leaves `weights` of the curvatures.
  Matrix predictor, gradients, curvatures, shares, weights;
  std::vector<Matrix> coefficient_factors;  // per outcome: the root of X'WX + the prior precision

  std::vector<ComponentPrecision> precisions;
};

}  // namespace fastdagar::additive
