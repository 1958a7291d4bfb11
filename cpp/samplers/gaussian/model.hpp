// What the chains of a latent Gaussian model share.
#pragma once

#include "likelihood/site_likelihood.hpp"
#include "links/patch.hpp"
#include "samplers/gaussian/trades.hpp"
#include "transport/schedule.hpp"

namespace fastdagar::gaussian {

struct Model {
  Model(const Spec& spec, const Data& given, const Monitor& watcher);

  int size() const { return static_cast<int>(components.size()); }
  int terms(int outcome) const { return data.regressions[outcome].terms(); }

  // A factor model's first component is the factors.
  static constexpr int kFactors = 0;
  bool has_factors() const { return components[kFactors].role == Component::Role::kFactors; }
  bool has_residual() const { return residual >= 0; }

  const Data& data;
  const Monitor& monitor;
  CellLikelihood likelihood;
  std::vector<Component> components;
  int residual = -1;  // the component that is independent in every cell, if there is one
  std::vector<Trade> trades;
  std::vector<CoefficientTrade> coefficient_trades;

  // Whether Hamiltonian moves are tuned to shorter steps than usual, as after many divergences.
  bool cautious;

  // Per component: the order in which a transport takes the regions, if one can whiten it.
  std::vector<std::optional<Schedule>> schedules;
  // If links can switch off: for each size of patch, a few ways to cut the map up.
  std::vector<std::vector<std::vector<Patch>>> patches;
  // Per region: the further visits to the patch around it, each time that the patches move.
  Vector patch_visits;
  static bool allows_visits(const Vector& visits) {
    return (visits.array() >= 0 && visits.array() <= static_cast<double>(visits.size())).all();
  }

  // Per outcome: the normal prior of its loadings. Its sd is multiplied by the state's
  // `loading_scale`, which is 1 or, if it is learnt, has a standard half-normal prior.
  Vector loading_means, loading_sds;
  bool learns_loading_scale = false;
};

}  // namespace fastdagar::gaussian
