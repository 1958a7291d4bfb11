#include "samplers/mardp/marginal.hpp"

#include "numerics/normal.hpp"

namespace fastdagar::mardp {
namespace {

struct Moments {
  double log_mass, mean, variance;
};

// Of Normal(mean, sd) times a cell's likelihood, which is constant between the cuts.
Moments tilt(double mean, double sd, const StickBreaking& process, const double* log_likelihoods) {
  const double peak = *std::max_element(log_likelihoods, log_likelihoods + process.size());
  const auto standard = [&](int k) {
    return std::clamp((process.cuts[k] - mean) / sd, -37.0, 37.0);
  };
  double mass = 0, first = 0, second = 0;
  for (int k = 0; k < process.size(); ++k) {
    const double weight = std::exp(log_likelihoods[k] - peak);
    if (weight == 0) continue;
    const double low = standard(k), high = standard(k + 1), share = normal_mass(low, high);
    const double at_low = normal_density(low), at_high = normal_density(high);
    mass += weight * share;
    first += weight * (at_low - at_high);
    second += weight * (share + low * at_low - high * at_high);
  }
  first /= mass;
  return {peak + std::log(mass), mean + sd * first, square(sd) * (second / mass - square(first))};
}

}  // namespace

double log_marginal(const Copula& copula, const StickBreaking& process,
                    const Matrix& log_likelihoods, const Monitor& monitor) {
  constexpr int kRounds = 6;
  constexpr double kDamping = 0.8;

  // Cell c's likelihood is replaced by exp(slopes_c z - curvatures_c z^2 / 2).
  const SparseMatrix precision = copula.precision_of_z();
  const auto z = copula.z.reshaped();
  Vector curvatures = precision.diagonal(), slopes = curvatures.cwiseProduct(z);
  SparseCholesky cholesky(precision);
  double total = 0;
  for (int round = 0; round < kRounds; ++round) {
    monitor.check();
    SparseMatrix posterior = precision;
    posterior.diagonal() += curvatures;
    if (!cholesky.factorise(posterior)) return -kInfinity;
    const Vector means = cholesky.solve(slopes), variances = cholesky.inverse_diagonal();
    total = copula.log_normaliser() + 0.5 * (slopes.dot(means) - cholesky.log_det());
    for (int c = 0; c < z.size(); ++c) {
      // The cavity is what all other cells say of this one.
      const double cavity = 1 / variances[c] - curvatures[c];
      const double linear_term = means[c] / variances[c] - slopes[c];
      const Moments tilted =
          tilt(linear_term / cavity, 1 / std::sqrt(cavity), process, &log_likelihoods(0, c));
      total +=
          tilted.log_mass + 0.5 * (square(linear_term) / cavity - square(means[c]) / variances[c] -
                                   std::log(variances[c] * cavity));
      // The limits keep the precision positive, and the next cavity clear of rounding.
      const double curvature = std::clamp(1 / tilted.variance - cavity, 0.0, 1e6 * cavity);
      slopes[c] += kDamping * (tilted.mean * (cavity + curvature) - linear_term - slopes[c]);
      curvatures[c] += kDamping * (curvature - curvatures[c]);
    }
  }
  return std::isfinite(total) ? total : -kInfinity;
}

}  // namespace fastdagar::mardp
