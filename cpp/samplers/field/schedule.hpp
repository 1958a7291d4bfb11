// Packs a map's regions into batches that one vector instruction serves, such that a region's
// parents are all in earlier batches. A region's slot is batch * kBatchSize + its lane.
#pragma once

#include <span>
#include <vector>

#include "gmrf/graph.hpp"
#include "numerics/rows.hpp"

namespace fastdagar::field {

inline constexpr int kBatchSize = kWidestPack;

// A number for each region of a batch. A deduced template argument would lose its loose alignment.
using Lanes = Pack<kBatchSize>;

class Schedule {
 public:
  using Batch = std::array<int, kBatchSize>;

  explicit Schedule(const Graph& graph);

  int batches() const { return static_cast<int>(regions_.size()); }

  // Per lane: the region, or -1, and its number of parents.
  const Batch& regions(int batch) const { return regions_[batch]; }
  const double* parent_counts(int batch) const { return &parent_counts_[batch * kBatchSize]; }

  // Each lane's first relative, then its second, and so on. A lane that has run out names the
  // spare slot, which follows the last batch.
  FASTDAGAR_INLINE std::span<const Batch> parents(int batch) const { return parents_.of(batch); }
  FASTDAGAR_INLINE std::span<const Batch> children(int batch) const { return children_.of(batch); }

 private:
  struct Relatives {
    std::vector<Batch> slots;
    std::vector<int> start{0};

    FASTDAGAR_INLINE std::span<const Batch> of(int batch) const {
      return {slots.data() + start[batch], slots.data() + start[batch + 1]};
    }
  };

  std::vector<Batch> regions_;
  std::vector<double> parent_counts_;
  Relatives parents_, children_;
};

}  // namespace fastdagar::field
