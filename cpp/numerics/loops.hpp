// Hints that decide which loop of a nest is vectorised.
#pragma once

#if defined(__GNUC__) && !defined(__clang__)
#define FASTDAGAR_AS_VECTOR _Pragma("GCC unroll 1")  // or it is unrolled before it can vectorise
#define FASTDAGAR_UNROLL _Pragma("GCC unroll 16")    // so that the loop around it can vectorise
#else
#define FASTDAGAR_AS_VECTOR
#define FASTDAGAR_UNROLL
#endif
