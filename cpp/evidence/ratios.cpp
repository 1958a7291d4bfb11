#include "evidence/ratios.hpp"

namespace fastdagar::evidence {

Ratios::Ratios(const Spec& spec, const Draws& training, Random random, const Monitor& monitor)
    : data_(spec),
      model_(spec, data_, monitor),
      typical_predictor_(spec.vector("typical_predictor", data_.cells())),
      mixture_(model_.transform.size(), spec.integer("components", 1, 100)),
      candidates_(spec.integer("candidates", 1, 10'000)) {
  mixture_.fit(locate(training), random);
  if (candidates_ == 1) return;
  require(data_.gaussian() && !model_.latent.coupling(), "the model has no surrogate");
  surrogate_.emplace(spec, model_, monitor);
  set_bar(random, monitor);
}

double Ratios::log_surrogate(const Vector& point, laplace::Parameters& scratch) const {
  if (!model_.transform.read(point, scratch)) return -kInfinity;
  return scratch.log_prior + surrogate_->log_likelihood(scratch);
}

// A tenth of those that are kept owe it to luck, in case the surrogate is wrong.
double Ratios::log_chance(double rough_ratio) const {
  return std::clamp(rough_ratio - bar_, -vector_log(10.0 * candidates_), 0.0);
}

// By bisection, so that a trial batch keeps its share.
void Ratios::set_bar(Random& random, const Monitor& monitor) {
  Vector rough(30 * candidates_), point;
  laplace::Parameters scratch;
  for (double& ratio : rough) {
    monitor.check();
    mixture_.draw(point, random);
    ratio = log_surrogate(point, scratch) - mixture_.log_density(point);
  }
  if (!std::isfinite(rough.maxCoeff())) return;
  bar_ = rough.maxCoeff();
  for (double step = 64; step > 0.05; step /= 2) {
    const double kept = rough.unaryExpr([&](double x) { return vector_exp(log_chance(x)); }).mean();
    bar_ += kept * candidates_ > 1 ? step : -step;
  }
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
  double log_proposal = mixture_.log_density(point);
  if (surrogate_) log_proposal += log_chance(log_surrogate(point, parameters) - log_proposal);
  const double ratio = log_likelihood + parameters.log_prior - log_proposal;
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
  require(count >= 0 && count <= 100'000, "the count is out of range");
  laplace::Integral integral(model_);
  laplace::Parameters scratch;
  Vector ratios = Vector::Constant(count * candidates_, -kInfinity), point;
  for (double& ratio : ratios) {
    monitor.check();
    const double floor = mixture_.draw(point, random);
    if (surrogate_) {  // the floor rules most candidates out, and spares the whole mixture
      const double rough = log_surrogate(point, scratch), luck = vector_log(random.uniform());
      if (luck > log_chance(rough - floor)) continue;
      if (luck > log_chance(rough - mixture_.log_density(point))) continue;
    }
    ratio = log_ratio(point, integral, [&] { return integral.predictor(integral.draw(random)); });
  }
  return ratios;
}

}  // namespace fastdagar::evidence
