#include "samplers/gaussian/whitened/posterior.hpp"

#include "components/vectors.hpp"

namespace fastdagar::gaussian {
namespace {

using Coordinate = Coregionalisation::Coordinate;

// Under the surrogate, a cell's residual over its sd is normal given the cell's mean. These are one
// outcome's cells, with u standardised in that distribution.
struct Cells {
  int count;
  double sd;
  const double *weights, *linear, *means;
};

FASTDAGAR_VECTORISED void grow_residuals(Cells in, const double* u, double* __restrict roots,
                                         double* __restrict standard,
                                         double* __restrict predictors) {
  for (int s = 0; s < in.count; ++s) {
    const double root = roots[s] = 1 / std::sqrt(1 + in.weights[s] * in.sd * in.sd);
    standard[s] = root * (root * in.sd * (in.linear[s] - in.weights[s] * in.means[s]) + u[s]);
    predictors[s] = in.means[s] + in.sd * standard[s];
  }
}

// Adds the density of u to a function of the predictors, whose gradient `score` becomes one by the
// means. Writes the gradient by u, and returns that by the sd.
FASTDAGAR_VECTORISED double differentiate_residuals(Cells in, const double* roots,
                                                    const double* standard,
                                                    double* __restrict score,
                                                    double* __restrict by_u) {
  return lane_sum(in.count, [=](int s) FASTDAGAR_INLINE_LAMBDA {
    const double share = roots[s] * roots[s], shrinking = share * in.weights[s] * in.sd;
    const double slope = share * (in.linear[s] - in.weights[s] * in.means[s]);
    const double by_predictor = score[s], by_standard = in.sd * by_predictor - standard[s];
    by_u[s] = roots[s] * by_standard;
    score[s] = by_predictor - shrinking * by_standard;
    return by_predictor * standard[s] - shrinking +
           by_standard * (slope - shrinking * (in.sd * slope + standard[s]));
  });
}

FASTDAGAR_VECTORISED double sum_logs(int count, const double* values) {
  return lane_sum(count, [=](int at) FASTDAGAR_INLINE_LAMBDA { return vector_log(values[at]); });
}

}  // namespace

WhitenedPosterior::WhitenedPosterior(State& state, int c)
    : state_(state),
      model_(state.model),
      data_(model_.data),
      c_(c),
      component_(model_.components[c]),
      field_(state, c),
      straightening_(component_, data_),
      first_residual_(component_.parameters()),
      first_dispersion_(first_residual_),
      prior_(state.priors[c]),
      dispersion_(state.dispersion),
      variances_(data_.outcomes),
      coefficients_(state.now.coefficients) {
  if (model_.has_residual()) first_dispersion_ += model_.components[model_.residual].parameters();
  first_coefficients_ = {first_dispersion_ + data_.outcomes * data_.observations.has_dispersion()};
  for (int d = 0; d < data_.outcomes; ++d) {
    first_coefficients_.push_back(first_coefficients_.back() + model_.terms(d));
  }
  if (component_.adjacency) neighbour_links_.emplace(state, c);
  if (component_.constrained > 0) piece_means_.emplace(component_, data_);
  by_coefficients_ = coefficients_;
  factors_ = array_ = state.now.arrays[c];
  held_ = weights_ = linear_ = roots_ = standard_ = predictor_ = score_ = state.predictor;
}

Vector WhitenedPosterior::widths() const {
  Vector widths = Vector::Ones(parameters());
  const auto narrow = [&](const Component& component, int j) {
    for (const Coordinate& each : component.coregionalisation->coordinates()) {
      widths[j++] = each.role == Coordinate::kLoading ? 0.1 : 1;
    }
  };
  narrow(component_, 0);
  if (model_.has_residual()) narrow(model_.components[model_.residual], first_residual_);
  for (int d = 0; d < data_.outcomes; ++d) {
    widths.segment(first_coefficients_[d], model_.terms(d)) *= 0.1 * data_.scale[d];
  }
  return widths;
}

Vector WhitenedPosterior::along_intercepts(int factor) const {
  Vector direction = Vector::Zero(parameters());
  for (int d = 0; d < data_.outcomes; ++d) {
    if (model_.terms(d) > 0) direction[first_coefficients_[d]] = prior_.mixing()(d, factor);
  }
  return direction;
}

bool WhitenedPosterior::locate(Coordinates& at, Coordinates& gradient) {
  const int q = data_.outcomes;
  prior_ = state_.priors[c_];
  at.point.resize(parameters());
  straightening_.from_theta(prior_.theta(), at.point);
  for (int h = 0; h < factors_.cols(); ++h) prior_.unmix(state_.now.arrays[c_], h, &factors_(0, h));
  coefficients_ = state_.now.coefficients;
  if (piece_means_) piece_means_->give(prior_.mixing(), factors_, coefficients_, state_.random);
  if (data_.observations.has_dispersion()) {
    at.point.segment(first_dispersion_, q) = state_.dispersion.array().log();
  }
  held_ = state_.offsets;
  for (int d = 0; d < q; ++d) {
    at.point.segment(first_coefficients_[d], model_.terms(d)) = coefficients_[d];
    for (int c = 0; c < model_.size(); ++c) {
      if (c != c_ && c != model_.residual) state_.spread(c, d, state_.now.arrays[c], &held_(0, d));
    }
  }
  if (model_.has_residual()) {
    const Vector& theta = (residual_prior_ = state_.priors[model_.residual])->theta();
    at.point.segment(first_residual_, theta.size()) = theta;
  }

  field_.observe(held_,
                 neighbour_links_ ? neighbour_links_->covariates(held_) : std::vector<Matrix>());
  if (!place(at.point)) return false;
  at.u.resize(field_.size() + model_.has_residual() * data_.cells());
  field_.whiten(factors_, at.u.data());

  for (int d = 0; d < q && model_.has_residual(); ++d) {
    const Surrogate& surrogate = state_.surrogate;
    const double noise = surrogate.noise(state_.typical_dispersion[d]);
    surrogate.expand(d, noise, &linear_(0, d), &weights_(0, d));
    linear_.col(d) += weights_.col(d).cwiseProduct(surrogate.centre().col(d));
    const double sd = residual_prior_->mixing()(d, d);
    const auto residual = state_.now.arrays[model_.residual].col(d).array();
    const auto slopes = linear_.col(d).array() -
                        weights_.col(d).array() * (state_.predictor.col(d).array() - residual);
    roots_.col(d) = (1 + sd * sd * weights_.col(d).array()).sqrt();
    at.u.segment(field_.size() + d * data_.sites, data_.sites) =
        residual / sd * roots_.col(d).array() - sd * slopes / roots_.col(d).array();
  }
  return evaluate(at, gradient);
}

void WhitenedPosterior::draw(Vector& out) const {
  out.resize(field_.size() + model_.has_residual() * data_.cells());
  field_.draw(out.data(), state_.random);
  for (double& each : out.tail(out.size() - field_.size())) each = state_.random.normal();
}

// Reads the point, and sets the transport for it.
bool WhitenedPosterior::place(const Vector& point) {
  if (!point.allFinite()) return false;
  log_prior_ = straightening_.to_theta(point, theta_);
  if (!prior_.set(theta_)) return false;
  log_prior_ += prior_.log_density();
  if (residual_prior_) {
    const int size = first_dispersion_ - first_residual_;
    if (!residual_prior_->set(point.segment(first_residual_, size))) return false;
    log_prior_ += residual_prior_->log_density();
  }
  for (int d = 0; d < data_.outcomes; ++d) {
    if (data_.observations.has_dispersion()) {
      log_prior_ += data_.dispersion.log_prior(d, point[first_dispersion_ + d]);
      dispersion_[d] = std::exp(point[first_dispersion_ + d]);
    }
    variances_[d] = state_.surrogate.noise(dispersion_[d]);
    if (residual_prior_) variances_[d] += square(residual_prior_->mixing()(d, d));
    coefficients_[d] = point.segment(first_coefficients_[d], model_.terms(d));
  }
  if (!std::isfinite(log_prior_)) return false;
  seen_coefficients_ = coefficients_;
  const Matrix& mixing = neighbour_links_
                             ? neighbour_links_->set(prior_.loadings(), seen_coefficients_)
                             : prior_.mixing();
  field_.prepare(prior_, mixing, variances_, seen_coefficients_);
  return true;
}

bool WhitenedPosterior::go(const Coordinates& at, Coordinates& gradient) {
  return place(at.point) && evaluate(at, gradient);
}

bool WhitenedPosterior::evaluate(const Coordinates& at, Coordinates& gradient) {
  field_.grow(at.u.data(), factors_);
  if (piece_means_) log_prior_ += piece_means_->take(prior_.mixing(), factors_, coefficients_);
  if (neighbour_links_) {
    for (int j = 0; j < array_.cols(); ++j) prior_.mix(factors_, j, array_);
  } else {
    vectors::multiply(array_.rows(), factors_.data(), prior_.mixing().transpose(), array_.data());
  }
  means_ = held_;
  for (int d = 0; d < data_.outcomes; ++d) {
    state_.add_covariates(d, coefficients_[d], &means_(0, d));
    state_.spread(c_, d, array_, &means_(0, d));
  }
  add_residual(at.u.data() + field_.size());
  differentiate(at, gradient);
  state_.work += field_.work() + (2.0 + 4 * residual_prior_.has_value()) * data_.cells();
  return gradient.point.allFinite();
}

double WhitenedPosterior::log_likelihood(int d, double dispersion) const {
  const Observations& observations = data_.observations;
  return state_.log_likelihood(d, &predictor_(0, d), dispersion) +
         (observations.has_dispersion() ? observations.log_normaliser(d, dispersion) : 0);
}

void WhitenedPosterior::add_residual(const double* u) {
  if (!residual_prior_) return predictor_.swap(means_);
  for (int d = 0; d < data_.outcomes; ++d) {
    grow_residuals({data_.sites, residual_prior_->mixing()(d, d), &weights_(0, d), &linear_(0, d),
                    &means_(0, d)},
                   u + d * data_.sites, &roots_(0, d), &standard_(0, d), &predictor_(0, d));
  }
}

// The gradient of the log likelihood, and of the coefficients' and dispersions' priors.
void WhitenedPosterior::differentiate_data(const Coordinates& at, Coordinates& gradient) {
  const int q = data_.outcomes, sites = data_.sites;
  gradient.point.setZero(parameters());
  gradient.u.resizeLike(at.u);
  by_array_.setZero(array_.rows(), array_.cols());
  if (residual_prior_) by_residual_.clear(q);

  for (int d = 0; d < q; ++d) {
    state_.score(d, &predictor_(0, d), dispersion_[d], &score_(0, d));
    if (data_.observations.has_dispersion()) {
      constexpr double kStep = 1e-4;  // a large size's likelihood is too rough for a smaller one
      const int j = first_dispersion_ + d;
      const double gain =
          log_likelihood(d, (1 + kStep) * dispersion_[d]) - log_likelihood(d, dispersion_[d]);
      gradient.point[j] = gain / kStep + data_.dispersion.log_prior_gradient(d, at.point[j]);
    }
    if (residual_prior_) {
      by_residual_.mixing(d, d) = differentiate_residuals(
          {sites, residual_prior_->mixing()(d, d), &weights_(0, d), &linear_(0, d), &means_(0, d)},
          &roots_(0, d), &standard_(0, d), &score_(0, d), &gradient.u[field_.size() + d * sites]);
    }
    state_.collect(c_, d, &score_(0, d), by_array_);
    const Regression& regression = data_.regressions[d];
    by_coefficients_[d].noalias() =
        regression.prior_precision.lazyProduct(regression.prior_mean - coefficients_[d]);
    state_.collect_covariates(d, &score_(0, d), by_coefficients_[d]);
  }
}

// Adds the field's prior, and turns the gradient by the array into ones by the factors and
// loadings.
void WhitenedPosterior::differentiate_field() {
  const int k = component_.columns();
  const Eigen::Index rows = array_.rows();
  ComponentPrecision& precision = state_.precisions[c_];
  by_.clear(k);
  if (LatentDensity* coupled = precision.coupled()) {
    precision.apply(prior_, array_, by_factors_, -1);
    by_array_ += by_factors_;
    by_factors_.setZero();
    Rows lanes = Rows::Zero(padded(k), rows);
    lanes.topRows(k) = array_.transpose();
    coupled->hold(lanes);
    by_.rest = [=](const Loadings& at) {
      return coupled->log_density(at) - rows * at.log_scale.sum();
    };
    log_prior_ += by_.rest(prior_.loadings());
    state_.work += 300.0 * k * rows;
  } else {
    log_prior_ += precision.differentiate(prior_, factors_, by_factors_, by_);
  }
  if (neighbour_links_) {
    return neighbour_links_->unmix_gradient(prior_, array_, by_array_, by_factors_, by_);
  }
  vectors::add_product(rows, by_array_.data(), prior_.mixing(), by_factors_.data());
  for (int j = 0; j < k; ++j) {
    for (int h = 0; h < k; ++h) {
      if (prior_.mixing()(j, h) == 0) continue;
      by_.mixing(j, h) = vectors::dot(rows, &by_array_(0, j), &factors_(0, h));
    }
  }
  if (piece_means_) {
    piece_means_->back_propagate(prior_.mixing(), by_coefficients_, by_factors_, by_.mixing);
  }
}

void WhitenedPosterior::differentiate(const Coordinates& at, Coordinates& gradient) {
  differentiate_data(at, gradient);
  differentiate_field();
  WhitenedField::Gradient& by_rest =
      field_.differentiate(at.u.data(), by_factors_, gradient.u.data(), by_);
  if (neighbour_links_) neighbour_links_->finish(seen_coefficients_, by_rest.coefficients, by_);

  for (int d = 0; d < data_.outcomes; ++d) {
    gradient.point.segment(first_coefficients_[d], model_.terms(d)) =
        by_coefficients_[d] + by_rest.coefficients[d].head(model_.terms(d));
    if (data_.observations.has_dispersion()) {
      gradient.point[first_dispersion_ + d] -= by_rest.variances[d] / dispersion_[d];
    }
    if (residual_prior_) {
      by_residual_.mixing(d, d) += 2 * residual_prior_->mixing()(d, d) * by_rest.variances[d];
    }
  }
  if (residual_prior_)
    residual_prior_->differentiate(by_residual_, &gradient.point[first_residual_]);
  prior_.differentiate(by_, gradient.point.data());
  straightening_.back_propagate(at.point, gradient.point);
}

double WhitenedPosterior::log_density() const {
  double total = log_prior_ + field_.log_jacobian();
  for (int d = 0; d < data_.outcomes; ++d) {
    total += log_likelihood(d, dispersion_[d]) + data_.regressions[d].log_prior(coefficients_[d]);
  }
  if (!residual_prior_) return total;
  return total + sum_logs(data_.cells(), roots_.data()) - 0.5 * vectors::dot(standard_, standard_);
}

void WhitenedPosterior::commit() {
  state_.priors[c_] = prior_;
  state_.now.arrays[c_] = array_;
  state_.now.coefficients = coefficients_;
  state_.predictor = predictor_;
  if (data_.observations.has_dispersion()) state_.dispersion = dispersion_;
  if (residual_prior_) {
    state_.priors[model_.residual] = *residual_prior_;
    state_.now.arrays[model_.residual] =
        standard_ * residual_prior_->mixing().diagonal().asDiagonal();
  }
  state_.approximate();
}

}  // namespace fastdagar::gaussian
