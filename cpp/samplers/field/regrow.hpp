// Moves the rho of one DAGAR factor, and its scale, and grows the factor anew to suit them.
//
// Given the other factors, the approximate likelihood gives each region one normal observation of
// this factor. A pass against the DAG's order hands those on to the parents, and yields a normal
// law for each region given its parents that is close to the posterior's. The move holds the
// standardised residuals of that law, so it comes close to integrating the factor out. Several
// candidates along a line are grown side by side, and one is chosen by its density.
#pragma once

#include "samplers/field/state.hpp"

namespace fastdagar::field {

class Regrow {
 public:
  // One for each factor that has a DAGAR precision with a rho of its own.
  static std::vector<Regrow> all(const Model& model);

  // Scratch space that all of a chain's moves of this kind share.
  struct Workspace {
    Matrix nodes, laws;
    Matrix observed;
    Loadings loadings;
    Vector theta, direction;
  };

  void move(State& state, Workspace& space, Warmup warmup);
  void visit(Archive archive);

 private:
  Regrow(int factor, int logit_rho, int log_sd)
      : factor_(factor), logit_rho_(logit_rho), log_sd_(log_sd) {}

  void observe(State& state, Workspace& space) const;
  double other_energy(State& state, const Rows& x) const;
  void learn_slope(const Graph& graph, const Vector& theta, Warmup warmup);

  int factor_, logit_rho_, log_sd_;  // the last two are places in theta
  StepSize spacing_{0.1, 0.5, 2};

  // How far log sd follows rho: at 1 the variance given the parents stays as it is.
  double slope_ = 0.5;
  double means_[2] = {}, moments_[2] = {};  // warm-up only
};

}  // namespace fastdagar::field
