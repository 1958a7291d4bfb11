// The likelihood of the MARDP's parameters with z integrated out, by expectation propagation
// (Minka, "Expectation propagation for approximate Bayesian inference").
//
// It compares the modes in which pilot runs settle. The density at a state cannot: a mode with rho
// near 1 is far higher than its rivals, because it is far narrower.
#pragma once

#include "samplers/mardp/copula.hpp"
#include "samplers/mardp/stick_breaking.hpp"

namespace fastdagar::mardp {

// `log_likelihoods` is atoms x cells. The result is -inf if the approximation breaks down.
double log_marginal(const Copula& copula, const StickBreaking& process,
                    const Matrix& log_likelihoods, const Monitor& monitor);

}  // namespace fastdagar::mardp
