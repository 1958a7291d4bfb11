#include "samplers/mardp/stick_breaking.hpp"

#include <numeric>

#include "numerics/elementary.hpp"
#include "numerics/normal.hpp"

namespace fastdagar::mardp {
namespace {

FASTDAGAR_VECTORISED double log_stick_order(const double* weights, int size, double alpha) {
  double rests[kMostAtoms] = {};
  std::partial_sum(std::reverse_iterator(weights + size), std::reverse_iterator(weights), rests);
  return alpha * vector_log(rests[0]) - lane_sum(size, [&](int k) { return vector_log(rests[k]); });
}

FASTDAGAR_VECTORISED double log_race(const double* weights, int size, double alpha,
                                     double horizon) {
  double arrivals[kMostAtoms], lasts[kMostAtoms];  // both are logarithms
  const int padded = (size + 3) / 4 * 4;
  std::fill(std::copy_n(weights, size, lasts), lasts + padded, 1.0);
  for (int k = 0; k < padded; ++k) {
    const double rate = lasts[k] * horizon;
    const double series = 1 - rate * (1. / 2 - rate * (1. / 6 - rate * (1. / 24)));
    const double direct = (1 - vector_exp(-rate)) / rate;
    arrivals[k] = vector_log(rate < 1e-3 ? series : direct);
    lasts[k] = alpha * vector_log(lasts[k]) - arrivals[k] - rate;
  }
  const double largest = *std::max_element(lasts, lasts + size);
  for (int k = 0; k < padded; ++k) lasts[k] = vector_exp(lasts[k] - largest);
  return std::accumulate(arrivals, arrivals + size, largest) +
         vector_log(std::accumulate(lasts, lasts + size, 0.0));
}

FASTDAGAR_VECTORISED void count_cuts_below(const double* cuts, int size, const double* z, int count,
                                           std::uint8_t* __restrict labels) {
  constexpr int kBlock = 128;
  std::int64_t below[kBlock];
  for (int start = 0; start < count; start += kBlock) {
    const int length = std::min(kBlock, count - start);
    std::fill_n(below, length, 0);
    for (int k = 1; k < size; k += 2) {  // the last cut is infinite, so it does no harm
      const double one = cuts[k], other = cuts[k + 1];
      for (int c = 0; c < length; ++c) {
        below[c] += (one < z[start + c] ? std::int64_t{1} : 0) +
                    (other < z[start + c] ? std::int64_t{1} : 0);
      }
    }
    for (int c = 0; c < length; ++c) labels[start + c] = static_cast<std::uint8_t>(below[c]);
  }
}

}  // namespace

void StickBreaking::label(const double* z, int count, std::uint8_t* labels) const {
  count_cuts_below(cuts.data(), size(), z, count, labels);
}

double StickBreaking::mean_slope() const {
  double slope = 0;
  for (int k = 1; k < size(); ++k) slope += (atoms[k] - atoms[k - 1]) * normal_density(cuts[k]);
  return slope;
}

void StickBreaking::update_cut(int k) {
  const auto split = weights.begin() + k;
  cuts[k] = normal_quantile(std::accumulate(weights.begin(), split, 0.0),
                            std::accumulate(split, weights.end(), 0.0));
}

void StickBreaking::normalise() {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
}

void StickBreaking::update_cuts() {
  cuts.resize(size() + 1);
  cuts.front() = -kInfinity;
  cuts.back() = kInfinity;
  for (int k = 1; k < size(); ++k) {
    update_cut(k);
    cuts[k] = std::max(cuts[k], cuts[k - 1]);  // rounding may have crossed them
  }
}

void StickBreaking::visit(Archive archive) {
  archive("atoms", atoms);
  archive("weights", weights);
  archive("log_horizon", log_horizon);
  for (const double weight : weights) require(weight > 0 && weight < 2, "a weight is out of range");
}

double WeightPrior::log_density(const StickBreaking& process) const {
  const std::vector<double>& weights = process.weights;
  for (const double weight : weights) {
    if (!(weight > kLeastWeight)) return -kInfinity;
  }
  if (!monotone) return log_stick_order(weights.data(), process.size(), alpha);
  if (!(std::abs(process.log_horizon) < 690)) return -kInfinity;
  return log_race(weights.data(), process.size(), alpha, vector_exp(process.log_horizon)) +
         process.size() * process.log_horizon;
}

}  // namespace fastdagar::mardp
