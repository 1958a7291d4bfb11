// The sampler of every model with a continuous field, for every likelihood. A sweep moves the
// field given the parameters (hamiltonian.hpp), the coefficients against the field (shift.hpp), and
// the parameters with the field in tow (transport.hpp, regrow.hpp, noise.hpp). Most sweeps of
// the joint MDAGAR move all of these at once instead (joint.hpp, crossing.hpp).
#pragma once

#include "samplers/field/field_hmc.hpp"
#include "samplers/field/interweaving.hpp"
#include "samplers/field/mode_jump.hpp"
#include "samplers/field/regrow.hpp"
#include "samplers/field/shift.hpp"
#include "samplers/field/whitened_hmc.hpp"
#include "samplers/sampler.hpp"

namespace fastdagar::field {

class FieldSampler : public Sampler {
 public:
  // The model must outlive the result.
  FieldSampler(const Model& model, std::unique_ptr<PrecisionOperator> precision, Random random);

  void sweep(Warmup warmup) override;
  void record(Recorder& draws) override;
  void visit(Archive archive) override;

 protected:
  State state_;

 private:
  FieldHmc hamiltonian_;
  Shift shift_;
  std::optional<WhitenedHmc> joint_;
  std::vector<ModeJump> crossings_;
  std::vector<Interweaving> transports_;
  std::vector<Regrow> regrowths_;
  Regrow::Workspace regrowth_space_;
  int turn_ = 0;  // the sweep's number, modulo a constant
};

}  // namespace fastdagar::field
