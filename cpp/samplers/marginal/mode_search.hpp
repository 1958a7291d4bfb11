// In warm-up each chain searches for the modes itself, by parallel tempering on the surrogate, and
// fits a mixture to what it finds. So chains that disagree on the modes show it in R-hat.
#pragma once

#include "mcmc/replica_exchange.hpp"
#include "mcmc/windows.hpp"
#include "samplers/marginal/state.hpp"

namespace fastdagar::marginal {

class ModeSearch {
 public:
  ModeSearch(State& state, Warmup warmup);

  // One round of tempering. The mixture is fitted anew at the end of each window.
  void run(State& state, Warmup warmup);

 private:
  ReplicaExchange ladder_;
  std::vector<Position> replicas_;
  std::vector<MixtureWalk> walks_;  // per rung
  Windows windows_;
  std::vector<double> history_;
  laplace::Integral scratch_;
};

}  // namespace fastdagar::marginal
