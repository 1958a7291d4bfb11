#include "samplers/mardp/steps.hpp"

#include <numeric>

#include "numerics/elementary.hpp"
#include "numerics/normal.hpp"

namespace fastdagar::mardp {
namespace {

// The logarithm of a product of many positive numbers, with few calls of log.
class LogProduct {
 public:
  void multiply(double factor) {
    if (factor < 1e-100 || product_ < 1e-200) {
      total_ += std::log(product_);
      product_ = 1;
    }
    product_ *= factor;
  }
  double value() const { return total_ + std::log(product_); }

 private:
  double total_ = 0, product_ = 1;
};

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
  LogProduct divisor;
  if (!monotone) {
    double rest = weights.back();
    for (int k = steps.size() - 2; k > 0; --k) divisor.multiply(rest += weights[k]);
    return (alpha == 1 ? 0 : (alpha - 1) * std::log(weights.back())) - divisor.value();
  }
  if (!(std::abs(steps.log_horizon) < 700)) return -kInfinity;
  const double horizon = std::exp(steps.log_horizon);
  const double lightest = *std::min_element(weights.begin(), weights.end());
  const double first_rate = lightest * horizon;
  double last_arrivals = 0;  // in units of lightest^alpha exp(-first_rate)
  for (const double weight : weights) {
    const double rate = weight * horizon;
    if (rate > first_rate + 40 + 2 * alpha) {  // it has surely arrived, and is surely not last
      divisor.multiply(weight);
      continue;
    }
    const double arrived = -std::expm1(-rate), ratio = weight / lightest;
    divisor.multiply(weight / arrived);
    last_arrivals += rate / arrived * (alpha == 1 ? ratio : std::pow(ratio, alpha)) *
                     std::exp(first_rate - rate);
  }
  return std::log(last_arrivals) + alpha * std::log(lightest) - first_rate - divisor.value();
}

}  // namespace fastdagar::mardp
