// Metropolis steps on all of a factor's links, with the whole factor integrated out.
//
// A region's links enter the precision through its own row of the DAGAR, so a change of them has
// rank 2, and its effect on the integral needs only the posterior of the region's family. The pass
// walks the elimination tree depth first, and keeps the joint posterior of the path from the root,
// on which each family lies at some time. A column of the Cholesky factor extends the path by one
// region. It stays right until a family below it changes, and by then it has been used.
#pragma once

#include "samplers/adaptive/integrated_factor.hpp"

namespace fastdagar::adaptive {

class LinkPass {
 public:
  // The pattern must outlive the result.
  LinkPass(const Elimination& pattern, int width);

  struct Task {
    const IntegratedFactor& integrated;  // for the present links; out of date afterwards
    const DagarRows& rows;
    const LinkPrior& prior;
    int factor;
    double share;  // the chance that a region has its turn
    SwitchedDagar& dagar;
    Random& random;
    std::vector<int>& flips;  // gains the edges that flip
  };

  // It is reversible.
  void run(Task task);

 private:
  const Elimination& pattern_;
  Matrix room_;        // a column per lane
  double affordable_;  // the share of regions that can have a turn
};

}  // namespace fastdagar::adaptive
