#include "numerics/ranks.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

namespace fastdagar {

RankScores::RankScores(std::span<const double> scores)
    : scores_(scores), sorted_((scores.size() + 1) / 2), room_(sorted_) {}

// A radix sort of the values in single precision leaves only a few near ties to put right.
void RankScores::sort(const double* values) {
  constexpr int kBits = 11, kDigits = 1 << kBits;
  for (std::uint32_t i = 0; i < room_.size(); ++i) {
    const auto single = static_cast<float>(std::clamp(values[i], -1e38, 1e38));
    const auto bits = std::bit_cast<std::uint32_t>(single);
    sorted_[i] = {values[i], bits >> 31 ? ~bits : bits | 1u << 31, i};
  }
  for (int shift = 0; shift < 32; shift += kBits) {
    int starts[kDigits] = {};
    for (const Item& item : sorted_) ++starts[(item.key >> shift) % kDigits];
    std::exclusive_scan(starts, starts + kDigits, starts, 0);
    for (const Item& item : sorted_) room_[starts[(item.key >> shift) % kDigits]++] = item;
    sorted_.swap(room_);
  }
  for (auto first = sorted_.begin(), end = first; first != sorted_.end(); first = end) {
    while (end != sorted_.end() && end->key == first->key) ++end;
    if (end - first > 1) std::ranges::sort(first, end, {}, &Item::value);
  }
}

void RankScores::assign(const std::vector<Item>& sorted, double* out) const {
  for (int first = 0, last = 0; first < size(); first = ++last) {
    while (last + 1 < size() && sorted[last + 1].value == sorted[first].value) ++last;
    for (int i = first; i <= last; ++i) out[sorted[i].position] = scores_[first + last];
  }
}

void RankScores::operator()(const double* values, double* bulk, double* folded) {
  if (std::any_of(values, values + size(), [](double x) { return std::isnan(x); })) {
    std::fill_n(bulk, size(), std::nan(""));
    std::fill_n(folded, size(), std::nan(""));
    return;
  }
  sort(values);
  assign(sorted_, bulk);

  // The distances rise on both sides of the middle, so merging the two sides sorts them.
  int below = (size() - 1) / 2, above = below + 1;
  const double median = (sorted_[below].value + sorted_[size() / 2].value) / 2;
  for (Item& item : sorted_) item.value = std::abs(item.value - median);
  for (Item& next : room_) {
    const bool lower =
        above == size() || (below >= 0 && sorted_[below].value < sorted_[above].value);
    next = sorted_[lower ? below : above];
    below -= lower;
    above += !lower;
  }
  assign(room_, folded);
}

}  // namespace fastdagar
