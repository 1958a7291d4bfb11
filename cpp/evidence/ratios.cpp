#include "evidence/ratios.hpp"

namespace fastdagar::evidence {

Ratios::Ratios(const Spec& spec, const Draws& training, Random random, const Monitor& monitor)
    : data_(spec),
      model_(spec, data_, monitor),
      typical_predictor_(spec.vector("typical_predictor", data_.cells())),
      mixture_(model_.transform.size(), spec.integer("components", 1, 100)) {
  mixture_.fit(locate(training), random);
}

Matrix Ratios::locate(const Draws& draws) const {
  const Eigen::Index count = draws.theta.cols();
  require(draws.theta.rows() == model_.transform.theta_size() &&
              draws.dispersion.rows() == data_.outcomes && draws.dispersion.cols() == count,
          "the draws don't fit the model");
  Matrix points(model_.transform.size(), count);
  for (Eigen::Index k = 0; k < count; ++k) {
    points.col(k) = model_.transform.locate(draws.theta.col(k), draws.dispersion.col(k));
  }
  return points;
}

template <class Predictor>
double Ratios::log_ratio(const Vector& point, laplace::Integral& integral,
                         Predictor predictor) const {
  laplace::Parameters parameters;
  if (!model_.transform.read(point, parameters)) return -kInfinity;
  double log_likelihood = integral.integrate(parameters, typical_predictor_);
  if (!data_.gaussian() && log_likelihood > -kInfinity) {
    // One Newton step towards the mode. Any expansion will do that depends on the point alone.
    log_likelihood = integral.integrate(parameters, integral.predictor(integral.mean()));
    if (log_likelihood == -kInfinity) return -kInfinity;
    const Vector drawn = predictor(), mirrored = 2 * integral.predictor(integral.mean()) - drawn;
    const double a = integral.log_excess(drawn), b = integral.log_excess(mirrored);
    log_likelihood += std::max(a, b) + softplus(-std::abs(a - b)) - std::numbers::ln2;
  }
  const double ratio = log_likelihood + parameters.log_prior - mixture_.log_density(point);
  return std::isfinite(ratio) ? ratio : -kInfinity;
}

Vector Ratios::at_draws(const Draws& draws, const Monitor& monitor) const {
  const Matrix points = locate(draws);
  require(data_.gaussian() ||
              (draws.predictor.rows() == data_.cells() && draws.predictor.cols() == points.cols()),
          "the predictors don't fit the model");
  laplace::Integral integral(model_);
  Vector ratios(points.cols());
  for (Eigen::Index k = 0; k < points.cols(); ++k) {
    monitor.check();
    ratios[k] = log_ratio(points.col(k), integral, [&] { return Vector(draws.predictor.col(k)); });
  }
  return ratios;
}

Vector Ratios::at_proposals(int count, Random random, const Monitor& monitor) const {
  require(count >= 0, "the count is negative");
  laplace::Integral integral(model_);
  Vector ratios(count), point;
  for (double& ratio : ratios) {
    monitor.check();
    mixture_.draw(point, random);
    ratio = log_ratio(point, integral, [&] { return integral.predictor(integral.draw(random)); });
  }
  return ratios;
}

}  // namespace fastdagar::evidence
