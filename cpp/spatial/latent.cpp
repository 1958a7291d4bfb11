#include "spatial/latent.hpp"

namespace fastdagar {

using Triplets = std::vector<Eigen::Triplet<double>>;

LatentField::LatentField(const Spec& spec, const Graph& graph, const Monitor& monitor)
    : graph_(graph), pieces_(graph.pieces()), adjacency_(graph.size(), graph.size()) {
  const bool bym2 = spec.word("spatial") == "bym2";
  precision_ = make_precision(bym2 ? "iid" : spec.word("spatial"), graph, monitor);
  joining_ = make_joining(spec, *precision_);
  auxiliary_ = columns() - spec.integer("outcomes", 1, columns());
  if (auxiliary_ > 0) {
    auxiliary_precision_ = make_precision(bym2 ? "scaled-icar" : "icar", graph, monitor);
  }
  constrained_ = precision_->intrinsic() ? columns() : auxiliary_;

  Triplets entries;
  for (int edge = 0; edge < std::ssize(graph.edges()); ++edge) {
    const auto [i, j] = graph.edges()[edge];
    entries.emplace_back(i, j, graph.weight(edge));
    entries.emplace_back(j, i, graph.weight(edge));
  }
  adjacency_.setFromTriplets(entries.begin(), entries.end());
}

double LatentField::log_normaliser(const Mixing& mixing) const {
  double total = 0;
  for (int h = 0; h < columns(); ++h) {
    total += rank(h) * (mixing.log_scale[h] - 0.5 * std::log(2 * std::numbers::pi)) +
             0.5 * precision(h).log_det(mixing.rho[h]);
  }
  return total;
}

double LatentField::log_density(const Matrix& x, const Mixing& mixing) const {
  double total = log_normaliser(mixing);
  Vector factor(graph_.size()), lagged(graph_.size());
  for (int h = 0; h < columns(); ++h) {
    factor.setZero();
    for (int j = 0; j < columns(); ++j) factor += mixing.own(h, j) * x.col(j);
    if (mixing.neighbours.size() > 0) {
      lagged.setZero();
      for (int j = 0; j < h; ++j) lagged += mixing.neighbours(h, j) * x.col(j);
      factor += adjacency_ * lagged;
    }
    total -= 0.5 * precision(h).quadratic(mixing.rho[h], factor.data());
  }
  return total;
}

SparseMatrix LatentField::joint_precision(const Mixing& mixing) const {
  const int n = graph_.size(), size = n * columns();
  Triplets mixes, precisions;
  const auto add = [n](Triplets& entries, const SparseMatrix& block, int h, int j, double factor) {
    for (int i = 0; i < n; ++i) {
      for (SparseMatrix::InnerIterator entry(block, i); entry; ++entry) {
        entries.emplace_back(h * n + entry.index(), j * n + i, factor * entry.value());
      }
    }
  };
  for (int h = 0; h < columns(); ++h) {
    add(precisions, precision(h).matrix(mixing.rho[h]), h, h, 1);
    for (int j = 0; j < columns(); ++j) {
      for (int i = 0; i < n; ++i) mixes.emplace_back(h * n + i, j * n + i, mixing.own(h, j));
      if (j < h && mixing.neighbours.size() > 0) {
        add(mixes, adjacency_, h, j, mixing.neighbours(h, j));
      }
    }
  }
  SparseMatrix mix(size, size), blocks(size, size);
  mix.setFromTriplets(mixes.begin(), mixes.end());
  blocks.setFromTriplets(precisions.begin(), precisions.end());
  const SparseMatrix transposed = mix.transpose(), right = blocks * mix;
  return transposed * right;
}

}  // namespace fastdagar
