#include "samplers/gaussian/surrogate.hpp"

namespace fastdagar::gaussian {

Surrogate::Surrogate(const Data& data, const SiteLikelihood* const& likelihood)
    : data_(data),
      likelihood_(likelihood),
      centre_(data.sites, data.outcomes),
      weights_(centre_),
      offsets_(centre_) {
  for (int cell = 0; cell < data.cells(); ++cell) {
    const Guess guess = data.observations.guess(cell);
    centre_(cell) = guess.predictor;
    weights_(cell) = guess.precision;
    offsets_(cell) = -data.observations.response()[cell];
  }
}

void Surrogate::learn(const Matrix& predictors, double gain) {
  const double without_noise = data_.gaussian() ? 1 : 1e12;
  centre_ += gain * (predictors - centre_);
  for (int cell = 0; cell < data_.cells(); ++cell) {
    const int d = cell / data_.sites, site = cell % data_.sites;
    const Expansion at = likelihood_->expand(d, site, predictors(cell), without_noise);
    if (!std::isfinite(at.curvature)) continue;
    offsets_(cell) += gain * (at.gradient - likelihood_->responses(d)[site] - offsets_(cell));
    weights_(cell) += gain * (at.curvature - weights_(cell));
  }
}

void Surrogate::expand(int d, double variance, double* slopes, double* weights) const {
  const auto own = weights_.col(d).array();
  const auto responses = Vector::Map(likelihood_->responses(d), data_.sites);
  Eigen::Map<Eigen::ArrayXd> shares(weights, data_.sites);
  shares = 1 / (floor() + variance * own);
  Eigen::ArrayXd::Map(slopes, data_.sites) = shares * (responses + offsets_.col(d)).array();
  shares *= own;
}

Surrogate::InModes Surrogate::in_modes(const Basis& basis, const Vector& variances,
                                       const Matrix& typical, const Matrix& at) const {
  InModes found{Matrix(data_.sites, data_.outcomes), Matrix(data_.sites, data_.outcomes)};
  for (int d = 0; d < data_.outcomes; ++d) {
    expand(d, variances[d], &found.scores(0, d), &found.weights(0, d));
  }
  found.scores -= found.weights.cwiseProduct(typical - centre_);
  Matrix gaps = at - typical;
  basis.gradients_to_modes(found.scores);
  basis.weights_to_modes(found.weights);
  basis.to_modes(gaps);
  found.scores -= found.weights.cwiseProduct(gaps);
  return found;
}

void Surrogate::visit(Archive archive) {
  archive("centre", centre_);
  archive("weights", weights_);
  archive("offsets", offsets_);
  require(centre_.allFinite() && offsets_.allFinite() && (weights_.array() >= 0).all(),
          "the tuning is damaged");
}

}  // namespace fastdagar::gaussian
