#include "latent/kernels.hpp"

namespace fastdagar {
namespace {

template <int L>
FASTDAGAR_INLINE void dot_kernel(const Rows& in, const double* pattern, double* amounts) {
  const Eigen::Index width = in.rows(), n = in.cols();
  for (int lane = 0; lane < width; lane += L) {
    const double* source = in.data() + lane;
    Pack<L> a{}, b{}, c{}, d{};  // so that no sum waits for the last
    Eigen::Index i = 0;
    for (; i + 4 <= n; i += 4, source += 4 * width) {
      a += pack<L>(source) * pattern[i];
      b += pack<L>(source + width) * pattern[i + 1];
      c += pack<L>(source + 2 * width) * pattern[i + 2];
      d += pack<L>(source + 3 * width) * pattern[i + 3];
    }
    for (; i < n; ++i, source += width) a += pack<L>(source) * pattern[i];
    pack<L>(amounts + lane) = (a + b) + (c + d);
  }
}

template <int L>
FASTDAGAR_INLINE void add_kernel(const double* amounts, const double* pattern, Rows& out) {
  const Eigen::Index width = out.rows(), n = out.cols();
  for (int lane = 0; lane < width; lane += L) {
    const Pack<L> amount = pack<L>(amounts + lane);
    double* target = out.data() + lane;
    for (Eigen::Index i = 0; i < n; ++i) pack<L>(target + i * width) += amount * pattern[i];
  }
}

}  // namespace

FASTDAGAR_VECTORISED void dot_pattern(const Rows& in, const double* pattern, double* amounts) {
  FASTDAGAR_FOR_PACKS(in.rows(), dot_kernel, in, pattern, amounts);
}

FASTDAGAR_VECTORISED void add_pattern(const double* amounts, const double* pattern, Rows& out) {
  FASTDAGAR_FOR_PACKS(out.rows(), add_kernel, amounts, pattern, out);
}

}  // namespace fastdagar
