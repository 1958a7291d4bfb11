#include "samplers/mardp/atom_likelihood.hpp"

#include <utility>

namespace fastdagar::mardp {
namespace {

FASTDAGAR_VECTORISED void poisson_terms(const double* y, const double* expected,
                                        const double* offsets, int n, double power,
                                        double* __restrict a, double* __restrict b) {
  for (int i = 0; i < n; ++i) {
    a[i] = power * y[i];
    b[i] = power * expected[i] * vector_exp(offsets[i]);
  }
}

FASTDAGAR_VECTORISED double sum_between(const double* z, const double* a, const double* b, int n,
                                        double low, double high, double times_a, double times_b) {
  return lane_sum(n, [&](int i) {
    const double term = times_a * a[i] - times_b * b[i];
    return ((z[i] > low) & (z[i] <= high)) ? term : 0.0;
  });
}

}  // namespace

AtomLikelihood::AtomLikelihood(const Data& data)
    : data_(&data),
      observations_(&data.observations),
      gaussian_(data.observations.normal()),
      all_slow_(!gaussian_ && !data.observations.is<Poisson>()),
      dispersions_(data.outcomes, 1),
      offsets_(Vector::Zero(data.cells())),
      a_(offsets_),
      b_(offsets_),
      information_(offsets_) {
  for (int cell = 0; cell < data.cells(); ++cell) {
    if (!slow(cell)) continue;
    slow_cells_.push_back(cell);
    information_[cell] = observations_->guess(cell).precision;
  }
  queued_.resize(slow_cells_.size());
  values_.resize(slow_cells_.size());
  gradients_.resize(slow_cells_.size());
  if (!all_slow_) return;
  gathered_.response = gathered_.exposure = gathered_.dispersions = gathered_.predictors = values_;
  gathered_.censored = gathered_.places = queued_;
}

Eigen::Map<const Vector> AtomLikelihood::evaluate() const {
  const int length = std::exchange(length_, 0);
  if (all_slow_) {
    evaluate_mixed(length);
  } else {
    observations_->expand_censored(std::span(queued_).first(length), values_.data(), values_.data(),
                                   gradients_.data());
  }
  for (int k = 0; k < length; ++k) values_[k] *= power_;
  return {values_.data(), length};
}

// For a queue that holds exact cells, and perhaps censored ones.
void AtomLikelihood::evaluate_mixed(int length) const {
  auto& [response, exposure, dispersions, predictors, censored, places] = gathered_;
  const int n = data_->regions;
  int count = 0;
  for (int k = 0, outcome = 0; k < length; ++k) {
    const int cell = queued_[k];
    if (cell < outcome * n || cell >= (outcome + 1) * n) outcome = cell / n;
    response[k] = observations_->response()[cell];
    exposure[k] = observations_->exposure()[cell];
    dispersions[k] = dispersions_[outcome];
    predictors[k] = values_[k];
    places[count] = k;
    count += observations_->censored(cell);
  }
  observations_->values(
      {response.data(), exposure.data(), dispersions.data(), predictors.data(), length},
      values_.data());
  for (int j = 0; j < count; ++j) {
    censored[j] = queued_[places[j]];
    predictors[j] = predictors[places[j]];
  }
  observations_->expand_censored(std::span(censored).first(count), predictors.data(),
                                 predictors.data(), gradients_.data(), dispersions_);
  for (int j = 0; j < count; ++j) values_[places[j]] = predictors[j];
}

void AtomLikelihood::update(int outcome, const Vector& coefficients, double dispersion,
                            double power) {
  const int n = data_->regions, first = outcome * n;
  const Matrix& design = data_->regressions[outcome].design;
  auto offsets = offsets_.segment(first, n);
  offsets.setZero();
  for (int term = 0; term < design.cols(); ++term) offsets += coefficients[term] * design.col(term);
  power_ = power;
  dispersions_[outcome] = dispersion;
  const auto y = observations_->response().segment(first, n);
  const auto exposure = observations_->exposure().segment(first, n);
  if (gaussian_) {
    b_.segment(first, n) = power * dispersion * exposure;
    a_.segment(first, n) = b_.segment(first, n).cwiseProduct(y - offsets);
  } else if (!all_slow_) {
    poisson_terms(y.data(), exposure.data(), offsets.data(), n, power, &a_[first], &b_[first]);
  }
}

double AtomLikelihood::log_ratio(const Matrix& z, double low, double high, double from,
                                 double to) const {
  const double total = sum_between(z.data(), a_.data(), b_.data(), data_->cells(), low, high,
                                   to - from, curve(to) - curve(from));
  if (slow_cells_.empty()) return total;
  const auto slow_total = [&](double atom) {
    for (const int cell : slow_cells_) {
      if (z(cell) > low && z(cell) <= high) add(cell, atom);
    }
    return evaluate().sum();
  };
  return total + slow_total(to) - slow_total(from);
}

}  // namespace fastdagar::mardp
