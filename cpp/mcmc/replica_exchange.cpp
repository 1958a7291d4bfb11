#include "mcmc/replica_exchange.hpp"

#include <algorithm>
#include <numeric>

namespace fastdagar {
namespace {

constexpr double kSwapRate = 0.3;

}  // namespace

ReplicaExchange::ReplicaExchange(int rungs, double gap, double largest_gap)
    : gaps_(rungs - 1, StepSize(gap, kSwapRate, largest_gap)), holders_(rungs) {
  std::iota(holders_.begin(), holders_.end(), 0);
}

double ReplicaExchange::heat(int rung) const {
  double total = 0;
  for (int r = 0; r < rung; ++r) total += (1 - total) * gaps_[r].size();
  return total;
}

Transition ReplicaExchange::exchange(const std::function<double(int)>& term, Random& random,
                                     Warmup warmup) {
  Transition swaps;
  for (int r = parity_; r + 1 < rungs(); r += 2) {
    const double difference = power(r) * gaps_[r].size();
    const bool swap = random.accept(difference * (term(holders_[r + 1]) - term(holders_[r])));
    gaps_[r].learn(kSwapRate + 0.3 * (swap - kSwapRate), warmup);  // slowly, as T is slow
    if (swap) std::swap(holders_[r], holders_[r + 1]);
    swaps += Transition(swap);
  }
  parity_ = !parity_;
  return swaps;
}

void ReplicaExchange::visit(Archive archive) {
  archive("parity", parity_);
  archive("gaps", gaps_);
  archive("holders", holders_);
  for (int r = 0; r < rungs(); ++r) {
    require(std::ranges::count(holders_, r) == 1, "the saved ladder is damaged");
  }
}

}  // namespace fastdagar
