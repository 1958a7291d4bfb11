#include "likelihood/observations.hpp"

#include <array>
#include <numbers>

namespace fastdagar {
namespace {

Family read_family(const std::string& name) {
  if (name == "poisson") return Family::kPoisson;
  if (name == "binomial") return Family::kBinomial;
  require(name == "gaussian", "unknown family '" + name + "'");
  return Family::kGaussian;
}

constexpr int kTabulated = 64;
const auto kLogFactorials = [] {
  std::array<double, kTabulated> table{};
  for (int k = 2; k < kTabulated; ++k) table[k] = table[k - 1] + std::log(k);
  return table;
}();

double log_factorial(double k) {
  return k >= 0 && k < kTabulated ? kLogFactorials[static_cast<int>(k)] : log_gamma(k + 1);
}

// The chance of a Poisson count from `lower` on is mean^lower exp(-mean) / lower!, times a
// polynomial in the mean. `values` comes as the log means, and loses the constant.
FASTDAGAR_VECTORISED void sum_series(const std::vector<double>& series, double lower, int count,
                                     double* __restrict values, double* __restrict gradients) {
  constexpr int kBlock = 64;
  constexpr double kLargestLogMean =
      20;  // the polynomial stays finite, and beyond it is negligible
  double mean[kBlock], bounded[kBlock], sum[kBlock], slope[kBlock];
  for (int start = 0; start < count; start += kBlock, values += kBlock, gradients += kBlock) {
    const int size = std::min(kBlock, count - start);
    for (int i = 0; i < size; ++i) {
      mean[i] = vector_exp(values[i]);
      bounded[i] = std::min(mean[i], vector_exp(kLargestLogMean));
      sum[i] = slope[i] = 0;
    }
    for (auto term = series.rbegin(); term != series.rend(); ++term) {
      for (int i = 0; i < size; ++i) {
        slope[i] = slope[i] * bounded[i] + sum[i];
        sum[i] = sum[i] * bounded[i] + *term;
      }
    }
    for (int i = 0; i < size; ++i) {
      values[i] = lower * values[i] - mean[i] + vector_log(sum[i]);
      gradients[i] = lower - mean[i] + bounded[i] * slope[i] / sum[i];
    }
  }
}

}  // namespace

Observations::Observations(const Spec& spec, int cells)
    : family_(read_family(spec.word("family"))),
      response_(spec.vector("response", cells)),
      exposure_(spec.vector("exposure", cells)),
      range_of_(cells, -1) {
  const Vector lower = spec.vector("lower", cells), upper = spec.vector("upper", cells);
  for (int cell = 0; cell < cells; ++cell) {
    const double exposure = exposure_[cell];
    require(exposure >= 0 && exposure < kInfinity, "exposures must be finite and not negative");
    const double most = family_ == Family::kBinomial ? exposure : kInfinity;
    if (!std::isnan(lower[cell]) && exposure > 0) {
      const Range range{lower[cell], std::min(upper[cell], most), exposure, std::log(exposure)};
      require(family_ != Family::kGaussian && range.lower >= 0 && range.lower <= range.upper &&
                  range.lower < kInfinity,
              "a censored cell needs a range of counts");
      range_of_[cell] = static_cast<int>(ranges_.size());
      ranges_.push_back(range);
      censored_cells_.push_back(cell);
    }
    if (censored(cell) || std::isnan(response_[cell]) || exposure == 0) {
      response_[cell] = exposure_[cell] = 0;
    }
    require(std::isfinite(response_[cell]) && response_[cell] <= most &&
                (family_ == Family::kGaussian || response_[cell] >= 0),
            "a response is out of range");
  }

  constexpr int kLongestSeries = 30;
  const auto like_first = [&](const Range& range) {
    return range.lower == ranges_[0].lower && range.upper == ranges_[0].upper &&
           range.upper <= kLongestSeries;
  };
  if (family_ == Family::kPoisson && !ranges_.empty() && std::ranges::all_of(ranges_, like_first)) {
    series_.push_back(1);
    for (double k = ranges_[0].lower + 1; k <= ranges_[0].upper; ++k) {
      series_.push_back(series_.back() / k);
    }
  }
}

void Observations::expand_censored(std::span<const int> cells, const double* predictors,
                                   double* values, double* gradients) const {
  const int count = static_cast<int>(cells.size());
  if (series_.empty()) {
    for (int k = 0; k < count; ++k) {
      const Expansion at = expand(cells[k], predictors[k], 1);
      values[k] = at.value;
      gradients[k] = at.gradient;
    }
    return;
  }
  const double lower = ranges_[0].lower, constant = log_factorial(lower);
  for (int k = 0; k < count; ++k) {
    values[k] = predictors[k] + ranges_[range_of_[cells[k]]].log_exposure;
  }
  sum_series(series_, lower, count, values, gradients);
  for (int k = 0; k < count; ++k) values[k] -= constant;
}

double Observations::log_base_measure(double count, double exposure, double log_exposure) const {
  if (family_ == Family::kPoisson) return count * log_exposure - log_factorial(count);
  return log_factorial(exposure) - log_factorial(exposure - count) - log_factorial(count);
}

// Sums the probabilities outward from the range's likeliest count until they no longer matter.
// The derivatives are differences between the moments inside the range and the free moments.
Expansion Observations::expand_censored(const Range& range, double predictor) const {
  constexpr double kNegligible = 1e-15;
  const Expansion cumulant = expand_cumulant(range.exposure, predictor);
  const double mean = cumulant.gradient;
  if (!(mean >= 0 && mean < kInfinity)) return {-kInfinity, 0, 0};
  const double reach = 40 + 9 * std::sqrt(cumulant.curvature);
  if (range.lower < mean - reach && mean + reach < range.upper) return {};  // a certain event

  // P(k) / P(k - 1) = (top - slope * (k - 1)) / k
  const double slope = family_ == Family::kBinomial ? vector_exp(predictor) : 0;
  const double top = family_ == Family::kBinomial ? range.exposure * slope : mean;
  const double peak = std::clamp(std::floor(mean), range.lower, range.upper);
  double total = 1, first = 0, second = 0;  // moments of (count - peak), relative to P(peak)
  const auto add = [&](double offset, double term) {
    total += term;
    first += term * offset;
    second += term * offset * offset;
  };
  double term = 1;
  for (double up = 1; up <= range.upper - peak && up < 2 * reach && term > kNegligible; ++up) {
    term *= (top - slope * (peak + up - 1)) / (peak + up);
    add(up, term);
  }
  term = 1;
  for (double down = 1; down <= peak - range.lower && down < 2 * reach && term > kNegligible;
       ++down) {
    term *= (peak - down + 1) / (top - slope * (peak - down));
    add(-down, term);
  }
  const double offset = first / total, variance = second / total - offset * offset;
  return {peak * predictor - cumulant.value + std::log(total) +
              log_base_measure(peak, range.exposure, range.log_exposure),
          peak + offset - mean, std::max(cumulant.curvature - variance, 0.0)};
}

double Observations::log_constant(int first, int count, double noise_precision) const {
  if (family_ == Family::kGaussian) {
    return 0.5 * exposure_.segment(first, count).sum() *
           std::log(noise_precision / (2 * std::numbers::pi));
  }
  double total = 0;
  for (int cell = first; cell < first + count; ++cell) {
    const double exposure = exposure_[cell];
    if (exposure > 0) total += log_base_measure(response_[cell], exposure, std::log(exposure));
  }
  return total;
}

Observations::Guess Observations::guess(int cell) const {
  double y = response_[cell], exposure = exposure_[cell], trust = 1;
  if (censored(cell)) {
    const Range& range = ranges_[range_of_[cell]];
    y = range.upper < kInfinity ? (range.lower + range.upper) / 2 : range.lower;
    exposure = range.exposure;
    trust = 1 / (1 + square(range.upper - range.lower) / (12 * (y + 0.5)));
  }
  if (exposure == 0) return {0, 0};
  if (family_ == Family::kGaussian) return {y, 1};
  if (family_ == Family::kPoisson) return {std::log((y + 0.5) / exposure), trust * (y + 0.5)};
  const double p = (y + 0.5) / (exposure + 1);
  return {logit(p), trust * (exposure + 1) * p * (1 - p)};
}

}  // namespace fastdagar
