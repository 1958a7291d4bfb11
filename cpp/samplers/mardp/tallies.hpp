// Counts, over every sweep, how often the labels on two sides of a boundary differ.
#pragma once

#include <cstdint>
#include <vector>

#include "samplers/sampler.hpp"

namespace fastdagar::mardp {

class Tallies {
 public:
  explicit Tallies(const Data& data);

  void add(const std::vector<std::uint8_t>& labels);

  // "cross" {outcomes, outcomes, edges} has the within-outcome counts on its diagonal. "shared",
  // "mutual" and "between" have a row for each pair d < e, in the order (0, 1), (0, 2), ...
  void report(Recorder& tallies) const;

 private:
  const Data& data_;
  int edges_, pairs_;
  std::vector<std::uint8_t> near_, far_;  // per outcome, the label at each end of each edge
  std::vector<std::uint32_t> cross_, shared_, mutual_, between_;
};

}  // namespace fastdagar::mardp
