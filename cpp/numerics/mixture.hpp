// A mixture of multivariate t laws, fitted to draws, as a proposal for a posterior with several
// modes.
#pragma once

#include <vector>

#include "numerics/archive.hpp"
#include "numerics/random.hpp"

namespace fastdagar {

class Mixture {
 public:
  // Standard components, until fit().
  Mixture(int dimension, int components);

  // By EM, from a column per draw.
  void fit(const Matrix& draws, Random& random);

  double log_density(const Vector& x) const;

  // Returns the part of the density at x that its own component gives: a floor for log_density().
  double draw(Vector& x, Random& random) const;

  // The lower Cholesky factor of the scale of a component that is picked by its weight.
  const Matrix& pick_factor(Random& random) const { return pick(random).factor; }

  void visit(Archive archive) { archive("components", components_); }

 private:
  struct Component {
    double weight, log_height;  // log_height is log (weight / det factor)
    Vector centre;
    Matrix factor, whitener;  // whitener is the transpose of the factor's inverse

    double squared_distance(const Vector& x) const;
    void visit(Archive archive);
  };

  const Component& pick(Random& random) const;
  void maximise(const Matrix& draws, const Matrix& shares, const Matrix& spread);

  std::vector<Component> components_;
  double log_constant_;
};

}  // namespace fastdagar
