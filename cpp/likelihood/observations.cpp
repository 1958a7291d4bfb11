#include "likelihood/observations.hpp"

#include <map>

namespace fastdagar {
namespace {

template <std::size_t kIndex = 0>
Likelihood read_family(const std::string& name) {
  if constexpr (kIndex < std::variant_size_v<Likelihood>) {
    using Candidate = std::variant_alternative_t<kIndex, Likelihood>;
    return name == Candidate::kName ? Candidate{} : read_family<kIndex + 1>(name);
  } else {
    throw std::invalid_argument("unknown family '" + name + "'");
  }
}

// Stands in for an array whose elements are all equal.
struct Repeated {
  double value;
  double operator[](int) const { return value; }
};

template <class F, class Dispersions>
FASTDAGAR_VECTORISED double sum_values(F, const double* y, const double* exposure,
                                       Dispersions dispersions, const double* predictors,
                                       int count) {
  return lane_sum(count, [&](int i) FASTDAGAR_INLINE_LAMBDA {
    return F::value(y[i], exposure[i], predictors[i], dispersions[i]);
  });
}

template <class F>
FASTDAGAR_VECTORISED void fill_values(F, const double* y, const double* exposure,
                                      const double* dispersions, const double* predictors,
                                      int count, double* __restrict out) {
  for (int i = 0; i < count; ++i)
    out[i] = F::value(y[i], exposure[i], predictors[i], dispersions[i]);
}

template <class F, class Dispersions>
FASTDAGAR_VECTORISED void fill_gradients(F, const double* y, const double* exposure,
                                         Dispersions dispersions, const double* predictors,
                                         int count, double* __restrict out) {
  for (int i = 0; i < count; ++i) {
    out[i] = F::gradient(y[i], exposure[i], predictors[i], dispersions[i]);
  }
}

}  // namespace

Observations::Observations(const Spec& spec, int sites, int outcomes)
    : likelihood_(read_family(spec.word("family"))),
      sites_(sites),
      response_(spec.vector("response", Eigen::Index{sites} * outcomes)),
      exposure_(spec.vector("exposure", response_.size())),
      range_of_(response_.size(), -1) {
  const int cells = static_cast<int>(response_.size());
  const Vector lower = spec.vector("lower", cells), upper = spec.vector("upper", cells);
  for (int cell = 0; cell < cells; ++cell) {
    const double exposure = exposure_[cell];
    require(exposure >= 0 && exposure < kInfinity, "exposures must be finite and not negative");
    if (!std::isnan(lower[cell]) && exposure > 0) {
      const double most = is<Binomial>() ? exposure : kInfinity;
      const Range range{lower[cell], std::min(upper[cell], most), exposure, std::log(exposure)};
      require(
          !normal() && range.lower >= 0 && range.lower <= range.upper && range.lower < kInfinity,
          "a censored cell needs a range of counts");
      range_of_[cell] = static_cast<int>(ranges_.size());
      ranges_.push_back(range);
      censored_cells_.push_back(cell);
    }
    if (censored(cell) || std::isnan(response_[cell]) || exposure == 0) {
      response_[cell] = exposure_[cell] = 0;
    }
    const auto allowed = [&](auto family) { return family.allows(response_[cell], exposure); };
    require(std::isfinite(response_[cell]) && std::visit(allowed, likelihood_),
            "a response is out of range");
  }

  const auto like_first = [&](const Range& range) {
    return range.lower == ranges_[0].lower && range.upper == ranges_[0].upper &&
           range.upper <= kLargestShortCount;
  };
  one_short_range_ = (is<Poisson>() || is<NegativeBinomial>()) && !ranges_.empty() &&
                     std::ranges::all_of(ranges_, like_first);
  tabulate(outcomes);
}

void Observations::tabulate(int outcomes) {
  frequencies_.resize(outcomes);
  for (int d = 0; d < outcomes && has_dispersion(); ++d) {
    std::map<double, double> cells;
    for (int cell = d * sites_; cell < (d + 1) * sites_; ++cell) {
      // A Gaussian normaliser is free of the response.
      if (exposure_[cell] > 0) ++cells[is<Gaussian>() ? 0 : response_[cell]];
    }
    for (const auto& [response, count] : cells) frequencies_[d].push_back({response, count});
  }
}

template <class Visit>
void Observations::for_each_censored(int first, int count, const double* predictors,
                                     double dispersion, Visit visit) const {
  constexpr std::ptrdiff_t kBlock = 128;
  auto next = std::ranges::lower_bound(censored_cells_, first);
  const auto end = std::ranges::lower_bound(censored_cells_, first + count);
  while (next != end) {
    const std::span<const int> cells(next, std::min(kBlock, end - next));
    double values[kBlock], slopes[kBlock];
    for (int k = 0; k < std::ssize(cells); ++k) values[k] = predictors[cells[k] - first];
    expand_run(cells, values, dispersion, slopes);
    for (int k = 0; k < std::ssize(cells); ++k) visit(cells[k] - first, values[k], slopes[k]);
    next += std::ssize(cells);
  }
}

double Observations::evaluate(int first, int count, const double* predictors,
                              double dispersion) const {
  const double *y = response_.data() + first, *exposure = exposure_.data() + first;
  const auto sum = [&](auto family) {
    return sum_values(family, y, exposure, Repeated{dispersion}, predictors, count);
  };
  double total = std::visit(sum, likelihood_);
  for_each_censored(first, count, predictors, dispersion,
                    [&](int, double value, double) { total += value; });
  return total;
}

void Observations::differentiate(int first, int count, const double* predictors, double dispersion,
                                 double* gradients) const {
  const double *y = response_.data() + first, *exposure = exposure_.data() + first;
  const auto fill = [&](auto family) {
    fill_gradients(family, y, exposure, Repeated{dispersion}, predictors, count, gradients);
  };
  std::visit(fill, likelihood_);
  for_each_censored(first, count, predictors, dispersion,
                    [&](int at, double, double gradient) { gradients[at] = gradient; });
}

double Observations::sum(const Batch& batch) const {
  return std::visit(
      [&](auto family) {
        const auto& [y, exposure, dispersions, predictors, count] = batch;
        return sum_values(family, y, exposure, dispersions, predictors, count);
      },
      likelihood_);
}

void Observations::values(const Batch& batch, double* out) const {
  std::visit(
      [&](auto family) {
        const auto& [y, exposure, dispersions, predictors, count] = batch;
        fill_values(family, y, exposure, dispersions, predictors, count, out);
      },
      likelihood_);
}

void Observations::gradients(const Batch& batch, double* out) const {
  std::visit(
      [&](auto family) {
        const auto& [y, exposure, dispersions, predictors, count] = batch;
        fill_gradients(family, y, exposure, dispersions, predictors, count, out);
      },
      likelihood_);
}

Expansion Observations::expand_censored(int cell, double predictor, double dispersion) const {
  const Range& range = ranges_[range_of_[cell]];
  return std::visit(
      [&](auto family) { return family.expand_censored(range, predictor, dispersion); },
      likelihood_);
}

void Observations::expand_run(std::span<const int> cells, double* values, double dispersion,
                              double* gradients) const {
  const int count = static_cast<int>(cells.size());
  if (one_short_range_) {
    for (int k = 0; k < count; ++k) values[k] += ranges_[range_of_[cells[k]]].log_exposure;
    expand_short_range(static_cast<int>(ranges_[0].lower), static_cast<int>(ranges_[0].upper),
                       has_dispersion() ? dispersion : kInfinity, count, values, gradients);
    return;
  }
  for (int k = 0; k < count; ++k) {
    const Expansion at = expand(cells[k], values[k], dispersion);
    values[k] = at.value;
    gradients[k] = at.gradient;
  }
}

void Observations::expand_censored(std::span<const int> cells, const double* predictors,
                                   double* values, double* gradients,
                                   std::span<const double> dispersions) const {
  if (cells.empty()) return;
  if (values != predictors) std::copy_n(predictors, cells.size(), values);
  if (!has_dispersion()) return expand_run(cells, values, 1, gradients);
  if (dispersions.size() != frequencies_.size()) {
    throw std::logic_error("censored cells of this family need a dispersion per outcome");
  }
  for (std::size_t start = 0, end = 0; start < cells.size(); start = end) {
    const int outcome = cells[start] / sites_, first = outcome * sites_;
    while (end < cells.size() && cells[end] >= first && cells[end] < first + sites_) ++end;
    expand_run(cells.subspan(start, end - start), values + start, dispersions[outcome],
               gradients + start);
  }
}

double Observations::log_constant(int first, int count, double dispersion) const {
  if (is<Gaussian>()) {
    return exposure_.segment(first, count).sum() * Gaussian::log_normaliser(0, dispersion);
  }
  return std::visit(
      [&](auto family) {
        double total = 0;
        for (int cell = first; cell < first + count; ++cell) {
          if (exposure_[cell] == 0) continue;
          total += family.log_base_measure(response_[cell], exposure_[cell]) +
                   family.log_normaliser(response_[cell], dispersion);
        }
        return total;
      },
      likelihood_);
}

double Observations::log_normaliser(int outcome, double dispersion) const {
  return std::visit(
      [&](auto family) {
        double total = 0;
        for (const auto& [response, cells] : frequencies_[outcome]) {
          total += cells * family.log_normaliser(response, dispersion);
        }
        return total;
      },
      likelihood_);
}

Guess Observations::guess(int cell) const {
  double y = response_[cell], exposure = exposure_[cell], trust = 1;
  if (censored(cell)) {
    const Range& range = ranges_[range_of_[cell]];
    y = range.upper < kInfinity ? (range.lower + range.upper) / 2 : range.lower;
    exposure = range.exposure;
    trust = 1 / (1 + square(range.upper - range.lower) / (12 * (y + 0.5)));
  }
  if (exposure == 0) return {0, 0};
  const Guess own = std::visit([&](auto family) { return family.guess(y, exposure); }, likelihood_);
  return {own.predictor, trust * own.precision};
}

}  // namespace fastdagar
