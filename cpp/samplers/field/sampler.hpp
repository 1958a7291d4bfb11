// The sampler of every model with a continuous field, for every family. Its constructor lists the
// moves.
#pragma once

#include "mcmc/sweep.hpp"
#include "samplers/field/state.hpp"
#include "samplers/sampler.hpp"

namespace fastdagar::field {

class FieldSampler : public Sampler {
 public:
  // The model must outlive the result.
  FieldSampler(const FieldModel& model, std::unique_ptr<LatentDensity> prior, Random random);
  FieldSampler(const FieldSampler&) = delete;

  void sweep(Warmup warmup) override;
  void record(Recorder& draws) override;
  void visit(Archive archive) override;

 protected:
  State state_;
  Sweep<State> moves_;

 private:
  int turn_ = 0;  // the sweep's number, modulo a constant
};

}  // namespace fastdagar::field
