// The ranks of draws, for R-hat and the effective sample size.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace fastdagar {

// Replaces values by scores of their ranks. Ties share their mean rank, which may be a half, so
// `scores` has an element for each of the ranks 0, 1/2, 1, ..., size - 1.
class RankScores {
 public:
  // The scores must outlive the result.
  explicit RankScores(std::span<const double> scores);

  int size() const { return static_cast<int>(sorted_.size()); }

  // Scores the values, and their distances from the median. One NaN makes all scores NaN.
  void operator()(const double* values, double* bulk, double* folded);

 private:
  struct Item {
    double value;
    std::uint32_t key, position;
  };

  void sort(const double* values);
  void assign(const std::vector<Item>& sorted, double* out) const;

  std::span<const double> scores_;
  std::vector<Item> sorted_, room_;
};

}  // namespace fastdagar
