// Vectors and symmetric matrices of a few numbers, for work that is done once in every region. The
// common sizes are compiled on their own, so that their loops unroll and stay in registers.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <type_traits>
#include <utility>
#include <vector>

#include "numerics/elementary.hpp"
#include "numerics/types.hpp"

namespace fastdagar {

template <int N>
using Fixed = std::integral_constant<int, N>;

// Calls work(size), where the size is a Fixed up to 4, and an int beyond.
template <class Work>
decltype(auto) with_size(int size, Work&& work) {
  switch (size) {
    case 1:
      return work(Fixed<1>());
    case 2:
      return work(Fixed<2>());
    case 3:
      return work(Fixed<3>());
    case 4:
      return work(Fixed<4>());
    default:
      return work(size);
  }
}

// A product of sizes, which is Fixed if both are.
constexpr int times(int a, int b) { return a * b; }
template <int A, int B>
constexpr Fixed<A * B> times(Fixed<A>, Fixed<B>) {
  return {};
}

// Calls body(0), ..., body(count - 1). A Fixed count is always unrolled, which compilers don't do
// by themselves for a triangular nest of loops.
template <class Body>
FASTDAGAR_INLINE void repeat(int count, Body body) {
  for (int index = 0; index < count; ++index) body(index);
}
template <int N, class Body>
FASTDAGAR_INLINE void repeat(Fixed<N>, Body body) {
  if constexpr (N > 0) {
    repeat(Fixed<N - 1>(), body);
    body(Fixed<N - 1>());
  }
}

// Numbers that start at zero. A matrix of size k is a Small(times(k, k)), row by row.
template <class Size>
struct Small : std::vector<double> {
  explicit Small(Size size) : std::vector<double>(size) {}
  void clear() { std::fill(begin(), end(), 0.0); }
};
template <int N>
struct Small<Fixed<N>> : std::array<double, N> {
  explicit Small(Fixed<N>) : std::array<double, N>{} {}
  void clear() { this->fill(0); }
};

// out += a * b, element by element.
template <class Size>
FASTDAGAR_INLINE void add_products(Size k, const double* a, const double* b, double* out) {
  for (int h = 0; h < k; ++h) out[h] += a[h] * b[h];
}

// The lower triangle of `matrix` gains weight a a'.
template <class Size>
FASTDAGAR_INLINE void add_outer_product(Size k, double weight, const double* a, double* matrix) {
  for (int r = 0; r < k; ++r) {
    for (int c = 0; c <= r; ++c) matrix[r * k + c] += weight * a[r] * a[c];
  }
}

// The log of a product of many positive numbers, for the price of one logarithm. The binary
// exponents are summed apart, so it cannot overflow.
class LogProduct {
 public:
  FASTDAGAR_INLINE void multiply(double factor) {
    const auto bits = std::bit_cast<std::uint64_t>(mantissa_ * factor);
    exponent_ += static_cast<long>(bits >> 52) - 1023;
    mantissa_ = std::bit_cast<double>((bits & 0x000fffffffffffff) | 0x3ff0000000000000);
    valid_ &= factor > 0 && factor < kInfinity;
  }

  // NaN after a factor that was not positive and finite.
  FASTDAGAR_INLINE double log() const {
    return valid_ ? exponent_ * std::numbers::ln2 + vector_log(mantissa_) : std::nan("");
  }

 private:
  double mantissa_ = 1;
  long exponent_ = 0;
  bool valid_ = true;
};

// Writes the lower triangle of a positive definite matrix as L D L', in place: the diagonal becomes
// 1 / D, and the rest the unit triangle L. The determinant joins `determinant`.
template <class Size>
FASTDAGAR_INLINE void factorise(Size k, double* matrix, LogProduct& determinant) {
  double pivots = 1;
  repeat(k, [&](auto j) {
    pivots *= std::max(matrix[j * k + j], 0.0);
    if (j % 4 == 3 || j == k - 1) determinant.multiply(std::exchange(pivots, 1));
    const double inverse = matrix[j * k + j] = 1 / matrix[j * k + j];
    for (int r = k - 1; r > j; --r) {
      const double ratio = matrix[r * k + j] * inverse;
      for (int c = j + 1; c <= r; ++c) matrix[r * k + c] -= ratio * matrix[c * k + j];
      matrix[r * k + j] = ratio;
    }
  });
}

// x becomes L^-1 x.
template <class Size>
FASTDAGAR_INLINE void substitute_forward(Size k, const double* factor, double* x) {
  for (int r = 1; r < k; ++r) {
    for (int c = 0; c < r; ++c) x[r] -= factor[r * k + c] * x[c];
  }
}

// x becomes L'^-1 x.
template <class Size>
FASTDAGAR_INLINE void substitute_back(Size k, const double* factor, double* x) {
  for (int r = k - 1; r > 0; --r) {
    for (int c = 0; c < r; ++c) x[c] -= factor[r * k + c] * x[r];
  }
}

// x becomes the factorised matrix's inverse times x.
template <class Size>
FASTDAGAR_INLINE void solve(Size k, const double* factor, double* x) {
  substitute_forward(k, factor, x);
  for (int h = 0; h < k; ++h) x[h] *= factor[h * k + h];
  substitute_back(k, factor, x);
}

// The lower triangle of the factorised matrix's inverse, by Takahashi's recursion.
template <class Size>
FASTDAGAR_INLINE void invert(Size k, const double* factor, double* inverse) {
  repeat(k, [&](auto columns_done) {
    repeat(k, [&](auto rows_done) {
      const int c = k - 1 - columns_done, r = k - 1 - rows_done;
      if (r < c) return;
      double entry = r == c ? factor[c * k + c] : 0;
      for (int j = c + 1; j < k; ++j) {
        entry -= factor[j * k + c] * (j > r ? inverse[j * k + r] : inverse[r * k + j]);
      }
      inverse[r * k + c] = entry;
    });
  });
}

}  // namespace fastdagar
