#include "laplace/integral.hpp"

namespace fastdagar::laplace {
namespace {

std::vector<int> place_coefficients(const Data& data, const LatentField& latent) {
  std::vector<int> first{latent.columns() * data.regions};
  for (const Regression& each : data.regressions) first.push_back(first.back() + each.terms());
  return first;
}

// Each coefficient is linked to its outcome's cells and other coefficients.
JointPrecision with_border(const LatentGaussianModel& model) {
  JointPrecision::Triplets entries;
  for (int d = 0; d < model.data.outcomes; ++d) {
    for (int row = model.coefficients(d); row < model.coefficients(d + 1); ++row) {
      for (int i = 0; i < model.data.regions; ++i) entries.emplace_back(row, model.phi(d) + i, 0.0);
      for (int j = model.coefficients(d); j <= row; ++j) entries.emplace_back(row, j, 0.0);
    }
  }
  const int border = model.first_coefficients.back() - model.coefficients(0);
  return JointPrecision(model.latent, border, std::move(entries));
}

// The log of a normal density at its mean; 0 for a flat one.
double log_height(Matrix precision) {
  double total = 0;
  for (int j = 0; j < precision.rows() && precision(j, j) > 0; ++j) {
    total += 0.5 * std::log(precision(j, j) / (2 * std::numbers::pi));
    for (int k = j + 1; k < precision.rows(); ++k) {
      precision.col(k) -= precision(j, k) / precision(j, j) * precision.col(j);
    }
  }
  return total;
}

}  // namespace

LatentGaussianModel::LatentGaussianModel(const Spec& spec, const Data& given,
                                         const Monitor& monitor)
    : data(given),
      latent(spec, data.graph, monitor),
      transform(data, latent),
      first_coefficients(place_coefficients(data, latent)),
      precision(with_border(*this)),
      level(Vector::Zero(data.cells())) {
  const int n = data.regions;
  for (int d = 0; d < data.outcomes; ++d) {
    const Regression& regression = data.regressions[d];
    log_prior_constant += log_height(regression.prior_precision);
    Vector& origin = origins.emplace_back(Vector::Zero(regression.terms()));
    double total = 0, weight = 0;
    for (int cell = d * n; cell < (d + 1) * n; ++cell) {
      const auto guess = data.observations.guess(cell);
      total += guess.precision * guess.predictor;
      weight += guess.precision;
    }
    if (!regression.intercept || weight == 0) continue;
    origin[0] = total / weight;
    level.segment(d * n, n).setConstant(origin[0]);
  }
}

Integral::Integral(const LatentGaussianModel& model)
    : model_(&model),
      matrix_(model.precision.pattern()),
      gaussian_(model.precision.gaussian()),
      expansions_(model.data.cells()) {}

double Integral::integrate(const Parameters& parameters, const Vector& predictor) {
  const LatentGaussianModel& model = *model_;
  centre_ = predictor;
  dispersion_ = parameters.dispersion;
  model.precision.fill(parameters.loadings, matrix_, workspace_);
  linear_.setZero(matrix_.rows());
  double total = model.latent.log_normaliser(parameters.loadings) + model.log_prior_constant;
  for (int d = 0; d < model.data.outcomes; ++d) {
    total += add_outcome(d, parameters.dispersion[d]);
  }
  if (!gaussian_.factorise(matrix_)) return -kInfinity;
  mean_ = gaussian_.mean(linear_);
  total += gaussian_.log_volume() + 0.5 * linear_.dot(mean_);
  return std::isfinite(total) ? total : -kInfinity;
}

// Adds an outcome's likelihood and the prior of its coefficients to the precision and the linear
// term. Returns their log where all unknowns are zero.
double Integral::add_outcome(int d, double dispersion) {
  const LatentGaussianModel& model = *model_;
  const Regression& regression = model.data.regressions[d];
  const Matrix& design = regression.design;
  const int n = model.data.regions, terms = regression.terms();
  const auto column = [&](int j) { return matrix_.valuePtr() + matrix_.outerIndexPtr()[j]; };
  double total = model.data.observations.log_constant(d * n, n, dispersion) +
                 regression.log_prior(model.origins[d]);

  Vector weights(n);
  auto slopes = linear_.segment(model.phi(d), n);
  for (int i = 0; i < n; ++i) {
    const int cell = d * n + i;
    const auto [value, gradient, curvature] = expansions_[cell] =
        model.data.observations.expand(cell, centre_[cell], dispersion);
    const double gap = model.level[cell] - centre_[cell];
    total += value + gap * (gradient - 0.5 * curvature * gap);
    slopes[i] = gradient - curvature * gap;
    weights[i] = curvature;
    *column(model.phi(d) + i) += curvature;
    double* border = column(model.phi(d) + i + 1) - terms;  // a column ends with the coefficients
    for (int j = 0; j < terms; ++j) border[j] = curvature * design(i, j);
  }
  for (int j = 0; j < terms; ++j) {
    const auto prior = regression.prior_precision.col(j);
    linear_[model.coefficients(d) + j] =
        design.col(j).dot(slopes) + prior.dot(regression.prior_mean - model.origins[d]);
    double* entries = column(model.coefficients(d) + j);
    for (int k = j; k < terms; ++k) {
      *entries++ = prior[k] + design.col(j).cwiseProduct(weights).dot(design.col(k));
    }
  }
  return total;
}

Vector Integral::predictor(const Vector& unknowns) const {
  const LatentGaussianModel& model = *model_;
  const int n = model.data.regions;
  Vector result = model.level + unknowns.segment(model.phi(0), model.data.cells());
  for (int d = 0; d < model.data.outcomes; ++d) {
    const Matrix& design = model.data.regressions[d].design;
    for (int j = 0; j < design.cols(); ++j) {
      result.segment(d * n, n) += unknowns[model.coefficients(d) + j] * design.col(j);
    }
  }
  return result;
}

std::vector<Vector> Integral::coefficients(const Vector& unknowns) const {
  std::vector<Vector> all = model_->origins;
  for (int d = 0; d < std::ssize(all); ++d) {
    all[d] += unknowns.segment(model_->coefficients(d), all[d].size());
  }
  return all;
}

double Integral::log_excess(const Vector& predictor) const {
  double total = 0;
  for (int cell = 0; cell < predictor.size(); ++cell) {
    const auto [value, gradient, curvature] = expansions_[cell];
    const double gap = predictor[cell] - centre_[cell];
    total += model_->data.observations
                 .expand(cell, predictor[cell], dispersion_[cell / model_->data.regions])
                 .value -
             (value + gap * (gradient - 0.5 * curvature * gap));
  }
  return total;
}

}  // namespace fastdagar::laplace
