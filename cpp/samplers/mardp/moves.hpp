// The MARDP's moves, by their files in moves/. A move whose rate is per outcome, factor or atom
// reads that rate itself.
#pragma once

#include <memory>

#include "mcmc/sweep.hpp"
#include "samplers/mardp/state.hpp"

namespace fastdagar::mardp {

using AnyMove = std::unique_ptr<Move<State>>;

// The moves that this model gets, in their order.
Sweep<State> make_sweep(const Mardp& model);

// sites.cpp
AnyMove sites(const Mardp& model);

// weights.cpp
AnyMove horizon();
AnyMove split_merge();
AnyMove lightest_atom();

// atoms.cpp
AnyMove atoms();
AnyMove atoms_against_intercepts();
AnyMove atom_precision();

// coefficients.cpp
AnyMove coefficients(const Mardp& model);
AnyMove dispersions();

// warps.cpp
AnyMove shift(const Mardp& model);
AnyMove stretch(const Mardp& model);
AnyMove funnel(const Mardp& model);
AnyMove reorder(const Mardp& model);

// dependence.cpp
AnyMove rho(const Mardp& model);
AnyMove loadings(const Mardp& model);
AnyMove row_scales();

// outcomes.cpp
AnyMove interweaving(const Mardp& model);
AnyMove residual(const Mardp& model);
AnyMove shear(const Mardp& model);
AnyMove flip(const Mardp& model);

// alignment.cpp
AnyMove alignment(const Mardp& model);

// A move without tuning or scratch space.
inline AnyMove stateless(Transition (*update)(State&)) {
  struct Stateless final : Move<State> {
    explicit Stateless(Transition (*given)(State&)) : function(given) {}
    Transition apply(State& state, Warmup) override { return function(state); }
    Transition (*function)(State&);
  };
  return std::make_unique<Stateless>(update);
}

}  // namespace fastdagar::mardp
