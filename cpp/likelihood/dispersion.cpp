#include "likelihood/dispersion.hpp"

#include "mcmc/slice.hpp"

namespace fastdagar {
namespace {

const double kLeastLogSize = std::log(1e-8), kLargestLogSize = std::log(1e15);

}  // namespace

Dispersion::Dispersion(const Spec& spec, const Observations& observations, int outcomes)
    : bounded_(observations.is<NegativeBinomial>()) {
  if (!observations.has_dispersion()) return;
  const std::string name = observations.dispersion_name();
  priors_ = GammaPrior::read(spec, name, outcomes);
  for (const auto [shape, rate] : priors_) {
    log_constants_.push_back(shape * std::log(rate) - log_gamma(shape));
  }
  if (spec.has(name + ".power")) exponent_ = -0.5 * spec.number(name + ".power");
  require(std::abs(exponent_) == 1, "'" + name + ".power' must be 2 or -2");
}

double Dispersion::log_prior(int outcome, double u) const {
  if (bounded_ && !(u > kLeastLogSize && u < kLargestLogSize)) return -kInfinity;
  const auto [shape, rate] = priors_[outcome];
  return log_constants_[outcome] + shape * exponent_ * u - rate * vector_exp(exponent_ * u);
}

double Dispersion::log_prior_gradient(int outcome, double u) const {
  const auto [shape, rate] = priors_[outcome];
  return exponent_ * (shape - rate * std::exp(exponent_ * u));
}

double Dispersion::start(double spread, Random& random) const {
  if (priors_.empty()) return 1;
  const double value = random.uniform(1, 4) / square(spread);
  return bounded_ ? std::clamp(value, 1e-2, 1e6) : value;
}

double Dispersion::update(const Observations& observations, int outcome, const double* predictors,
                          double current, Random& random, double power) const {
  if (priors_.empty()) return current;
  const int sites = observations.sites(), first = outcome * sites;
  if (observations.is<Gaussian>() && exponent_ == 1) {
    const double known = observations.exposure().segment(first, sites).sum();
    const double half_squares = -observations.evaluate(first, sites, predictors, 1);
    return random.gamma(priors_[outcome].shape + 0.5 * power * known,
                        priors_[outcome].rate + power * half_squares);
  }

  const auto log_density = [&](double u) {
    const double prior = log_prior(outcome, u), value = std::exp(u);
    if (prior == -kInfinity) return prior;
    return prior + power * (observations.evaluate(first, sites, predictors, value) +
                            observations.log_normaliser(outcome, value));
  };
  const double width = 0.2 + 12 / std::sqrt(4.0 + sites);
  return std::exp(slice_sample(std::log(current), width, log_density, random));
}

}  // namespace fastdagar
