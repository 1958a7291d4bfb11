// A model gets each move that suits one of its components.
#include "samplers/gaussian/moves.hpp"

#include "samplers/gaussian/rates.hpp"
#include "samplers/gaussian/whitened/hmc.hpp"

namespace fastdagar::gaussian {
namespace {

using Role = Component::Role;

void add_whitened_moves(State& state, int c, Rates& moves) {
  const Component& component = state.model.components[c];
  auto whitened = std::make_unique<WhitenedHmc>(state, c);
  if (component.structures[0]->dag() && !component.switched && state.model.size() == 1 &&
      state.model.data.cross_sectional()) {
    moves.add("mode_jump", mode_jumps(state.model, c, *whitened), {.rarest = 1});
  }
  // Nothing else rotates factors that have links, a drift that is too slow for warm-up to measure.
  const int rarest = component.switched && component.columns() > 1 ? 2 : 8;
  // Its momentum persists, so its steps add up faster than those of a walk.
  moves.add("whitened_hmc", std::move(whitened), {.rarest = rarest, .leads = true, .credit = 2});
}

void add_link_moves(State& state, int c, Rates& moves) {
  // Each period of a field that is held draws the links back to where they were.
  const double near = 1.0 / state.model.components[c].periods(), all_held = near * near;
  moves.add("regions", regions(state, c), {.budget = 2 * near, .rarest = 8, .credit = near});
  moves.add("patches", patches(state, c), {.budget = 1.2 - near});
  moves.add("link_shares", link_shares(state, c), {.budget = 0.5, .rarest = 4, .credit = all_held});
  moves.add("summed_links", summed_links(state, c),
            {.budget = 0.1, .rarest = 32, .credit = all_held});
}

// Beside whitened HMC, these start with a small part of the work.
void add_interweaving(State& state, int c, Rates& moves) {
  const Model& model = state.model;
  const Component& component = model.components[c];
  const Rates::Limits limits =
      model.schedules[c] ? Rates::Limits{.budget = 0.05} : Rates::Limits{.budget = 1, .rarest = 16};
  if (component.role == Role::kResidual || component.parameters() == 0 || component.coupling())
    return;
  // One auxiliary field behind several others is shared. Behind one, it is BYM2's smooth part.
  if (component.latent && component.latent->auxiliary() == 1 && component.columns() > 2 &&
      !component.switched) {
    moves.add("sign_flip", sign_flip(model, c), {.budget = 0.2, .rarest = 2});
    moves.add("shared_scale", shared_scale(model, c), {.budget = 0.2, .rarest = 16});
  }
  if (component.role != Role::kFactors || component.time_prior) {
    moves.add("centred", interweaving(model, c, Holding::kEffects), limits);
  }
  if (component.role == Role::kField || component.role == Role::kInteraction) {
    moves.add("about_the_mean", interweaving(model, c, Holding::kDeviations), limits);
  }
  bool plain = component.role == Role::kField && !component.adjacency &&
               component.columns() == model.data.outcomes;
  for (int d = 0; d < model.data.outcomes; ++d) plain &= component.design.level(d) == d;
  if (plain && component.coregionalisation->any_loadings()) {
    moves.add("remix", remix(state, c), {.rarest = 2});
  }
  if (plain && component.has_rho(0) && component.structures[0]->car() &&
      std::ranges::all_of(model.data.regressions, &Regression::intercept)) {
    moves.add("rho_with_mean", rho_with_mean(state, c), {.budget = 0.2, .rarest = 16});
  }
  if (component.covariance_units.size() > 0) {
    moves.add("field_regression", field_regression(model, c), {.budget = 0.3, .rarest = 8});
  }
  moves.add("non_centred", interweaving(model, c, Holding::kWhitened),
            {.budget = std::max(limits.budget, 0.15), .rarest = limits.rarest});
}

}  // namespace

void add_moves(State& state, Rates& moves) {
  const Model& model = state.model;
  moves.add("effects_hmc", effects_hmc(model),
            {.budget = 0.5, .rarest = model.schedules[0] ? 16 : 1, .leads = true});
  if (model.has_factors()) {
    moves.add("outcome_update", outcome_update(), {.rarest = 1});
    moves.add("factor_ridges", factor_ridges(model), {.rarest = 1});
  }
  for (int c = 0; c < model.size(); ++c) {
    if (model.schedules[c]) add_whitened_moves(state, c, moves);
    if (model.components[c].ising) moves.add("links", ising_flips(c), {.rarest = 1});
    if (model.components[c].switched && !model.data.graph.edges().empty())
      add_link_moves(state, c, moves);
    if (model.components[c].switched) moves.add("link_prior", link_prior(state, c), {});
    add_interweaving(state, c, moves);
  }
  for (const Trade& trade : model.trades) {
    if (model.components[trade.coarse].role != Role::kLevels) continue;
    moves.add("traded_scale", traded_scale(trade), {.budget = 0.2, .rarest = 16});
    if (!model.components[trade.coarse].time.intrinsic()) continue;
    moves.add("traded_trend", traded_trend(model, trade), {.budget = 0.2, .rarest = 16});
  }
  if (model.data.observations.has_dispersion()) {
    moves.add("dispersion", centred_dispersion(), {.budget = 0.2, .rarest = 16});
  }
  if (AnyMove move = model.data.gaussian() ? non_centred_noise(model) : nullptr) {
    moves.add("non_centred_noise", std::move(move), {.budget = 0.2, .rarest = 16});
  }
}

}  // namespace fastdagar::gaussian
