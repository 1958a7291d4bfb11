// Coordinates for the parameters of DAGAR factors, in which their posterior is about as wide
// wherever it is. With little data, logit rho and the log sd are such. With much, sqrt(-log rho)
// is, and the log sd of a typical region given its parents. The transform blends the two by the
// map's size.
#pragma once

#include "gmrf/graph.hpp"
#include "latent/coregionalisation.hpp"

namespace fastdagar::field {

class RhoTransform {
 public:
  RhoTransform(const Coregionalisation& coregionalisation, const Graph& graph);

  // The rhos come first. Their coordinate y is a Box-Cox transform of -log rho.
  int rhos() const { return rhos_; }
  double y(double rho) const { return std::expm1(power_ * std::log(-std::log(rho))) / power_; }

  // A point may be longer than theta. Only its head is read or written.
  void from_theta(const Vector& theta, Vector& point) const;

  // Returns the log Jacobian, up to a constant: -inf outside its range.
  double to_theta(const Vector& point, Vector& theta) const;

  // Turns the gradient of theta's log density into that of the point's.
  void back_propagate(const Vector& point, Vector& gradient) const;

 private:
  double shear(double rho) const;

  double power_;          // from near 0 on the smallest maps to 1 / 2 on the largest
  double extra_parents_;  // beyond the first, on average
  int rhos_ = 0;
  std::vector<int> rho_of_;  // for a log sd, the coordinate of its factor's rho; otherwise -1
};

}  // namespace fastdagar::field
