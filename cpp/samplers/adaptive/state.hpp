// Where a chain of the adaptive DAGAR is.
#pragma once

#include "mcmc/move.hpp"
#include "samplers/adaptive/cells.hpp"

namespace fastdagar::adaptive {

struct State {
  // At a dispersed start. The model must outlive the result.
  State(const Model& shared, Random stream);

  // Each follows a change of what it names, and rebuilds what is derived from it.
  void set_theta();
  void set_coefficients(int outcome);

  // Writes the cells' means.
  void means(Matrix& out) const;
  Matrix predictors() const;

  // Moves the approximation towards what suits the present predictors, by a fraction.
  void learn_centre(double gain);

  void visit(Archive archive);

  const Model& model;
  Random random;
  Vector theta;
  SwitchedDagar dagar;
  LinkPrior link_prior;
  Matrix factors;                    // f, in the layout of SwitchedDagar
  Matrix residuals;                  // epsilon's: see cells.hpp
  std::vector<Vector> coefficients;  // per outcome
  Matrix log_sds;                    // level effects x outcomes, in the outcomes' units
  Centre centre;

  // Derived.
  Parameters parameters;
  Approximation approximation;
  Matrix fixed;  // the coefficients' part of the means
};

// In the first sweeps of warm-up a chain may be so far out in the tails that the approximation's
// proposals would all be refused. There they are taken without a test.
inline bool settling(Warmup warmup) { return warmup.active() && warmup.sweep < 5; }

// The factors' innovations in time, each period of which is a DAGAR field.
void innovate(const TimeStructure& time, const Matrix& factors, Matrix& innovations);

// log p(f | theta, links), up to a constant.
class FactorDensity {
 public:
  // With `gradient`, it writes the derivative too.
  double operator()(const SwitchedDagar& dagar, const Parameters& parameters, const Matrix& factors,
                    Matrix* gradient = nullptr);

 private:
  Matrix innovations_;
};

}  // namespace fastdagar::adaptive
