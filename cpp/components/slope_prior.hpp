// The prior of a covariance between fields of which some are slopes.
//
// An inverse Wishart prior would keep a slope's sd away from 0, and would push a large slope's
// correlations towards 1. So each slope's sd has a prior of its own, and the correlations have the
// density |R|^(eta - 1), with eta = 2: see Lewandowski, Kurowicka and Joe, "Generating random
// correlation matrices based on vines and extended onion method". Where the first fields are the
// phi of several outcomes, they keep their inverse Wishart prior, and that density is conditional
// on their correlations.
#pragma once

#include "latent/coregionalisation.hpp"

namespace fastdagar {

// Entries that give a coregionalisation a density that is a power of its covariance's determinant.
void add_stand_in_prior(Spec& spec);

// `inner`, which has that density, with the prior above. It reads "sd_prior", a (shape, rate,
// power) per field as for an SdPrior, and "phi.count". Unless that is 0, so many fields have the
// inverse Wishart prior "phi.covariance" instead.
std::shared_ptr<const Coregionalisation> with_slope_prior(
    std::shared_ptr<const Coregionalisation> inner, const Spec& spec);

}  // namespace fastdagar
