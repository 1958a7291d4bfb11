// The normal distribution's tail without branches or library calls, so that loops over it
// vectorise.
#pragma once

#include "numerics/elementary.hpp"

namespace fastdagar {

// P(Z > x) for x >= 0, to a relative 1e-10 up to 37, and below 1e-300 beyond. It is
// exp(-x^2 / 2) t p(2t - 1), with t = 4 / (4 + x) and p interpolated at Chebyshev's nodes.
FASTDAGAR_INLINE double vector_normal_tail(double x) {
  constexpr double kTerms[] = {
      0.18882128260338,    0.15197416049225,    0.096784350256702,    0.04663046458349,
      0.015099142203294,   0.0018850452616581,  -0.00086991053648194, -0.00040768858029105,
      3.3284022850744e-05, 5.7709509530213e-05, -3.5575672718835e-07, -8.6448271474637e-06,
      1.2269524063413e-08, 1.3039289115113e-06, -2.0012748791487e-08, -1.3541921362048e-07};
  const double t = 4 / (4 + x), u = 2 * t - 1, u2 = u * u, u4 = u2 * u2;
  const auto four = [&](int k) FASTDAGAR_INLINE_LAMBDA {
    return (kTerms[k] + u * kTerms[k + 1]) + u2 * (kTerms[k + 2] + u * kTerms[k + 3]);
  };
  const double p = (four(0) + u4 * four(4)) + (u4 * u4) * (four(8) + u4 * four(12));
  return vector_exp(-0.5 * x * x) * t * p;
}

}  // namespace fastdagar
