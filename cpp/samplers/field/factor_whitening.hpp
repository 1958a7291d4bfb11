// Coordinates u for one factor that has a normal observation in every region, in which its
// posterior is N(0, I), or close to that, whatever its rho and its scale.
#pragma once

#include <memory>

#include "samplers/field/state.hpp"

namespace fastdagar::field {

class FactorWhitening {
 public:
  virtual ~FactorWhitening() = default;

  // The factor is scale * f, where f has the model's precision, and its observations are
  // exp(linear x - weights x^2 / 2). False if that cannot be computed.
  virtual bool prepare(double rho, double scale, const Rows& weights, const Rows& linear) = 0;

  // Finds u for these values of f, and holds it.
  virtual void hold(const Rows& factor) = 0;

  // Sets the factor from that u, and returns log p(u | rho, scale), up to a constant.
  virtual double grow(Rows& factor) = 0;
};

// On a DAG, that of whitening.hpp. For any other proper precision, a sparse Cholesky factor.
std::unique_ptr<FactorWhitening> make_factor_whitening(const FieldModel& model);

}  // namespace fastdagar::field
