#include "numerics/elimination.hpp"

#include <Eigen/OrderingMethods>
#include <Eigen/SparseCore>
#include <algorithm>

#include "numerics/types.hpp"

namespace fastdagar {
namespace {

std::vector<int> minimum_degree_order(int size, const std::vector<std::vector<int>>& cliques) {
  std::vector<Eigen::Triplet<double>> pairs;
  for (int i = 0; i < size; ++i) pairs.emplace_back(i, i, 1);
  for (const auto& clique : cliques) {
    for (const int a : clique) {
      for (const int b : clique) pairs.emplace_back(a, b, 1);
    }
  }
  Eigen::SparseMatrix<double> pattern(size, size);
  pattern.setFromTriplets(pairs.begin(), pairs.end());
  Eigen::AMDOrdering<int>::PermutationType order;
  Eigen::AMDOrdering<int>()(pattern, order);
  return {order.indices().begin(), order.indices().end()};
}

}  // namespace

std::optional<Elimination> Elimination::of(int size, const std::vector<std::vector<int>>& cliques,
                                           double most_updates) {
  Elimination result;
  if (!result.find_rows(size, cliques, most_updates)) return {};
  result.find_entries(cliques);
  result.find_tree();
  return result;
}

bool Elimination::find_rows(int size, const std::vector<std::vector<int>>& cliques,
                            double most_updates) {
  variable = minimum_degree_order(size, cliques);
  column.resize(size);
  cliques_from.resize(size);
  start = {0};
  for (int j = 0; j < size; ++j) column[variable[j]] = j;
  std::vector<std::vector<int>> rows(size);
  for (int c = 0; c < std::ssize(cliques); ++c) {
    int first = size;
    for (const int member : cliques[c]) first = std::min(first, column[member]);
    for (const int member : cliques[c]) rows[first].push_back(column[member]);
    cliques_from[first].push_back(c);
  }

  double updates = 0;
  for (int j = 0; j < size; ++j) {
    std::vector<int> own = std::move(rows[j]);
    own.push_back(j);
    std::ranges::sort(own);
    own.erase(std::unique(own.begin(), own.end()), own.end());
    row.insert(row.end(), own.begin(), own.end());
    start.push_back(static_cast<int>(row.size()));
    if ((updates += square(own.size()) / 2) > most_updates) return false;
    if (own.size() > 1) rows[own[1]].insert(rows[own[1]].end(), own.begin() + 1, own.end());
  }
  return true;
}

void Elimination::find_entries(const std::vector<std::vector<int>>& cliques) {
  const auto entry = [&](int a, int b) {
    const auto [j, i] = std::minmax(a, b);
    return static_cast<int>(std::lower_bound(&row[start[j]], row.data() + start[j + 1], i) -
                            row.data());
  };
  for (int j = 0; j < size(); ++j) {
    for (int a = start[j] + 1; a < start[j + 1]; ++a) {
      for (int b = a; b < start[j + 1]; ++b) updated.push_back(entry(row[a], row[b]));
    }
  }
  for (const auto& clique : cliques) {
    for (std::size_t a = 0; a < clique.size(); ++a) {
      for (std::size_t b = 0; b <= a; ++b) {
        clique_entries.push_back(entry(column[clique[a]], column[clique[b]]));
      }
    }
  }
}

void Elimination::find_tree() {
  std::vector<std::vector<int>> children(size());
  std::vector<int> waiting;  // first the roots
  for (int j = 0; j < size(); ++j) (parent(j) < 0 ? waiting : children[parent(j)]).push_back(j);
  depth.resize(size());
  while (!waiting.empty()) {
    const int j = preorder.emplace_back(waiting.back());
    waiting.pop_back();
    depth[j] = parent(j) < 0 ? 0 : depth[parent(j)] + 1;
    height = std::max(height, depth[j] + 1);
    waiting.insert(waiting.end(), children[j].begin(), children[j].end());
  }
}

}  // namespace fastdagar
