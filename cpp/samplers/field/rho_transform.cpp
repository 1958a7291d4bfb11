#include "samplers/field/rho_transform.hpp"

namespace fastdagar::field {

RhoTransform::RhoTransform(const Coregionalisation& coregionalisation, const Graph& graph)
    : power_(0.01 + 0.49 / (1 + square(400.0 / graph.size()))),
      extra_parents_(std::max(0.0, 1.0 * std::ssize(graph.edges()) / graph.size() - 1)) {
  for (const auto& [role, factor, name] : coregionalisation.coordinates()) {
    rhos_ += role == Coregionalisation::Coordinate::kLogitRho;
    rho_of_.push_back(role == Coregionalisation::Coordinate::kLogSd ? std::min(factor, rhos_ - 1)
                                                                    : -1);
  }
}

// At full strength, the log of a factor's sd over that of a region given its parents.
double RhoTransform::shear(double rho) const {
  return power_ * std::log((1 + extra_parents_ * rho * rho) / (1 - rho * rho));
}

void RhoTransform::from_theta(const Vector& theta, Vector& point) const {
  for (int j = 0; j < theta.size(); ++j) {
    point[j] = j < rhos_ ? y(logistic(theta[j])) : theta[j];
    if (rho_of_[j] >= 0) point[j] -= shear(logistic(theta[rho_of_[j]]));
  }
}

double RhoTransform::to_theta(const Vector& point, Vector& theta) const {
  theta = point.head(std::ssize(rho_of_));
  double log_jacobian = 0;
  for (int j = 0; j < rhos_; ++j) {
    const double log_t = std::log1p(power_ * point[j]) / power_, t = std::exp(log_t),
                 rho = std::exp(-t);
    if (!(rho > 0 && rho < 1)) return -kInfinity;
    const double log_rest = std::log(1 - rho), offset = shear(rho);
    theta[j] = -t - log_rest;
    log_jacobian += (1 - power_) * log_t - log_rest;
    for (int k = rhos_; k < theta.size(); ++k) theta[k] += rho_of_[k] == j ? offset : 0;
  }
  return log_jacobian;
}

void RhoTransform::back_propagate(const Vector& point, Vector& gradient) const {
  for (int j = 0; j < rhos_; ++j) {
    const double t = std::pow(1 + power_ * point[j], 1 / power_), rho = std::exp(-t),
                 rho2 = rho * rho;
    const double shear_slope =
        2 * power_ * rho2 * (extra_parents_ / (1 + extra_parents_ * rho2) + 1 / (1 - rho2));
    double by_log_rho = (gradient[j] + rho) / (1 - rho);
    for (int k = rhos_; k < std::ssize(rho_of_); ++k) {
      by_log_rho += rho_of_[k] == j ? shear_slope * gradient[k] : 0;
    }
    gradient[j] = (1 - power_ - t * by_log_rho) / (1 + power_ * point[j]);
  }
}

}  // namespace fastdagar::field
