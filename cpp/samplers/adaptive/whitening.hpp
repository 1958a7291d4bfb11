// Coordinates u in which the factors' posterior, given the links, is close to N(0, I) whatever
// theta is. Every step here is one pass over the map.
//
// The approximate likelihood gives each region a normal observation of its factors. A pass against
// the DAG's order hands those on to the parents, each of which takes a share that is exact if the
// parents move together. That leaves a normal distribution for each region given its parents, and
// u is its standardised residual. Periods are first rotated to the modes of a random walk, which
// are close to independent under any autoregression, and each mode is treated as a map of its own.
#pragma once

#include "samplers/adaptive/state.hpp"

namespace fastdagar::adaptive {

class Whitening {
 public:
  // For this state's links and coefficients. It must outlive the result.
  explicit Whitening(const State& state);

  // Sets the map from u to the factors, and returns its log Jacobian.
  double prepare(const Parameters& parameters, const Approximation& approximation);

  void whiten(const Matrix& factors, Matrix& u);
  void colour(const Matrix& u, Matrix& factors);

  // Turns a gradient by the factors into that by u.
  void propagate(Matrix& gradient);

 private:
  void observe(const Parameters& parameters, const Approximation& approximation);
  void rotate(Matrix& array, bool back);

  const State& state_;
  const Model& model_;
  Matrix modes_;                  // periods x modes, orthogonal
  Matrix to_periods_, to_modes_;  // it and its transpose, with rows of padding

  // Per region and mode, given the parents' sum s, the density of f is proportional to
  // exp((linear + gain s)'f - f'Pf / 2).
  Matrix precisions_;  // P, factorised
  Matrix linear_, gains_;
  Matrix roots_;  // of the factorisation's 1 / D
  Matrix weights_, cell_linear_, rotated_, copy_;
};

// The density of the whitened factors, the residuals and the responses, as theta or the links
// change while those stay.
class WhitenedDensity {
 public:
  // The state must outlive the result.
  explicit WhitenedDensity(State& state);

  // Whitens the state's factors.
  void hold();

  // Its log, at the state's present links, less terms that depend on the parameters alone.
  double operator()(const Parameters& parameters, const Approximation& approximation);

  // Gives the state the factors that its present theta and links imply.
  void commit();

 private:
  State& state_;
  Whitening whitening_;
  CellDensity cells_;
  FactorDensity prior_;
  Matrix u_, factors_, means_;
};

}  // namespace fastdagar::adaptive
