#include "samplers/field/sampler.hpp"

#include "samplers/field/noise.hpp"
#include "samplers/field/target.hpp"

namespace fastdagar::field {

FieldSampler::FieldSampler(const Model& model, std::unique_ptr<Stencil> stencil, Random random)
    : state_(model, std::move(stencil), random), hamiltonian_(model), shift_(state_) {
  using enum Transport::Kind;
  std::vector<double> kinds{0, 1, 2, 3};
  if (model.tune.has("t.kinds")) kinds = model.tune.values("t.kinds");
  for (const double kind : kinds) {
    Transport transport(state_, Transport::Kind(int(kind)));
    if (!transport.useful()) transport = Transport(state_, kModelOrder);
    transports_.push_back(std::move(transport));
  }
}

void FieldSampler::sweep(Warmup warmup) {
  const Model& model = state_.model;
  turn_ = (turn_ + 1) % 5040;
  state_.refresh();
  hamiltonian_.move(state_, warmup);
  const double passes = shift_.cost() / (200.0 * model.width * model.data.regions);
  if (turn_ % static_cast<int>(1 + std::min(passes, 100.0)) == 0) shift_.move(state_);
  if (warmup.active()) {
    state_.cells.learn(state_.now.predictor, 4.0 / (5 + warmup.sweep));
    state_.reweigh();
  }
  // The parameters keep their dispersed start until the field has settled around it.
  if (warmup.sweep < std::min(20L, warmup.length / 10)) return;
  const int each = model.tune.has("t.each") ? model.tune.number("t.each") : 2;
  for (int k = 0; k < each; ++k)
    transports_[(each * turn_ + k) % transports_.size()].move(state_, warmup);
  if (model.data.gaussian()) move_noise(state_);
}

FieldPoint FieldSampler::point() const {
  const Model& model = state_.model;
  FieldPoint point{state_.theta,
                   state_.now.x.topRows(model.field.columns()).transpose(),
                   {},
                   state_.noise_precision};
  for (int d = 0; d < model.data.outcomes; ++d) {
    point.coefficients.emplace_back(
        state_.now.coefficients.row(model.lane(d)).head(model.terms(d)));
  }
  return point;
}

void FieldSampler::move_to(const FieldPoint& point) {
  const Model& model = state_.model;
  state_.theta = point.theta;
  state_.now.x.topRows(model.field.columns()) = point.x.transpose();
  for (int d = 0; d < model.data.outcomes; ++d) {
    state_.now.coefficients.row(model.lane(d)).head(model.terms(d)) = point.coefficients[d];
  }
  state_.noise_precision = point.noise_precision;
}

void FieldSampler::record(Recorder& draws) {
  const Model& model = state_.model;
  const int n = model.data.regions, q = model.data.outcomes, auxiliary = model.field.auxiliary();
  const FieldPoint at = point();
  draws.put("beta", model.data.user_coefficients(at.coefficients));
  draws.put("phi", at.x.rightCols(q), {q, n});
  draws.put("_theta", at.theta);
  if (auxiliary == q) {
    draws.put("_latent", at.x.leftCols(auxiliary), {auxiliary, n});
  } else if (auxiliary > 0) {
    draws.put("shared_component", at.x.col(0));
  }
  for (const Parameter& parameter : model.field.joining().parameters(at.theta)) {
    draws.put(parameter.name, parameter.values, parameter.shape);
  }
  if (model.data.gaussian()) draws.put("noise_precision", at.noise_precision);
}

void FieldSampler::visit(Archive archive) {
  archive("state", state_);
  archive("hamiltonian", hamiltonian_);
  archive("transports", transports_);
  archive("turn", turn_);
  require(turn_ >= 0 && turn_ < 5040, "the saved state is damaged");
}

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor) {
  return std::make_unique<FieldTarget>(spec, monitor);
}

}  // namespace fastdagar::field
