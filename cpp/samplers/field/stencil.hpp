// All factors' precisions at once: lane h of an array is a field with the precision Q_h(rho_h).
// A chain owns its stencil.
#pragma once

#include <memory>

#include "latent/latent.hpp"
#include "samplers/field/rows.hpp"

namespace fastdagar::field {

// Each Q_h(rho) is a weighted sum of a few fixed matrices, the terms. Once a field's Gram matrix
// under each term is known, no change of rho or of the joining needs another look at the map.
class Stencil {
 public:
  virtual ~Stencil() = default;

  // Chooses the rho of each lane for the next two members.
  virtual void set(const Vector& rho) = 0;
  virtual void apply(const Rows& f, Rows& out) = 0;
  virtual void diagonal(Rows& out) = 0;

  // Column k of `grams` becomes z term_k z', for an array z of any padded width.
  virtual void measure(const Rows& z, Matrix& grams) = 0;

  // Combines those into z Q_factor(rho) z', and returns log det Q_factor(rho).
  double combine(const Matrix& grams, int factor, double rho, double* out);

  // Whether the terms can change from sweep to sweep.
  virtual bool varies() const { return false; }

 protected:
  // Writes the weights of the terms that the factor has, and returns the log determinant.
  virtual double weigh(int factor, double rho, double* weights) const = 0;

 private:
  Vector weights_;
};

std::unique_ptr<Stencil> make_stencil(const LatentField& field);

// out += M in
void add_neighbours(const Graph& graph, const Rows& in, Rows& out);

}  // namespace fastdagar::field
