#include "components/time_structure.hpp"

#include <cmath>

namespace fastdagar {

TimeStructure::TimeStructure(std::vector<int> steps, double rho) : steps_(std::move(steps)) {
  require(periods() > 0, "there must be a period");
  for (int t = 1; t < periods(); ++t) require(steps_[t] > steps_[t - 1], "steps must increase");
  coefficients_ = Vector::Zero(periods());
  scales_ = weights_ = Vector::Ones(periods());
  set_rho(rho);
}

TimeStructure TimeStructure::intrinsic_walk(std::vector<int> steps) {
  TimeStructure walk(std::move(steps), 1);
  walk.intrinsic_ = true;
  walk.weights_[0] = 0;
  return walk;
}

void TimeStructure::set_rho(double rho) {
  log_det_ = 0;
  for (int t = 1; t < periods(); ++t) {
    const double gap = static_cast<double>(steps_[t]) - steps_[t - 1];
    coefficients_[t] = rho;
    if (gap == 1) continue;
    const double twice = 2 * std::log(rho);
    const double variance = rho == 1 ? gap : std::expm1(gap * twice) / std::expm1(twice);
    coefficients_[t] = std::pow(rho, gap);
    scales_[t] = std::sqrt(variance);
    weights_[t] = 1 / variance;
    log_det_ -= std::log(variance);
  }
}

double TimeStructure::quadratic(const double* x) const {
  double total = weights_[0] * square(x[0]);
  for (int t = 1; t < periods(); ++t) {
    total += weights_[t] * square(x[t] - coefficients_[t] * x[t - 1]);
  }
  return total;
}

}  // namespace fastdagar
