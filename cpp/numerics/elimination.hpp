// The pattern of the Cholesky factor of a matrix that is a sum of small dense blocks, the cliques.
#pragma once

#include <optional>
#include <vector>

namespace fastdagar {

// Variables are eliminated in an order that reduces fill, and each gives the factor a column. A
// column's parent is the first row below its diagonal. That makes a tree, in which all of a
// column's rows are its ancestors.
struct Elimination {
  // Each clique lists its variables, which are numbered from 0 to size - 1. There is no result if a
  // factorisation would take more than so many multiplications.
  static std::optional<Elimination> of(int size, const std::vector<std::vector<int>>& cliques,
                                       double most_updates);

  int size() const { return static_cast<int>(variable.size()); }
  int entries() const { return start.back(); }
  int parent(int j) const { return start[j] + 1 < start[j + 1] ? row[start[j] + 1] : -1; }

  std::vector<int> variable, column;  // of a column, and of a variable
  std::vector<int> start, row;        // a column's entries, the diagonal first, and an entry's row

  // For each column and each pair a <= b of its entries below the diagonal, the entry at (b, a).
  std::vector<int> updated;

  // For each clique and each pair b <= a of its members, their entry.
  std::vector<int> clique_entries;

  std::vector<int> depth;                      // a column's number of ancestors
  int height = 0;                              // one more than the greatest depth
  std::vector<int> preorder;                   // the columns, depth first
  std::vector<std::vector<int>> cliques_from;  // per column, the cliques of which it is the first

 private:
  bool find_rows(int size, const std::vector<std::vector<int>>& cliques, double most_updates);
  void find_entries(const std::vector<std::vector<int>>& cliques);
  void find_tree();
};

}  // namespace fastdagar
