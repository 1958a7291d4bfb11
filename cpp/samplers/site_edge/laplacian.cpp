#include "samplers/site_edge/laplacian.hpp"

#include <algorithm>
#include <utility>

namespace fastdagar::site_edge {

Elimination::Elimination(const Graph& graph, const Monitor& monitor)
    : place(graph.size(), -1), start{0} {
  const int n = graph.size();
  std::vector<std::vector<int>> linked(n);
  for (int i = 0; i < n; ++i)
    linked[i].assign(graph.neighbours(i).begin(), graph.neighbours(i).end());
  std::vector<int> merged;
  for (int column = 0; column < n; ++column) {
    monitor.check();
    int next = -1;
    for (int i = 0; i < n; ++i) {
      if (place[i] < 0 && (next < 0 || linked[i].size() < linked[next].size())) next = i;
    }
    place[next] = column;
    const std::vector<int> clique = std::move(linked[next]);
    for (const int i : clique) {
      merged.clear();
      std::set_union(linked[i].begin(), linked[i].end(), clique.begin(), clique.end(),
                     std::back_inserter(merged));
      std::erase_if(merged, [&](int j) { return j == i || j == next; });
      linked[i] = merged;
    }
    row.insert(row.end(), clique.begin(), clique.end());
    start.push_back(static_cast<int>(row.size()));
  }
  for (int& i : row) i = place[i];
  for (int j = 0; j < n; ++j) std::sort(row.begin() + start[j], row.begin() + start[j + 1]);
}

Laplacian::Laplacian(const Elimination& order)
    : order_(&order),
      lower_(order.row.size()),
      diagonal_(order.place.size()),
      work_(order.place.size()) {}

void Laplacian::reset(const std::vector<double>& ties) {
  std::fill(lower_.begin(), lower_.end(), 0.0);
  for (std::size_t i = 0; i < ties.size(); ++i) diagonal_[order_->place[i]] = ties[i];
}

// Puts e_i - e_j in the workspace, which is zero between calls, and returns its first column.
int Laplacian::load(int i, int j) {
  work_[order_->place[i]] = 1;
  if (j == kGround) return order_->place[i];
  work_[order_->place[j]] = -1;
  return std::min(order_->place[i], order_->place[j]);
}

void Laplacian::add(int i, int j, double weight) {
  const int *start = order_->start.data(), *row = order_->row.data();
  for (int column = load(i, j); column >= 0; column = parent(column)) {
    const double lead = std::exchange(work_[column], 0);
    if (lead == 0) continue;
    const double before = diagonal_[column];
    const double share = weight / (diagonal_[column] += weight * lead * lead);
    weight = before * share;
    for (int at = start[column]; at < start[column + 1]; ++at) {
      work_[row[at]] -= lead * lower_[at];
      lower_[at] += lead * share * work_[row[at]];
    }
  }
}

double Laplacian::resistance(int i, int j) {
  const int *start = order_->start.data(), *row = order_->row.data();
  double total = 0;
  for (int column = load(i, j); column >= 0; column = parent(column)) {
    const double lead = std::exchange(work_[column], 0);
    if (lead == 0) continue;
    total += lead * lead / diagonal_[column];
    for (int at = start[column]; at < start[column + 1]; ++at) work_[row[at]] -= lead * lower_[at];
  }
  return total;
}

}  // namespace fastdagar::site_edge
