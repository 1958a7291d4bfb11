// Elementary functions without branches or library calls, so that loops over them vectorise.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>
#include <numbers>

// Compiles a function once per instruction set; the loader picks the best that the CPU has.
// Put it on non-virtual functions that hold a hot loop.
#if !defined(__x86_64__) || !defined(__GLIBC__) || defined(__clang__) || \
    defined(FASTDAGAR_NO_DISPATCH)
#define FASTDAGAR_VECTORISED
#elif __GNUC__ >= 12
#define FASTDAGAR_VECTORISED __attribute__((target_clones("arch=x86-64-v4", "avx2", "default")))
#else
#define FASTDAGAR_VECTORISED __attribute__((target_clones("avx2", "default")))
#endif

#if defined(_MSC_VER)
#define FASTDAGAR_INLINE __forceinline
#define FASTDAGAR_INLINE_LAMBDA
#else
#define FASTDAGAR_INLINE inline __attribute__((always_inline))
#define FASTDAGAR_INLINE_LAMBDA __attribute__((always_inline))
#endif

namespace fastdagar {

// exp(x) to a relative 1e-14, with x clamped to [-700, 700].
FASTDAGAR_INLINE double vector_exp(double x) {
  constexpr double kRounder = 0x1.8p52;  // adding it leaves the nearest integer in the low bits
  x = x < -700.0 ? -700.0 : x;
  x = x > 700.0 ? 700.0 : x;
  const double shifted = x * std::numbers::log2e + kRounder;
  const double k = shifted - kRounder;
  const double r = (x - k * 0x1.62e42fee00000p-1) - k * 0x1.a39ef35793c76p-33;  // x - k log 2
  const double r2 = r * r, r4 = r2 * r2;
  const double low = (1 + r) + r2 * (1. / 2 + r * (1. / 6));
  const double middle = (1. / 24 + r * (1. / 120)) + r2 * (1. / 720 + r * (1. / 5040));
  const double high = (1. / 40320 + r * (1. / 362880)) + r2 * (1. / 3628800 + r * (1. / 39916800));
  const double power = std::bit_cast<double>((std::bit_cast<std::uint64_t>(shifted) + 1023) << 52);
  return (low + r4 * (middle + r4 * high)) * power;
}

// log(x) to a relative 1e-14, for a positive, finite and normal x.
FASTDAGAR_INLINE double vector_log(double x) {
  constexpr std::uint64_t kRootHalf = 0x3fe6a09e667f3bcd, kOne = 0x3ff0000000000000;
  const std::uint64_t bits = std::bit_cast<std::uint64_t>(x) + (kOne - kRootHalf);
  const double k = std::bit_cast<double>((bits >> 52) | 0x4330000000000000) - (0x1p52 + 1023);
  const double m = std::bit_cast<double>((bits & 0x000fffffffffffff) + kRootHalf);
  const double s = (m - 1) / (m + 1);  // log m = 2 atanh s
  const double s2 = s * s, s4 = s2 * s2, s8 = s4 * s4;
  const double low = (1 + s2 * (1. / 3)) + s4 * (1. / 5 + s2 * (1. / 7));
  const double high = (1. / 9 + s2 * (1. / 11)) + s4 * (1. / 13 + s2 * (1. / 15));
  return k * std::numbers::ln2 + 2 * s * (low + s8 * (high + s8 * (1. / 17)));
}

// log(1 + x) for a finite x >= 0. The second term restores what rounding 1 + x lost.
FASTDAGAR_INLINE double vector_log1p(double x) {
  const double sum = 1 + x;
  return vector_log(sum) + (x - (sum - 1)) / sum;
}

// The sum of term(0), ..., term(count - 1), in four lanes so that it vectorises.
template <class Term>
FASTDAGAR_INLINE double lane_sum(int count, Term term) {
  constexpr int kBlock = 64;
  double lanes[4] = {}, terms[kBlock + 3];
  for (int start = 0; start < count; start += kBlock) {
    const int size = std::min(kBlock, count - start);
    for (int i = 0; i < size; ++i) terms[i] = term(start + i);
    terms[size] = terms[size + 1] = terms[size + 2] = 0;
    for (int i = 0; i < size; i += 4) {
      for (int lane = 0; lane < 4; ++lane) lanes[lane] += terms[i + lane];
    }
  }
  return (lanes[0] + lanes[1]) + (lanes[2] + lanes[3]);
}

inline double logistic(double x) { return 1 / (1 + std::exp(-x)); }
inline double logit(double p) { return std::log(p / (1 - p)); }

// log(1 + exp(x))
inline double softplus(double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }

// log Gamma(x) less Stirling's formula, for x >= 12.
inline double stirling_remainder(double x) {
  const double r = 1 / x, r2 = r * r;
  return r * (1. / 12 - r2 * (1. / 360 - r2 * (1. / 1260 - r2 * (1. / 1680 - r2 * (1. / 1188)))));
}

// log Gamma(x) for x > 0, by Stirling's series. std::lgamma writes a global, so threads race on it.
inline double log_gamma(double x) {
  double product = 1;
  for (; x < 12; x += 1) product *= x;
  return (x - 0.5) * std::log(x) - x + 0.9189385332046727 + stirling_remainder(x) -
         std::log(product);
}

}  // namespace fastdagar
