// One state of the MARDP and the moves on it. Its target is the posterior times exp(-kappa H).
#pragma once

#include <cstdint>
#include <vector>

#include "samplers/mardp/cells.hpp"
#include "samplers/mardp/model.hpp"

namespace fastdagar::mardp {

// The step sizes that belong to one rung of the ladder.
struct Tuning {
  explicit Tuning(const Model& model);
  void visit(Archive archive);

  std::vector<StepSize> coefficients, rho, loadings, residual, shear, transport;
  StepSize shift{0.2, 0.44, 3}, stretch{1, 0.44, 5}, funnel{0.1, 0.44, 2};
};

class Replica {
 public:
  Replica(const Model& model, Random random);  // a dispersed start

  void sweep(double kappa, Tuning& tuning, Warmup warmup);

  double concentration() const { return copula_.concentration(); }
  const std::vector<std::uint8_t>& labels() const { return labels_; }
  void record(Recorder& draws) const;
  double log_marginal(const Monitor& monitor);  // see marginal.hpp

  // Makes the next sweep rebuild all that is derived from the state, as it does after a restore.
  void forget() { stale_ = true; }
  void visit(Archive archive);

 private:
  void refresh();
  void relabel();
  // How many times to make a move that has this mean rate.
  int turns(double rate) { return static_cast<int>(rate + random_.uniform()); }
  double log_copula(const Copula& copula) const;

  // sites.cpp
  void update_sites();
  void draw_slices();
  void move_sites();
  void choose_run(int cell, double mean, double sd);

  // atoms.cpp
  void update_atoms();
  void shift_atoms_against_intercepts();
  void update_atom_precision();

  // coefficients.cpp
  void update_coefficients(int outcome, Tuning& tuning);

  // weights.cpp
  void update_horizon();
  void reinsert_atom();
  void resize_lightest_atom();

  // warps.cpp
  void warp_axis(Tuning& tuning);
  double propose_warp(double shift);
  bool settle_warp(double log_ratio, StepSize* step);
  void reorder_atoms();

  // dependence.cpp
  void update_rho(Tuning& tuning);
  void update_loadings(Tuning& tuning);
  void update_row_scales();

  // outcomes.cpp
  bool likelihood_accepts(int outcome, const Vector& change);
  void take_trial_outcome(int outcome);
  void transport_coefficients(int outcome, Tuning& tuning);
  void update_residuals(Tuning& tuning);
  void remix_outcome(int outcome, double log_jacobian, StepSize* step);

  const Model& model_;
  const Data& data_;

  // The state.
  Random random_;
  Copula copula_;
  Steps steps_;
  std::vector<Vector> coefficients_;
  Vector noise_precisions_;
  double atom_precision_;

  // Derived from it.
  bool stale_ = true;
  Cells cells_;
  std::vector<std::uint8_t> labels_;
  double log_weight_prior_ = 0;

  // The sweep in progress, and its workspace.
  double kappa_ = 0, power_ = 1;
  Warmup warmup_;
  Copula trial_copula_;
  Steps trial_steps_;
  std::vector<std::uint8_t> trial_labels_;  // of one outcome
  Matrix entries_, diagonals_, sds_;        // of each factor's Q; of each cell's conditional
  Vector entries_rho_, levels_, lows_, highs_;
  Vector mix_, by_cell_, by_region_, other_by_region_;
  std::vector<double> curves_, stretches_, offsets_;
  std::vector<int> counts_, occupied_, growing_;
};

}  // namespace fastdagar::mardp
