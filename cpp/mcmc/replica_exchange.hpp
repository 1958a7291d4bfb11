// Parallel tempering. Rung r targets exp(rest + power(r) * T), where the caller chooses the
// tempered term T, and rung 0 has the power 1. Even and odd pairs take turns to swap their replicas
// (Syed, Bouchard-Côté, Deligiannidis and Doucet, "Non-reversible parallel tempering").
#pragma once

#include <functional>
#include <vector>

#include "mcmc/move.hpp"

namespace fastdagar {

// The caller keeps the replicas, which never move, and each rung's tuning.
class ReplicaExchange {
 public:
  // Each rung's power is 1 - gap times the last one's. Warm-up steers each gap, up to the limit.
  ReplicaExchange(int rungs, double gap, double largest_gap);

  int rungs() const { return static_cast<int>(holders_.size()); }
  int replica(int rung) const { return holders_[rung]; }
  double power(int rung) const { return 1 - heat(rung); }
  double heat(int rung) const;

  // Offers a swap to every other pair of rungs. `term` gives a replica's T. With Warmup{} the gaps
  // stay as they are.
  Transition exchange(const std::function<double(int replica)>& term, Random& random,
                      Warmup warmup);

  void visit(Archive archive);

 private:
  std::vector<StepSize> gaps_;
  std::vector<int> holders_;
  bool parity_ = false;
};

}  // namespace fastdagar
