#include "samplers/field/likelihood.hpp"

namespace fastdagar::field {
namespace {

constexpr double kNoOverdispersion = 1e12;  // a size

FASTDAGAR_VECTORISED double quadratic_change(const double* from, const double* to,
                                             const double* score, const double* weight, int count) {
  return lane_sum(count, [&](int at) {
    const double step = to[at] - from[at];
    return step * (score[at] - 0.5 * weight[at] * step);
  });
}

FASTDAGAR_VECTORISED void quadratic_score(const double* at, const double* centre,
                                          const double* slope, const double* weight, int count,
                                          double* __restrict out) {
  for (int k = 0; k < count; ++k) out[k] = slope[k] - weight[k] * (at[k] - centre[k]);
}

FASTDAGAR_VECTORISED void add_noise(const double* sizes, int count, double* __restrict weights,
                                    double* __restrict slopes) {
  for (int at = 0; at < count; ++at) {
    const double share = sizes[at] / (sizes[at] + weights[at]);
    weights[at] *= share;
    slopes[at] *= share;
  }
}

}  // namespace

FieldLikelihood::FieldLikelihood(const Data& data, int first_lane, int width)
    : data_(data),
      first_lane_(first_lane),
      response_(Rows::Zero(width, data.regions)),
      dispersions_(Rows::Ones(width, data.regions)) {
  exposure_ = centre_ = curvatures_ = response_;
  const Observations& observations = data.observations;
  for (int cell = 0; cell < data.cells(); ++cell) {
    const int lane = first_lane + cell / data.regions, i = cell % data.regions;
    response_(lane, i) = observations.response()[cell];
    exposure_(lane, i) = observations.exposure()[cell];
    if (observations.censored(cell)) censored_.push_back(Eigen::Index{i} * width + lane);
    const Observations::Guess guess = observations.guess(cell);
    centre_(lane, i) = guess.predictor;
    curvatures_(lane, i) = guess.precision;
  }
  offsets_ = -response_;
  disperse();
}

void FieldLikelihood::set_dispersion(const Vector& dispersion) {
  if (dispersion.size() == 0) return;
  dispersion_ = dispersion;
  for (int d = 0; d < data_.outcomes; ++d) {
    dispersions_.row(first_lane_ + d).setConstant(dispersion[d]);
  }
  disperse();
}

void FieldLikelihood::disperse() {
  if (exact()) {
    weights_ = dispersions_.cwiseProduct(exposure_);
    return;
  }
  weights_ = curvatures_;
  slopes_ = response_ + offsets_;
  if (!overdispersed()) return;
  add_noise(dispersions_.data(), static_cast<int>(weights_.size()), weights_.data(),
            slopes_.data());
}

Observations::Batch FieldLikelihood::batch(const Rows& predictor, const Rows& dispersions) const {
  return {response_.data(), exposure_.data(), dispersions.data(), predictor.data(),
          static_cast<int>(predictor.size())};
}

void FieldLikelihood::expand_censored(const Rows& predictor, const Vector& dispersion) const {
  values_.resize(std::ssize(censored_));
  gradients_.resizeLike(values_);
  for (int k = 0; k < values_.size(); ++k) values_[k] = predictor(censored_[k]);
  data_.observations.expand_censored(
      data_.observations.censored_cells(), values_.data(), values_.data(), gradients_.data(),
      {dispersion.data(), static_cast<std::size_t>(dispersion.size())});
}

double FieldLikelihood::log_likelihood(const Rows& predictor) const {
  expand_censored(predictor, dispersion_);
  return data_.observations.sum(batch(predictor, dispersions_)) + values_.sum();
}

void FieldLikelihood::score(const Rows& predictor, Rows& out) const {
  out.resizeLike(predictor);
  data_.observations.gradients(batch(predictor, dispersions_), out.data());
  expand_censored(predictor, dispersion_);
  for (int k = 0; k < gradients_.size(); ++k) out(censored_[k]) = gradients_[k];
}

double FieldLikelihood::log_normaliser() const {
  double total = 0;
  for (int d = 0; d < dispersion_.size(); ++d) {
    total += data_.observations.log_normaliser(d, dispersion_[d]);
  }
  return total;
}

// Each outcome's log likelihood, with its normaliser.
Vector FieldLikelihood::by_outcome(const Rows& predictor, const Vector& dispersion) const {
  Vector lanes = Vector::Ones(predictor.rows());
  lanes.segment(first_lane_, data_.outcomes) = dispersion;
  trial_ = lanes.replicate(1, predictor.cols());
  terms_.resizeLike(predictor);
  data_.observations.values(batch(predictor, trial_), terms_.data());
  expand_censored(predictor, dispersion);
  for (int k = 0; k < values_.size(); ++k) terms_(censored_[k]) = values_[k];
  trial_.setOnes();
  dot_by_lane(terms_, trial_, lanes.data());
  Vector totals = lanes.segment(first_lane_, data_.outcomes);
  for (int d = 0; d < totals.size(); ++d) {
    totals[d] += data_.observations.log_normaliser(d, dispersion[d]);
  }
  return totals;
}

void FieldLikelihood::dispersion_score(const Rows& predictor, double* out) const {
  constexpr double kNudge = 1e-4;
  const Vector above = by_outcome(predictor, (1 + kNudge) * dispersion_);
  const Vector below = by_outcome(predictor, (1 - kNudge) * dispersion_);
  Vector::Map(out, data_.outcomes) = (above - below) / (2 * kNudge);
}

void FieldLikelihood::approximate_score(const Rows& predictor, Rows& out) const {
  if (exact()) return score(predictor, out);
  out.resizeLike(predictor);
  quadratic_score(predictor.data(), centre_.data(), slopes_.data(), weights_.data(),
                  static_cast<int>(out.size()), out.data());
}

double FieldLikelihood::approximate_change(const Rows& from, const Rows& to,
                                           const Rows& score) const {
  return quadratic_change(from.data(), to.data(), score.data(), weights_.data(),
                          static_cast<int>(score.size()));
}

double FieldLikelihood::mean_weight(int outcome, double dispersion) const {
  const auto curvatures = curvatures_.row(first_lane_ + outcome).array();
  if (overdispersed()) return dispersion * (curvatures / (curvatures + dispersion)).mean();
  return (exact() ? dispersion : 1) * curvatures.mean();
}

void FieldLikelihood::learn(const Rows& predictor, double fraction) {
  centre_ += fraction * (predictor - centre_);
  if (exact()) return;
  for (int d = 0; d < data_.outcomes; ++d) {
    const int lane = first_lane_ + d;
    for (int i = 0; i < data_.regions; ++i) {
      const Expansion at =
          data_.observations.expand(d * data_.regions + i, predictor(lane, i), kNoOverdispersion);
      offsets_(lane, i) += fraction * (at.gradient - response_(lane, i) - offsets_(lane, i));
      curvatures_(lane, i) += fraction * (at.curvature - curvatures_(lane, i));
    }
  }
  disperse();
}

void FieldLikelihood::visit(Archive archive) {
  if (!exact() || !archive.lacks("centre")) archive("centre", centre_);
  if (exact()) return;
  archive("weights", curvatures_);
  archive("pull", offsets_);
  disperse();
}

}  // namespace fastdagar::field
