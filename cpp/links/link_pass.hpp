// Metropolis steps on the links of some factors within a patch, with those factors there integrated
// out. They must be independent given the links.
//
// A region's links enter the precision through its own row of the DAGAR, so a change of them has
// rank 2, and its effect on the integral needs only the posterior of the region's family. The pass
// walks the elimination tree depth first, and keeps the joint posterior of the path from the root,
// on which each family lies at some time. A column of the Cholesky factor extends the path by one
// region. It stays right until a family below it changes, and by then it has been used.
#pragma once

#include "links/integrated_factor.hpp"
#include "links/link_prior.hpp"

namespace fastdagar {

struct LinkPass {
  struct Flip {
    int edge, factor;
  };

  // The spans have an entry for each factor.
  std::span<const FactorOnPatch> on;
  std::span<const IntegratedFactor> integrated;  // for the present links; out of date afterwards
  std::span<Matrix> rooms;                       // scratch space
  const LinkPrior& prior;
  Random& random;
  std::vector<Flip>& flips;  // gains the links that flip
  double work = 0;           // gains about the nanoseconds that it takes

  // It is reversible.
  void run();
};

}  // namespace fastdagar
