#include "components/vectors.hpp"

#include <cstring>

#include "numerics/loops.hpp"
#include "numerics/rows.hpp"

namespace fastdagar::vectors {
namespace {

constexpr int kLanes = 8;

// In a fixed order, whatever the instruction set.
template <class Term>
FASTDAGAR_INLINE double total(Size size, Term term) {
  double lanes[kLanes] = {}, result = 0;
  Size at = 0;
  for (; at + kLanes <= size; at += kLanes) {
    FASTDAGAR_AS_VECTOR
    for (int lane = 0; lane < kLanes; ++lane) lanes[lane] += term(at + lane);
  }
  for (; at < size; ++at) result += term(at);
  return result + (((lanes[0] + lanes[4]) + (lanes[1] + lanes[5])) +
                   ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7])));
}

// Takes as many whole blocks of rows as fit, each of some packs, and returns the first row that is
// left. A column may start anywhere, and Clang takes a pointer to a pack to be aligned.
template <int L, int kPacks, bool kAdds>
FASTDAGAR_INLINE Size multiply_blocks(Size at, Size rows, const double* in, const Matrix& by,
                                      double* out) {
  constexpr auto kBytes = L * sizeof(double);
  const Size inner = by.rows(), columns = by.cols();
  const double* const weights = by.data();
  for (; at + L * kPacks <= rows; at += L * kPacks) {
    for (Size j = 0; j < columns; ++j) {
      Pack<L> sums[kPacks] = {}, source;
      double* const target = out + j * rows + at;
      FASTDAGAR_EACH(part, 0, kAdds * kPacks) std::memcpy(&sums[part], target + L * part, kBytes);
      for (Size k = 0; k < inner; ++k) {
        FASTDAGAR_EACH(part, 0, kPacks) {
          std::memcpy(&source, in + k * rows + at + L * part, kBytes);
          sums[part] += weights[j * inner + k] * source;
        }
      }
      FASTDAGAR_EACH(part, 0, kPacks) std::memcpy(target + L * part, &sums[part], kBytes);
    }
  }
  return at;
}

template <bool kAdds>
FASTDAGAR_INLINE void multiply_all(Size rows, const double* in, const Matrix& by, double* out) {
  Size at = multiply_blocks<kWidestPack, 8, kAdds>(0, rows, in, by, out);
  at = multiply_blocks<kWidestPack, 3, kAdds>(at, rows, in, by, out);
  at = multiply_blocks<kWidestPack, 1, kAdds>(at, rows, in, by, out);
  multiply_blocks<1, 1, kAdds>(at, rows, in, by, out);
}

}  // namespace

FASTDAGAR_VECTORISED void add(Size size, double factor, const double* a, double* __restrict out) {
  for (Size at = 0; at < size; ++at) out[at] += factor * a[at];
}

FASTDAGAR_VECTORISED void add(Size size, double factor, const double* a, const double* b,
                              double* __restrict out) {
  for (Size at = 0; at < size; ++at) out[at] += factor * a[at] * b[at];
}

FASTDAGAR_VECTORISED void transpose(Size rows, Size columns, const double* in, Size in_stride,
                                    double* __restrict out, Size out_stride) {
  Size j = 0;
  for (; j + 4 <= columns; j += 4) {
    for (Size i = 0; i < rows; ++i) {
      for (int k = 0; k < 4; ++k) out[i * out_stride + j + k] = in[(j + k) * in_stride + i];
    }
  }
  for (; j < columns; ++j) {
    for (Size i = 0; i < rows; ++i) out[i * out_stride + j] = in[j * in_stride + i];
  }
}

FASTDAGAR_VECTORISED void multiply(Size rows, const double* in, const Matrix& by, double* out) {
  multiply_all<false>(rows, in, by, out);
}

FASTDAGAR_VECTORISED void add_product(Size rows, const double* in, const Matrix& by, double* out) {
  multiply_all<true>(rows, in, by, out);
}

FASTDAGAR_VECTORISED double sum(Size size, const double* a) {
  return total(size, [a](Size at) { return a[at]; });
}

FASTDAGAR_VECTORISED double dot(Size size, const double* a, const double* b) {
  return total(size, [a, b](Size at) { return a[at] * b[at]; });
}

}  // namespace fastdagar::vectors
