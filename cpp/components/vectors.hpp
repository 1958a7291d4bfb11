// Loops over columns, compiled for each instruction set. Outputs must not overlap inputs.
#pragma once

#include <cstddef>

#include "numerics/types.hpp"

namespace fastdagar::vectors {

using Size = std::ptrdiff_t;

// out += factor * a, and out += factor * a * b.
void add(Size size, double factor, const double* a, double* out);
void add(Size size, double factor, const double* a, const double* b, double* out);

// For column-major matrices whose columns start `stride` apart. `in` is rows x columns.
void transpose(Size rows, Size columns, const double* in, Size in_stride, double* out,
               Size out_stride);

// out = in * by, and out += in * by, where `in` and `out` are column-major with this many rows.
void multiply(Size rows, const double* in, const Matrix& by, double* out);
void add_product(Size rows, const double* in, const Matrix& by, double* out);

double sum(Size size, const double* a);
double dot(Size size, const double* a, const double* b);
inline double dot(const Matrix& a, const Matrix& b) { return dot(a.size(), a.data(), b.data()); }

}  // namespace fastdagar::vectors
