#include "numerics/tile_pattern.hpp"

#include <Eigen/OrderingMethods>
#include <algorithm>
#include <utility>

#include "numerics/types.hpp"

namespace fastdagar {
namespace {

using SparseMatrix = Eigen::SparseMatrix<double>;

// Liu, "The role of elimination trees in sparse factorization". A root's parent is the size.
std::vector<int> elimination_tree(const SparseMatrix& symmetric, const Eigen::VectorXi& order) {
  const int size = static_cast<int>(order.size());
  std::vector<int> rank(size), parent(size, size), ancestor(size, size);
  for (int k = 0; k < size; ++k) rank[order[k]] = k;
  for (int k = 0; k < size; ++k) {
    for (SparseMatrix::InnerIterator entry(symmetric, order[k]); entry; ++entry) {
      for (int node = rank[entry.index()]; node < k; node = std::exchange(ancestor[node], k)) {
        if (ancestor[node] == size) parent[node] = k;
      }
    }
  }
  return parent;
}

// Rows in minimum-degree order. A tile takes a run of the tree's postorder in which each variable
// is followed by its parent or a sibling, because joining other branches would spread their fill.
std::vector<int> arrange(const SparseMatrix& symmetric) {
  Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int> permutation;
  Eigen::AMDOrdering<int>()(symmetric, permutation);
  const Eigen::VectorXi& order = permutation.indices();
  const std::vector<int> parent = elimination_tree(symmetric, order);
  const int size = static_cast<int>(parent.size());

  std::vector<int> descendants(size + 1, 1), next(size + 1), postorder(size);
  for (int k = 0; k < size; ++k) descendants[parent[k]] += descendants[k];
  next[size] = size - 1;
  for (int k = size - 1; k >= 0; --k) {
    postorder[next[parent[k]]] = k;
    next[k] = next[parent[k]] - 1;
    next[parent[k]] -= descendants[k];
  }

  std::vector<int> place(size);
  int row = 0, previous = 0;
  for (const int k : postorder) {
    if (parent[previous] != k && parent[previous] != parent[k])
      row += (kSide - row % kSide) % kSide;
    place[order[k]] = row++;
    previous = k;
  }
  return place;
}

}  // namespace

TilePattern::TilePattern(const SparseMatrix& pattern)
    : lower(pattern.triangularView<Eigen::Lower>()), stored(pattern.nonZeros()) {
  require(pattern.isCompressed() && pattern.rows() > 0, "the pattern must be compressed");
  place = arrange(lower.selfadjointView<Eigen::Lower>());
  const auto for_each_entry = [&](auto visit) {
    for (int j = 0; j < pattern.cols(); ++j) {
      for (int at = pattern.outerIndexPtr()[j]; at < pattern.outerIndexPtr()[j + 1]; ++at) {
        const int i = pattern.innerIndexPtr()[at];
        if (i >= j) visit(at, std::max(place[i], place[j]), std::min(place[i], place[j]));
      }
    }
  };

  const int count = *std::max_element(place.begin(), place.end()) / kSide + 1;
  std::vector<std::vector<int>> rows(count);
  for_each_entry([&](int, int i, int j) { rows[j / kSide].push_back(i / kSide); });
  left.resize(count);
  for (int j = 0; j < count; ++j) {
    std::vector<int> own = std::move(rows[j]);
    own.push_back(j);
    std::sort(own.begin(), own.end());
    own.erase(std::unique(own.begin(), own.end()), own.end());
    if (own.size() > 1) rows[own[1]].insert(rows[own[1]].end(), own.begin() + 1, own.end());
    start.push_back(static_cast<int>(row.size()));
    for (const int i : own) {
      if (i > j) left[i].push_back({static_cast<int>(row.size()), j});
      row.push_back(i);
    }
    require(row.size() < 30'000'000, "the map is too large for a sparse factor of this model");
  }
  start.push_back(static_cast<int>(row.size()));

  for_each_entry([&](int at, int i, int j) {
    const auto first = row.begin() + start[j / kSide], last = row.begin() + start[j / kSide + 1];
    const std::int64_t tile = std::lower_bound(first, last, i / kSide) - row.begin();
    entries.push_back({at, (tile * kSide + j % kSide) * kSide + i % kSide});
  });
}

}  // namespace fastdagar
