// The adaptive DAGAR's moves. Each has a file in moves/ that explains it. A state must outlive the
// moves that are made for it.
#pragma once

#include <memory>

#include "samplers/adaptive/state.hpp"

namespace fastdagar::adaptive {

using MovePointer = std::unique_ptr<Move<State>>;

// These regions in turn: a region's links with its factors integrated out, and then its factors and
// epsilon. With `renews`, it also proposes links from their prior.
MovePointer region_move(std::vector<int> regions, bool renews);

// The same, several times over, for the regions that were slowest in warm-up.
MovePointer slow_region_move(const State& state);

// Each factor in turn: its links, its rho and its column of A, with the whole factor integrated
// out.
MovePointer collapsed_move(const State& state);

// psi or the dispersions, holding the factors and the residuals.
MovePointer noise_move(const State& state);

// rho_time, given the factors.
MovePointer rho_time_move();

// The links' prior, given the links.
MovePointer link_prior_move(const State& state);

// The links' prior, with the links in tow, holding the whitened factors and the residuals.
MovePointer non_centred_link_move(State& state);

// With a single factor: rho, the loading and the links' prior, with the links summed out.
MovePointer summed_link_move(const State& state);

// With several factors, one period and no edge covariates: the links' prior with the links summed
// out, and then all links.
MovePointer link_share_move(const State& state);

// The factors, epsilon, theta and beta together, by Hamiltonian Monte Carlo. It needs the model's
// `schedule`.
MovePointer whitened_hmc_move(const State& state);

// All factors and residuals, by Hamiltonian Monte Carlo.
MovePointer field_move(const State& state);

// rho and A, holding the fields A f.
MovePointer centred_move(const State& state, Transform::Holding holding);

// All of theta, holding the whitened factors and the residuals.
MovePointer whitened_move(State& state);

// Likewise, but one rho or one psi at a time, with A making up for it.
MovePointer ridge_move(State& state);

// The coefficients. The fields give way to their change fully, not at all, as far as each region's
// own data demand, or by the smooth pattern that all data together demand of a change in level. The
// last needs the model's `families`.
enum class Centring { kCentred, kNonCentred, kPartial, kSmooth };
MovePointer coefficient_move(const State& state, Centring centring);

// The standard deviations of the trend and of the group effects.
MovePointer level_sd_move(const State& state);

}  // namespace fastdagar::adaptive
