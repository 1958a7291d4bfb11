#include "samplers/gaussian/whitened/shared_factors.hpp"

#include "components/vectors.hpp"

namespace fastdagar::gaussian {
namespace {

struct Noisy {
  int count;
  const double *variances, *weights, *linear;
};

FASTDAGAR_VECTORISED void add_noise(Noisy in, double* __restrict weights,
                                    double* __restrict linear) {
  for (int at = 0; at < in.count; ++at) {
    const double share = 1 / (1 + in.variances[at] * in.weights[at]);
    weights[at] = share * in.weights[at];
    linear[at] = share * in.linear[at];
  }
}

// From the derivatives by its results, adds to those by its inputs. Writes those by the variances.
FASTDAGAR_VECTORISED void remove_noise(Noisy in, const double* of_weights, const double* of_linear,
                                       double* __restrict by_weights, double* __restrict by_linear,
                                       double* __restrict by_variances) {
  for (int at = 0; at < in.count; ++at) {
    const double share = 1 / (1 + in.variances[at] * in.weights[at]);
    const double by_noise =
        -share * share * (of_weights[at] * in.weights[at] + of_linear[at] * in.linear[at]);
    by_weights[at] += share * of_weights[at] + in.variances[at] * by_noise;
    by_linear[at] += share * of_linear[at];
    by_variances[at] = in.weights[at] * by_noise;
  }
}

}  // namespace

template <class Visit>
void SharedFactors::for_each_part(Visit visit) const {
  Eigen::Index start = 0;
  for (int d = 0; d < all_->weights.cols(); ++d) {
    for (int mode = 0; mode < scales_->size(); ++mode, start += schedule_.slots()) {
      visit(mode, d, start);
    }
  }
}

// An own factor counts as noise with its variance given a region that is three borders away.
double SharedFactors::variance(int mode, int column, double rho) const {
  return square((*scales_)[mode] * loading(column, column)) * (1 - square(rho * rho * rho));
}

const double* SharedFactors::times(const DagTransport::Term& term, int power,
                                   const double* values) {
  if (!term.covariate) return values;
  product_ = Vector::Map(values, schedule_.slots());
  while (power-- > 0) product_.array() *= Eigen::ArrayXd::Map(term.covariate, product_.size());
  return product_.data();
}

const SharedFactors::Observed& SharedFactors::for_shared(const Observed& all,
                                                         const ComponentPrior& prior,
                                                         const Vector& scales) {
  all_ = &all;
  prior_ = &prior;
  scales_ = &scales;
  for (Matrix* each :
       {&shared_.weights, &shared_.linear, &by_shared_.weights, &by_shared_.linear}) {
    each->resizeLike(all.weights);
  }
  const int slots = schedule_.slots();
  variances_.setZero(all.weights.rows(), all.weights.cols());
  ones_.setOnes(slots);
  for_each_part([&](int mode, int d, Eigen::Index at) {
    for (const auto& term : terms_[d]) {
      vectors::add(slots, variance(mode, term.field, prior.rho(term.field)),
                   times(term, 2, ones_.data()), &variances_(at));
    }
    add_noise({slots, &variances_(at), all.weights.data() + at, all.linear.data() + at},
              &shared_.weights(at), &shared_.linear(at));
  });
  return shared_;
}

const Matrix& SharedFactors::for_own(const Matrix& factors) {
  const int slots = schedule_.slots();
  factors_.resize(all_->weights.rows(), count_);
  schedule_.to_slots(factors.data(), scales_->size() * count_, factors_.data());
  means_.setZero(all_->weights.rows(), all_->weights.cols());
  for_each_part([&](int mode, int d, Eigen::Index at) {
    for (const auto& term : terms_[d]) {
      for (int h = 0; h < count_; ++h) {
        vectors::add(slots, (*scales_)[mode] * loading(term.field, h),
                     times(term, 1, &factors_(mode * slots, h)), &means_(at));
      }
    }
  });
  own_linear_ = all_->linear;
  vectors::add(means_.size(), -1, all_->weights.data(), means_.data(), own_linear_.data());
  return own_linear_;
}

void SharedFactors::back_from_own(Sums sums, Matrix& by_factors) {
  const int slots = schedule_.slots();
  by_factors_.setZero(factors_.rows(), count_);
  for_each_part([&](int mode, int d, Eigen::Index at) {
    const double *by_linear = &sums.by_all.linear(at), scale = (*scales_)[mode];
    vectors::add(slots, -1, all_->weights.data() + at, by_linear, by_.setZero(slots).data());
    vectors::add(slots, -1, &means_(at), by_linear, &sums.by_all.weights(at));
    for (const auto& term : terms_[d]) {
      const double* by_field = times(term, 1, by_.data());
      for (int h = 0; h < count_; ++h) {
        const double by = scale * vectors::dot(slots, by_field, &factors_(mode * slots, h));
        sums.by_prior.mixing(term.field, h) += by;
        sums.by_log_scales[mode] += by * loading(term.field, h);
        vectors::add(slots, scale * loading(term.field, h), by_field,
                     &by_factors_(mode * slots, h));
      }
    }
  });
  schedule_.add_to_regions(by_factors_.data(), scales_->size() * count_, by_factors.data());
}

void SharedFactors::back_from_shared(Sums sums) {
  for_each_part([&](int mode, int d, Eigen::Index at) {
    remove_noise(
        {schedule_.slots(), &variances_(at), all_->weights.data() + at, all_->linear.data() + at},
        &by_shared_.weights(at), &by_shared_.linear(at), &sums.by_all.weights(at),
        &sums.by_all.linear(at), by_.data());
    for (const auto& term : terms_[d]) {
      const int own = term.field;
      const double rho = prior_->rho(own), nudged = nudge_rho(rho),
                   noise = variance(mode, own, rho);
      const double by = Vector::Map(times(term, 2, by_.data()), by_.size()).sum();
      sums.by_prior.mixing(own, own) += 2 * by * noise / loading(own, own);
      sums.by_log_scales[mode] += 2 * by * noise;
      sums.by_prior.rho[own] += by * (variance(mode, own, nudged) - noise) / (nudged - rho);
    }
  });
}

}  // namespace fastdagar::gaussian
