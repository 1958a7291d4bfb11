#include "numerics/sparse_cholesky.hpp"

#include <utility>

#include "numerics/elementary.hpp"
#include "numerics/loops.hpp"
#include "numerics/tile_pattern.hpp"

namespace fastdagar {
namespace {

using Tile = SparseCholesky::Tile;
constexpr int kSide = TilePattern::kSide, kArea = kSide * kSide;

// target -= a b', or a b.
template <bool kTransposed = true>
FASTDAGAR_INLINE void subtract_product(double* __restrict target, const double* __restrict a,
                                       const double* __restrict b) {
  constexpr int kAcross = kTransposed ? 1 : kSide, kDown = kTransposed ? kSide : 1;
  for (int j = 0; j < kSide; ++j, b += kAcross) {
    FASTDAGAR_AS_VECTOR
    for (int i = 0; i < kSide; ++i) {
      target[j * kSide + i] -= (a[i] * b[0] + a[4 + i] * b[kDown]) +
                               (a[8 + i] * b[2 * kDown] + a[12 + i] * b[3 * kDown]);
    }
  }
}

// Replaces a tile by the inverse of its Cholesky factor.
FASTDAGAR_INLINE bool invert_factor(Tile& tile) {
  Tile inverse = Tile::Identity();
  for (int j = 0; j < kSide; ++j) {
    if (!(tile(j, j) > 0 && tile(j, j) < kInfinity)) return false;
    const double scale = 1 / std::sqrt(tile(j, j));
    tile.col(j) *= scale;
    inverse.row(j) *= scale;
    for (int k = j + 1; k < kSide; ++k) {
      tile.col(k) -= tile.col(j) * tile(k, j);
      inverse.row(k) -= inverse.row(j) * tile(k, j);
    }
  }
  tile = inverse;
  return true;
}

// Left-looking: each column takes the updates of the earlier ones that reach its diagonal.
FASTDAGAR_VECTORISED bool eliminate(const TilePattern& pattern, Tile* tiles, int* slot) {
  const int* start = pattern.start.data();
  const int* row = pattern.row.data();
  double copy[kArea];
  for (int j = 0; j < pattern.columns(); ++j) {
    for (int at = start[j]; at < start[j + 1]; ++at) slot[row[at]] = at;
    for (const auto [tile, column] : pattern.left[j]) {
      for (int at = tile; at < start[column + 1]; ++at) {
        subtract_product(tiles[slot[row[at]]].data(), tiles[at].data(), tiles[tile].data());
      }
    }
    if (!invert_factor(tiles[start[j]])) return false;
    for (int at = start[j] + 1; at < start[j + 1]; ++at) {
      double* numbers = tiles[at].data();
      for (int k = 0; k < kArea; ++k) copy[k] = -std::exchange(numbers[k], 0.0);
      subtract_product(numbers, copy, tiles[start[j]].data());
    }
  }
  return true;
}

// The recursion of Takahashi, Fagan and Chin gives the inverse S on the factor's pattern, from the
// last column to the first. With U_k = L_kj L_jj^-1, S_ij = -(sum over k > j of S_ik U_k). The
// terms whose S_ik is stored as S_ki are summed as their transposes.
FASTDAGAR_VECTORISED void invert_selected(const TilePattern& pattern, const Tile* tiles, Tile* s) {
  const int *start = pattern.start.data(), *row = pattern.row.data();
  std::vector<Tile> transposed_u;
  for (int j = pattern.columns() - 1; j >= 0; --j) {
    const int first = start[j] + 1, end = start[j + 1];
    const Tile& inverse = tiles[start[j]];
    transposed_u.resize(end - first);
    const auto u = [&](int a) { return transposed_u[a - first].data(); };
    for (int a = first; a < end; ++a) transposed_u[a - first] = (tiles[a] * inverse).transpose();
    s[start[j]].noalias() = inverse.transpose() * inverse;
    for (int a = first; a < end; ++a) {
      int at = start[row[a]];  // column row[a] holds every later row of column j
      Tile transposed = Tile::Zero();
      subtract_product(s[a].data(), s[at].data(), u(a));
      for (int b = a + 1; b < end; ++b) {
        while (row[at] != row[b]) ++at;
        subtract_product<false>(transposed.data(), u(b), s[at].data());
        subtract_product(s[b].data(), s[at].data(), u(a));
      }
      s[a] += transposed.transpose();
      subtract_product<false>(s[start[j]].data(), u(a), s[a].data());
    }
  }
}

// A vector in the factor's order, as a column per tile.
using Padded = Eigen::Matrix<double, kSide, Eigen::Dynamic>;

Padded pad(const TilePattern& pattern, const Vector& values) {
  require(values.size() == std::ssize(pattern.place), "the vector has the wrong size");
  Padded padded = Padded::Zero(kSide, pattern.columns());
  for (Eigen::Index i = 0; i < values.size(); ++i) padded(pattern.place[i]) = values[i];
  return padded;
}

Vector unpad(const TilePattern& pattern, const Padded& padded) {
  Vector values(pattern.place.size());
  for (Eigen::Index i = 0; i < values.size(); ++i) values[i] = padded(pattern.place[i]);
  return values;
}

}  // namespace

SparseCholesky::SparseCholesky(const SparseMatrix& pattern)
    : pattern_(std::make_shared<TilePattern>(pattern)), slot_(pattern_->columns()) {}

bool SparseCholesky::factorise(const SparseMatrix& matrix) {
  const TilePattern& pattern = *pattern_;
  require(matrix.isCompressed() && matrix.nonZeros() == pattern.stored, "the pattern has changed");
  tiles_.assign(pattern.row.size(), Tile::Zero());
  for (int j = 0; j < pattern.columns(); ++j) tiles_[pattern.start[j]].setIdentity();
  for (const auto [source, offset] : pattern.entries) {
    tiles_[offset / kArea](offset % kArea) = matrix.valuePtr()[source];
  }
  return eliminate(pattern, tiles_.data(), slot_.data());
}

double SparseCholesky::log_det() const {
  double total = 0;
  for (int j = 0; j < pattern_->columns(); ++j) {
    total -= 2 * std::log(tiles_[pattern_->start[j]].diagonal().prod());
  }
  return total;
}

Vector SparseCholesky::whiten(const Vector& b) const {
  const TilePattern& pattern = *pattern_;
  Padded x = pad(pattern, b);
  for (int j = 0; j < pattern.columns(); ++j) {
    const Eigen::Vector4d own = tiles_[pattern.start[j]] * x.col(j);
    x.col(j) = own;
    for (int at = pattern.start[j] + 1; at < pattern.start[j + 1]; ++at) {
      x.col(pattern.row[at]).noalias() -= tiles_[at] * own;
    }
  }
  return unpad(pattern, x);
}

Vector SparseCholesky::colour(const Vector& z) const {
  const TilePattern& pattern = *pattern_;
  Padded x = pad(pattern, z);
  for (int j = pattern.columns() - 1; j >= 0; --j) {
    Eigen::Vector4d own = x.col(j);
    for (int at = pattern.start[j] + 1; at < pattern.start[j + 1]; ++at) {
      own.noalias() -= tiles_[at].transpose() * x.col(pattern.row[at]);
    }
    x.col(j).noalias() = tiles_[pattern.start[j]].transpose() * own;
  }
  return unpad(pattern, x);
}

SparseCholesky::SparseMatrix SparseCholesky::selected_inverse() const {
  const TilePattern& pattern = *pattern_;
  std::vector<Tile> s(tiles_.size(), Tile::Zero());
  invert_selected(pattern, tiles_.data(), s.data());
  SparseMatrix result = pattern.lower;
  double* value = result.valuePtr();
  for (const auto& entry : pattern.entries)
    *value++ = s[entry.offset / kArea](entry.offset % kArea);
  return result;
}

}  // namespace fastdagar
