#include "spatial/car.hpp"

#include "numerics/elementary.hpp"
#include "numerics/sparse_cholesky.hpp"

namespace fastdagar {

Car::Car(const Graph& graph, const Monitor& monitor) : graph_(graph), diagonal_(graph.size()) {
  std::vector<Eigen::Triplet<double>> entries;
  for (int i = 0; i < graph.size(); ++i) {
    diagonal_[i] = graph.neighbours(i).empty() ? 1 : graph.weighted_degree(i);
    entries.emplace_back(i, i, 0.0);
    for (const int j : graph.neighbours(i)) entries.emplace_back(i, j, 0.0);
  }
  pattern_.resize(graph.size(), graph.size());
  pattern_.setFromTriplets(entries.begin(), entries.end());

  SparseCholesky cholesky(pattern_);
  log_det_ = Chebyshev(-kLargestLogitRho, kLargestLogitRho, 96, [&](double logit_rho) {
    monitor.check();
    require(cholesky.factorise(matrix(logistic(logit_rho))), "the CAR precision is singular");
    return cholesky.log_det();
  });
}

void Car::fill(double rho, double* values) const {
  for (int i = 0; i < graph_.size(); ++i) {
    const auto edges = graph_.incident(i);
    const std::size_t parents = graph_.parents(i).size();
    for (const int edge : edges.first(parents)) *values++ = -rho * graph_.weight(edge);
    *values++ = diagonal_[i];
    for (const int edge : edges.subspan(parents)) *values++ = -rho * graph_.weight(edge);
  }
}

double Car::quadratic(double rho, const double* f) const {
  const auto& edges = graph_.edges();
  const double own = lane_sum(graph_.size(), [&](int i) { return diagonal_[i] * f[i] * f[i]; });
  const double linked = lane_sum(static_cast<int>(edges.size()), [&](int edge) {
    return graph_.weight(edge) * f[edges[edge][0]] * f[edges[edge][1]];
  });
  return own - 2 * rho * linked;
}

double Car::log_det(double rho) const { return log_det_(logit(rho)); }

}  // namespace fastdagar
