// Hints that decide which loop of a nest is vectorised.
#pragma once

#if defined(__GNUC__) && !defined(__clang__)
#define FASTDAGAR_AS_VECTOR _Pragma("GCC unroll 1")  // or it is unrolled before it can vectorise
#define FASTDAGAR_UNROLL _Pragma("GCC unroll 16")    // so that the loop around it can vectorise
#else
#define FASTDAGAR_AS_VECTOR
#define FASTDAGAR_UNROLL
#endif

// Unrolled loops. The first has constant bounds. Those of the second lie within 0 and Q, and are
// known once the loops around it are unrolled.
#define FASTDAGAR_EACH(index, from, to) \
  FASTDAGAR_UNROLL for (int index = (from); index < (to); ++index)
#define FASTDAGAR_SOME(index, from, to) \
  FASTDAGAR_EACH(index, 0, Q) if (index >= (from) && index < (to))
