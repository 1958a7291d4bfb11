// The Dirichlet process as a step function on the latent axis: a cell whose z lies between
// cuts[k] and cuts[k + 1] has the label k and the spatial effect atoms[k].
#pragma once

#include <cstdint>
#include <vector>

#include "numerics/archive.hpp"

namespace fastdagar::mardp {

inline constexpr int kMostAtoms = 100;

// No weight goes below this. Python refuses a model whose prior would reach it.
inline constexpr double kLeastWeight = 1e-290;

struct StickBreaking {
  std::vector<double> atoms, weights;  // by position on the axis
  std::vector<double> cuts;            // from -inf to inf; derived from the weights
  double log_horizon = 0;              // see WeightPrior; only the monotone model has it

  int size() const { return static_cast<int>(atoms.size()); }

  void label(const double* z, int count, std::uint8_t* labels) const;

  // Of the step function, over a standard normal z.
  double mean_slope() const;

  void normalise();  // the weights, whose sum drifts by rounding

  // Derives one inner cut from the weights, or all.
  void update_cut(int k);
  void update_cuts();

  void visit(Archive archive);
};

// The prior of the weights by position, up to a constant, on the simplex.
//
// As published, positions follow the sticks: p_K^(alpha - 1) / prod_k (p_k + ... + p_K).
//
// In the monotone model the sticks are in a random order, which is summed out here. The density
// above is p_K^alpha / prod_k p_k times the chance of that order in a race where atom k arrives
// after an exponential time of rate p_k. So only the last arrival matters. With its time T, the
// horizon, as an extra variable, the density of the weights and log T is
//   prod_k (1 - exp(-p_k T)) / p_k  *  sum_j p_j^alpha p_j T / (exp(p_j T) - 1).
// No permutation is stored, and a weight may take any size above 1 / T in one step.
struct WeightPrior {
  double alpha;
  bool monotone;

  double log_density(const StickBreaking& process) const;
};

}  // namespace fastdagar::mardp
