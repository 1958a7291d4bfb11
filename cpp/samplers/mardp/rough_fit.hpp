// Weighted least squares on each cell's guess at its predictor, for starts and for proposals.
#pragma once

#include "samplers/data.hpp"

namespace fastdagar::mardp {

struct RoughFit {
  RoughFit(const Data& data, int outcome);

  Vector coefficients;
  double spread;  // of the residuals

  // Each spatial effect, in units of `spread`, if they were independent: its mean and its sd.
  Vector effects, doubts;

  // Upper triangular roots of the coefficients' covariance: with unknown spatial effects, and with
  // known ones. Along their columns the coefficients are about independent.
  Matrix scatter, directions;
};

}  // namespace fastdagar::mardp
