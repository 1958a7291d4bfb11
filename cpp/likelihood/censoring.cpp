#include "likelihood/censoring.hpp"

#include <array>
#include <span>

#include "likelihood/negative_binomial.hpp"

namespace fastdagar {
namespace {

constexpr int kTabulated = 64;
const auto kLogFactorials = [] {
  std::array<double, kTabulated> table{};
  for (int k = 2; k < kTabulated; ++k) table[k] = table[k - 1] + std::log(k);
  return table;
}();

// The polynomial's variable is mean * q, where q = size / (mean + size).
FASTDAGAR_VECTORISED void sum_series(std::span<const double> series, double lower, double size,
                                     int count, double* __restrict values,
                                     double* __restrict gradients) {
  constexpr int kBlock = 64;
  constexpr double kLargestLog = 20;  // the polynomial stays finite, and beyond it is negligible
  double variable[kBlock], q[kBlock], bounded[kBlock], sum[kBlock], slope[kBlock];
  for (int start = 0; start < count; start += kBlock, values += kBlock, gradients += kBlock) {
    const int length = std::min(kBlock, count - start);
    if (size == kInfinity) {
      for (int i = 0; i < length; ++i) {
        variable[i] = vector_exp(values[i]);
        q[i] = 1;
        values[i] = lower * values[i] - variable[i];
      }
    } else {
      for (int i = 0; i < length; ++i) {
        const double mean = NegativeBinomial::mean(1, values[i]);
        q[i] = size / (mean + size);
        variable[i] = mean * q[i];
        values[i] = NegativeBinomial::value(lower, 1, values[i], size);
      }
    }
    for (int i = 0; i < length; ++i) {
      bounded[i] = std::min(variable[i], vector_exp(kLargestLog));
      sum[i] = slope[i] = 0;
    }
    for (auto term = series.rbegin(); term != series.rend(); ++term) {
      for (int i = 0; i < length; ++i) {
        slope[i] = slope[i] * bounded[i] + sum[i];
        sum[i] = sum[i] * bounded[i] + *term;
      }
    }
    for (int i = 0; i < length; ++i) {
      values[i] += vector_log(sum[i]);
      gradients[i] = q[i] * lower - variable[i] + q[i] * bounded[i] * slope[i] / sum[i];
    }
  }
}

}  // namespace

double log_factorial(double count) {
  return count >= 0 && count < kTabulated ? kLogFactorials[static_cast<int>(count)]
                                          : log_gamma(count + 1);
}

void expand_short_range(int lower, int upper, double size, int count, double* values,
                        double* gradients) {
  std::array<double, kLargestShortCount + 1> series;
  series[0] = 1;
  for (int k = lower + 1; k <= upper; ++k) series[k - lower] = series[k - lower - 1] / k;
  double constant = -log_factorial(lower), growth = 1;
  if (size < kInfinity) {
    for (int k = lower + 1; k <= upper; ++k) series[k - lower] *= growth *= 1 + (k - 1) / size;
    constant += NegativeBinomial::log_normaliser(lower, size);
  }
  sum_series(std::span(series).first(upper - lower + 1), lower, size, count, values, gradients);
  for (int k = 0; k < count; ++k) values[k] += constant;
}

}  // namespace fastdagar
