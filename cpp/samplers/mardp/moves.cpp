#include "samplers/mardp/moves.hpp"

#include <algorithm>

namespace fastdagar::mardp {

// A move may leave the labels or the likelihood stale if none reads them before they are renewed.
// State::prepare() renews the likelihood.
Sweep<State> make_sweep(const Mardp& model) {
  const Data& data = model.data();
  const bool correlated = model.covariance_prior.has_value();
  const auto intercept = [](const Regression& regression) { return regression.intercept; };
  const auto at = [](double rate) {
    return [rate](State& state, Warmup) { return state.turns(rate); };
  };
  const auto on = [&](const std::string& name) { return model.rate(name) > 0; };
  Sweep<State> sweep;
  const auto add_at_rate = [&](const std::string& name, AnyMove move) {
    if (on(name)) sweep.add(name, std::move(move), at(model.rate(name)));
  };

  if (correlated && on("residual")) sweep.add("residual", residual(model));
  if (correlated && on("shear")) sweep.add("shear", shear(model));
  if (correlated && on("flip")) sweep.add("flip", flip(model));
  if (on("interweaving")) sweep.add("interweaving", interweaving(model), {}, "transport");
  if (data.outcomes > 1 && on("alignment")) sweep.add("alignment", alignment(model));

  // These leave the labels stale, and atoms() renews them.
  sweep.add("sites", sites(model));
  if (model.monotone()) sweep.add("horizon", horizon());
  add_at_rate("split_merge", split_merge());
  sweep.add("lightest_atom", lightest_atom());
  sweep.add("atoms", atoms());

  // These leave the likelihood stale.
  sweep.add("coefficients", coefficients(model));
  if (data.observations.has_dispersion()) add_at_rate("dispersion", dispersions());
  if (std::ranges::all_of(data.regressions, intercept)) {
    sweep.add("atoms_against_intercepts", atoms_against_intercepts());
  }
  sweep.add("atom_precision", atom_precision());

  add_at_rate("shift", shift(model));
  if (on("stretch")) sweep.add("stretch", stretch(model));
  add_at_rate("funnel", funnel(model));
  add_at_rate("reorder", reorder(model));
  if (on("rho")) sweep.add("rho", rho(model));
  if (correlated && on("loadings")) sweep.add("loadings", loadings(model));
  if (correlated) sweep.add("row_scales", row_scales(), at(0.25));
  return sweep;
}

}  // namespace fastdagar::mardp
