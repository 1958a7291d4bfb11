// The moves of the sampler of latent Gaussian models. Each file says what its moves do.
#pragma once

#include "samplers/gaussian/state.hpp"

namespace fastdagar::gaussian {

using AnyMove = std::unique_ptr<Move<State>>;

// moves.cpp. The state must outlive the moves.
class Rates;
void add_moves(State& state, Rates& moves);

// effects_hmc.cpp
AnyMove effects_hmc(const Model& model);

// whitened/mode_jump.cpp, for DAGAR factors. The other move must outlive the result.
class WhitenedHmc;
AnyMove mode_jumps(const Model& model, int c, WhitenedHmc& whitened);

// shared_scale.cpp, for a shared field.
AnyMove sign_flip(const Model& model, int c);
AnyMove shared_scale(const Model& model, int c);

// interweaving.cpp. It says what stays fixed as component c's parameters move.
enum class Holding {
  kEffects,     // the centred move
  kWhitened,    // the non-centred move
  kDeviations,  // the whitened deviations from the posterior mean
};
AnyMove interweaving(const Model& model, int c, Holding holding);

// field_regression.cpp, for a component that has `covariance_units`.
AnyMove field_regression(const Model& model, int c);

// remix.cpp and rho_with_mean.cpp, for a field with a column for each outcome. The second needs
// intercepts.
AnyMove remix(State& state, int c);
AnyMove rho_with_mean(const State& state, int c);

// scaling.cpp. The last is null where no component can take up the noise.
AnyMove traded_scale(const Trade& trade);
AnyMove centred_dispersion();
AnyMove non_centred_noise(const Model& model);

// traded_trend.cpp
AnyMove traded_trend(const Model& model, const Trade& trade);

// outcome_update.cpp and factor_ridges.cpp, for a model with factors.
AnyMove outcome_update();
AnyMove factor_ridges(const Model& model);

// In links/, for a component whose links can switch off. The last two are in summed_links.cpp.
AnyMove regions(State& state, int c);
AnyMove patches(State& state, int c);
AnyMove link_prior(State& state, int c);
AnyMove link_shares(State& state, int c);
AnyMove summed_links(State& state, int c);

// links/ising_flips.cpp, for a site-edge model.
AnyMove ising_flips(int c);

}  // namespace fastdagar::gaussian
