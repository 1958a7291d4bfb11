#include "samplers/field/likelihood.hpp"

namespace fastdagar::field {
namespace {

// `size` is the exposure of a count, and the precision of a Gaussian response.
FASTDAGAR_VECTORISED double total(Family family, const double* y, const double* size,
                                  const double* eta, int count) {
  if (family == Family::kGaussian) {
    return -0.5 * lane_sum(count, [&](int at) { return size[at] * square(y[at] - eta[at]); });
  }
  double terms[256], sum = 0;
  for (int start = 0; start < count; start += 256, y += 256, size += 256, eta += 256) {
    const int length = std::min(256, count - start);
    if (family == Family::kPoisson) {
      for (int at = 0; at < length; ++at) terms[at] = vector_exp(eta[at]);
    } else {
      for (int at = 0; at < length; ++at) {
        const double distance = std::abs(eta[at]);
        terms[at] = (eta[at] + distance) / 2 + vector_log(1 + vector_exp(-distance));
      }
    }
    sum += lane_sum(length, [&](int at) { return y[at] * eta[at] - size[at] * terms[at]; });
  }
  return sum;
}

FASTDAGAR_VECTORISED void derivatives(Family family, const double* y, const double* size,
                                      const double* eta, int count, double* __restrict out) {
  if (family == Family::kPoisson) {
    for (int at = 0; at < count; ++at) out[at] = y[at] - size[at] * vector_exp(eta[at]);
  } else if (family == Family::kBinomial) {
    for (int at = 0; at < count; ++at) out[at] = y[at] - size[at] / (1 + vector_exp(-eta[at]));
  } else {
    for (int at = 0; at < count; ++at) out[at] = size[at] * (y[at] - eta[at]);
  }
}

FASTDAGAR_VECTORISED double quadratic_change(const double* from, const double* to,
                                             const double* score, const double* weight, int count) {
  return lane_sum(count, [&](int at) {
    const double step = to[at] - from[at];
    return step * (score[at] - 0.5 * weight[at] * step);
  });
}

}  // namespace

Likelihood::Likelihood(const Data& data, int first_lane, int width)
    : data_(data), first_lane_(first_lane), response_(Rows::Zero(width, data.regions)) {
  exposure_ = centre_ = weights_ = pull_ = response_;
  const Observations& observations = data.observations;
  for (int cell = 0; cell < data.cells(); ++cell) {
    const int lane = first_lane + cell / data.regions, i = cell % data.regions;
    response_(lane, i) = observations.response()[cell];
    exposure_(lane, i) = observations.exposure()[cell];
    if (observations.censored(cell)) censored_.push_back(Eigen::Index{i} * width + lane);
    const Observations::Guess guess = observations.guess(cell);
    centre_(lane, i) = guess.predictor;
    weights_(lane, i) = guess.precision;
    pull_(lane, i) = -response_(lane, i);
  }
}

void Likelihood::expand_censored(const Rows& predictor) const {
  values_.resize(std::ssize(censored_));
  gradients_.resizeLike(values_);
  for (int k = 0; k < values_.size(); ++k) values_[k] = predictor(censored_[k]);
  data_.observations.expand_censored(data_.observations.censored_cells(), values_.data(),
                                     values_.data(), gradients_.data());
}

double Likelihood::log_likelihood(const Rows& predictor) const {
  const Rows& size = data_.gaussian() ? weights_ : exposure_;
  const double sum = total(data_.observations.family(), response_.data(), size.data(),
                           predictor.data(), static_cast<int>(size.size()));
  expand_censored(predictor);
  return sum + values_.sum();
}

void Likelihood::score(const Rows& predictor, Rows& out) const {
  const Rows& size = data_.gaussian() ? weights_ : exposure_;
  derivatives(data_.observations.family(), response_.data(), size.data(), predictor.data(),
              static_cast<int>(size.size()), out.data());
  expand_censored(predictor);
  for (int k = 0; k < gradients_.size(); ++k) out(censored_[k]) = gradients_[k];
}

void Likelihood::approximate_score(const Rows& predictor, Rows& out) const {
  if (data_.gaussian()) return score(predictor, out);
  out = response_ + pull_ - weights_.cwiseProduct(predictor - centre_);
}

double Likelihood::approximate_change(const Rows& from, const Rows& to, const Rows& score) const {
  return quadratic_change(from.data(), to.data(), score.data(), weights_.data(),
                          static_cast<int>(score.size()));
}

void Likelihood::learn(const Rows& predictor, double gain) {
  centre_ += gain * (predictor - centre_);
  if (data_.gaussian()) return;
  for (int d = 0; d < data_.outcomes; ++d) {
    const int lane = first_lane_ + d;
    for (int i = 0; i < data_.regions; ++i) {
      const Expansion at = data_.observations.expand(d * data_.regions + i, predictor(lane, i), 1);
      pull_(lane, i) += gain * (at.gradient - response_(lane, i) - pull_(lane, i));
      weights_(lane, i) += gain * (at.curvature - weights_(lane, i));
    }
  }
}

void Likelihood::set_noise(const Vector& precisions) {
  for (int d = 0; d < data_.outcomes; ++d) {
    weights_.row(first_lane_ + d) = precisions[d] * exposure_.row(first_lane_ + d);
  }
}

void Likelihood::visit(Archive archive) {
  if (data_.gaussian()) return;
  archive("centre", centre_);
  archive("weights", weights_);
  archive("pull", pull_);
}

}  // namespace fastdagar::field
