#include "samplers/mardp/tallies.hpp"

namespace fastdagar::mardp {
namespace {

using Labels = const std::uint8_t*;

// Counts where a differs from b and c differs from d.
FASTDAGAR_VECTORISED void count(Labels a, Labels b, Labels c, Labels d, std::size_t size,
                                std::uint32_t* __restrict counts) {
  for (std::size_t i = 0; i < size; ++i) counts[i] += (a[i] != b[i]) & (c[i] != d[i]);
}

}  // namespace

Tallies::Tallies(const Data& data)
    : data_(data),
      edges_(static_cast<int>(data.graph.edges().size())),
      pairs_(data.outcomes * (data.outcomes - 1) / 2),
      near_(std::size_t{1} * data.outcomes * edges_),
      far_(near_.size()),
      cross_(near_.size() * data.outcomes),
      shared_(std::size_t{1} * pairs_ * edges_),
      mutual_(shared_.size()),
      between_(std::size_t{1} * pairs_ * data.regions) {}

void Tallies::add(const std::vector<std::uint8_t>& labels) {
  const std::size_t q = data_.outcomes, n = data_.regions, m = edges_;
  const auto* const edges = data_.graph.edges().data();
  const auto own = [&](std::size_t d) { return labels.data() + d * n; };
  const auto near = [&](std::size_t d) { return near_.data() + d * m; };
  const auto far = [&](std::size_t d) { return far_.data() + d * m; };
  for (std::size_t d = 0; d < q; ++d) {
    const Labels source = own(d);
    std::uint8_t *const first = near(d), *const second = far(d);
    for (std::size_t edge = 0; edge < m; ++edge) {
      first[edge] = source[edges[edge][0]];
      second[edge] = source[edges[edge][1]];
    }
  }
  for (std::size_t d = 0, pair = 0; d < q; ++d) {
    for (std::size_t e = 0; e < q; ++e) {
      count(near(d), far(e), near(d), far(e), m, cross_.data() + (d * q + e) * m);
      if (e <= d) continue;
      count(near(d), far(d), near(e), far(e), m, shared_.data() + pair * m);
      count(near(d), far(e), near(e), far(d), m, mutual_.data() + pair * m);
      count(own(d), own(e), own(d), own(e), n, between_.data() + pair++ * n);
    }
  }
}

void Tallies::report(Recorder& tallies) const {
  tallies.put("cross", cross_, {data_.outcomes, data_.outcomes, edges_});
  if (pairs_ == 0) return;
  tallies.put("shared", shared_, {pairs_, edges_});
  tallies.put("mutual", mutual_, {pairs_, edges_});
  tallies.put("between", between_, {pairs_, data_.regions});
}

}  // namespace fastdagar::mardp
