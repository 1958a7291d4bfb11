#include "samplers/mardp/cells.hpp"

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

FASTDAGAR_VECTORISED double poisson_total(const double* y, const double* expected,
                                          const double* offsets, const double* effects, int n) {
  return lane_sum(n, [&](int i) {
    const double predictor = offsets[i] + effects[i];
    return y[i] * predictor - expected[i] * vector_exp(predictor);
  });
}

FASTDAGAR_VECTORISED double sum_between(const double* z, const double* a, const double* b, int n,
                                        double low, double high, double times_a, double times_b) {
  return lane_sum(n, [&](int i) {
    const double term = times_a * a[i] - times_b * b[i];
    return (z[i] > low) & (z[i] <= high) ? term : 0.0;
  });
}

}  // namespace

Cells::Cells(const Data& data)
    : data_(&data),
      observations_(&data.observations),
      gaussian_(data.gaussian()),
      all_slow_(data.observations.family() == Family::kBinomial),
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
}

Eigen::Map<const Vector> Cells::evaluate() const {
  const int length = std::exchange(length_, 0);
  if (length > 0) {
    observations_->expand_censored(std::span(queued_).first(length), values_.data(), values_.data(),
                                   gradients_.data());
  }
  for (int k = 0; k < length; ++k) values_[k] *= power_;
  return {values_.data(), length};
}

void Cells::update(int outcome, const Vector& coefficients, double noise_precision, double power) {
  const int n = data_->regions, first = outcome * n;
  const Matrix& design = data_->regressions[outcome].design;
  auto offsets = offsets_.segment(first, n);
  offsets.setZero();
  for (int term = 0; term < design.cols(); ++term) offsets += coefficients[term] * design.col(term);
  power_ = power;
  const auto y = observations_->response().segment(first, n);
  const auto exposure = observations_->exposure().segment(first, n);
  if (gaussian_) {
    b_.segment(first, n) = power * noise_precision * exposure;
    a_.segment(first, n) = b_.segment(first, n).cwiseProduct(y - offsets);
  } else if (!all_slow_) {
    poisson_terms(y.data(), exposure.data(), offsets.data(), n, power, &a_[first], &b_[first]);
  }
}

double Cells::gain(const Matrix& z, double low, double high, double from, double to) const {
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

double Cells::log_likelihood(int outcome, const double* offsets, const double* effects,
                             double noise_precision) const {
  const int n = data_->regions, first = outcome * n;
  double total = 0;
  if (gaussian_) {
    for (int i = 0; i < n; ++i) {
      total += observations_->expand(first + i, offsets[i] + effects[i], noise_precision).value;
    }
  } else if (!all_slow_) {
    total = poisson_total(&observations_->response()[first], &observations_->exposure()[first],
                          offsets, effects, n);
  }
  auto cell = std::lower_bound(slow_cells_.begin(), slow_cells_.end(), first);
  for (; cell != slow_cells_.end() && *cell < first + n; ++cell) {
    queue(*cell, offsets[*cell - first] + effects[*cell - first]);
  }
  return power_ * total + evaluate().sum();
}

}  // namespace fastdagar::mardp
