// The symbolic half of a sparse Cholesky factorisation: an order, and the tiles that fill in.
#pragma once

#include <Eigen/SparseCore>
#include <cstdint>
#include <vector>

namespace fastdagar {

struct TilePattern {
  static constexpr int kSide = 4;

  explicit TilePattern(const Eigen::SparseMatrix<double>& pattern);

  int columns() const { return static_cast<int>(start.size()) - 1; }

  Eigen::SparseMatrix<double> lower;  // the pattern's lower triangle
  std::vector<int> place;             // each variable's row in the factor; other rows are padding

  // Column j has the tiles start[j], ..., start[j + 1] - 1, from the diagonal down.
  std::vector<int> start, row;

  // Per row of tiles, those left of the diagonal.
  struct Link {
    int tile, column;
  };
  std::vector<std::vector<Link>> left;

  // Per entry of `lower`: where the pattern stores it, and its offset among the tiles' numbers.
  struct Entry {
    std::int64_t source, offset;
  };
  std::vector<Entry> entries;
  std::int64_t stored;  // the pattern's number of entries
};

}  // namespace fastdagar
