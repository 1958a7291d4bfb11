// Meng and Wong, "Simulating ratios of normalizing constants via a simple identity".
#pragma once

#include "numerics/types.hpp"

namespace fastdagar::evidence {

struct Bridge {
  double log_constant;
  bool settled;

  // The estimate is a ratio of the means of these, so their scatter gives its error.
  Vector posterior_terms, proposal_terms;
};

// From the log of (unnormalised posterior / proposal) at draws of each. The posterior's draws are
// worth `effective` independent ones.
Bridge bridge(const Vector& posterior, const Vector& proposal, double effective);

}  // namespace fastdagar::evidence
