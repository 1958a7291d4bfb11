// The sampler of every model with a continuous field, for every likelihood.
#pragma once

#include "samplers/field/hamiltonian.hpp"
#include "samplers/field/shift.hpp"
#include "samplers/field/transport.hpp"
#include "samplers/sampler.hpp"

namespace fastdagar::field {

// A point of the posterior.
struct FieldPoint {
  Vector theta;
  Matrix x;                          // regions x the latent field's columns
  std::vector<Vector> coefficients;  // per outcome, of Regression::design
  Vector noise_precision;            // empty unless the responses are Gaussian
};

class FieldSampler : public Sampler {
 public:
  FieldSampler(const Model& model, Random random)
      : FieldSampler(model, make_stencil(model.field), random) {}
  FieldSampler(const Model& model, std::unique_ptr<Stencil> stencil, Random random);

  void sweep(Warmup warmup) override;
  void record(Recorder& draws) override;
  void visit(Archive archive) override;

  // For samplers that add moves of their own between sweeps.
  FieldPoint point() const;
  void move_to(const FieldPoint& point);
  Random& random() { return state_.random; }

 protected:
  State state_;

 private:
  Hamiltonian hamiltonian_;
  Shift shift_;
  std::vector<Transport> transports_;
  int turn_ = 0;  // the sweep's number, modulo a constant
};

class FieldTarget : public Target {
 public:
  FieldTarget(const Spec& spec, const Monitor& monitor)
      : Target(spec), model_(spec, data(), monitor) {}

  const Model& model() const { return model_; }

  std::unique_ptr<Sampler> start(Random random) const override {
    return std::make_unique<FieldSampler>(model_, random);
  }

 private:
  Model model_;
};

}  // namespace fastdagar::field
