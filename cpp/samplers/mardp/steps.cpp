#include "samplers/mardp/steps.hpp"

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

}  // namespace

void Steps::update_cut(int k) {
  const auto split = weights.begin() + k;
  cuts[k] = normal_quantile(std::accumulate(weights.begin(), split, 0.0),
                            std::accumulate(split, weights.end(), 0.0));
}

void Steps::update_cuts() {
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  for (double& weight : weights) weight /= total;
  cuts.resize(size() + 1);
  cuts.front() = -kInfinity;
  cuts.back() = kInfinity;
  for (int k = 1; k < size(); ++k) {
    update_cut(k);
    cuts[k] = std::max(cuts[k], cuts[k - 1]);  // rounding may have crossed them
  }
}

void Steps::visit(Archive archive) {
  archive("atoms", atoms);
  archive("weights", weights);
  archive("log_horizon", log_horizon);
  for (const double weight : weights) require(weight > 0 && weight < 2, "a weight is out of range");
}

double WeightPrior::log_density(const Steps& steps) const {
  const std::vector<double>& weights = steps.weights;
  for (const double weight : weights) {
    if (!(weight > kLeastWeight)) return -kInfinity;
  }
  if (!monotone) return log_stick_order(weights.data(), steps.size(), alpha);
  if (!(std::abs(steps.log_horizon) < 690)) return -kInfinity;
  return log_race(weights.data(), steps.size(), alpha, vector_exp(steps.log_horizon)) +
         steps.size() * steps.log_horizon;
}

}  // namespace fastdagar::mardp
