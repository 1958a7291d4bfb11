// One replica of the MARDP. Its target is the posterior times exp(-heat H), with copula.hpp's H.
#pragma once

#include <cstdint>
#include <vector>

#include "samplers/mardp/atom_likelihood.hpp"
#include "samplers/mardp/model.hpp"

namespace fastdagar::mardp {

class State {
 public:
  State(const Mardp& target, Random stream);  // a dispersed start

  const Mardp& model;
  const Data& data;

  Random random;
  Copula copula;
  StickBreaking process;
  std::vector<Vector> coefficients;
  Vector dispersions;
  double atom_precision;

  // Derived. Keeping all of it current after every move would be wasteful, so make_sweep() says
  // where each part is brought up to date.
  AtomLikelihood likelihood;
  std::vector<std::uint8_t> labels;
  std::vector<int> counts, occupied;  // the cells of each atom; the atoms that have any
  double log_weight_prior = 0;
  double power = 1;  // of the likelihood; below 1 early in warm-up

  // Begins a sweep.
  void prepare(double rung_heat, Warmup warmup);

  void relabel();
  void update_likelihood(int d) { likelihood.update(d, coefficients[d], dispersions[d], power); }

  // How many times to make a move that has this mean rate.
  int turns(double rate) { return static_cast<int>(rate + random.uniform()); }

  double log_copula(const Copula& of) const;

  // An outcome's predictors at the current labels, and its log likelihood at any.
  void predict(int d, Vector& predictors) const;
  double log_likelihood(int d, const Vector& predictors) const {
    return power * data.observations.evaluate(d * data.regions, data.regions, predictors.data(),
                                              dispersions[d]);
  }

  void record(Recorder& draws) const;
  double log_marginal(const Monitor& monitor);  // see marginal.hpp

  // Makes the next sweep rebuild all that is derived, as it does after a restore.
  void forget() { stale_ = true; }
  void visit(Archive archive);

 private:
  void refresh();

  bool stale_ = true;
  double heat_ = 0;
};

}  // namespace fastdagar::mardp
