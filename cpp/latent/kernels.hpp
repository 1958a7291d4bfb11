// Arithmetic between an array of lanes and single patterns over the map.
#pragma once

#include "numerics/rows.hpp"

namespace fastdagar {

// Per lane: amounts = the sum over regions of in * pattern, and out += amounts * pattern.
void dot_pattern(const Rows& in, const double* pattern, double* amounts);
void add_pattern(const double* amounts, const double* pattern, Rows& out);

// row' matrix row, for a symmetric matrix with this stride.
inline double quadratic_form(const double* matrix, int stride, const double* row, int size) {
  double total = 0;
  for (int j = 0; j < size; ++j) {
    if (row[j] == 0) continue;
    const double* column = matrix + j * stride;
    double sum = 0.5 * column[j] * row[j];
    for (int k = 0; k < j; ++k) sum += column[k] * row[k];
    total += 2 * sum * row[j];
  }
  return total;
}

}  // namespace fastdagar
