#include "samplers/field/sampler.hpp"

#include "samplers/field/noise.hpp"
#include "samplers/field/target.hpp"

namespace fastdagar::field {

constexpr int kTurns = 5040;

FieldSampler::FieldSampler(const Model& model, std::unique_ptr<PrecisionOperator> precision,
                           Random random)
    : state_(model, std::move(precision), random),
      hamiltonian_(state_, model),
      shift_(state_),
      regrowths_(Regrow::all(model)) {
  if (model.schedule) {
    joint_.emplace(state_);
    for (int rho = 0; rho < joint_->transform().rhos(); ++rho) {
      crossings_.emplace_back(state_, *joint_, shift_, rho);
    }
  }
  using enum Interweaving::Kind;
  // No likelihood holds an auxiliary field, so it has more need of centred moves.
  const auto third = model.field.auxiliary() > 0 ? kCentred : kModelOrder;
  for (const auto kind : {kCentred, kNonCentred, third, kStrongFirst}) {
    transports_.emplace_back(state_, kind);
  }
}

void FieldSampler::sweep(Warmup warmup) {
  const Model& model = state_.model;
  turn_ = (turn_ + 1) % kTurns;
  state_.refresh();
  // The parameters keep their dispersed start until the field has settled around it.
  const bool settled = warmup.sweep >= std::min(20L, warmup.length / 10);
  const bool joint = joint_ && settled;
  // Beside the joint move, the others are kept for where its tuning doesn't suit.
  const bool apart = !joint || warmup.progress() < 0.15 || turn_ % 15 == 0;
  if (joint) {
    for (ModeJump& crossing : crossings_) crossing.move(warmup);
    joint_->move(warmup);
  }
  if (apart) hamiltonian_.move(warmup);
  // With many covariates a shift costs many sweeps, and is made that much more rarely.
  const double passes = shift_.cost() / (200.0 * model.width * model.data.regions);
  if (turn_ % static_cast<int>(1 + std::min(passes, 100.0)) == 0) shift_.move(state_);
  if (warmup.active()) {
    state_.cells.learn(state_.now.predictor, 4.0 / (5 + warmup.sweep));
    state_.reweigh();
  }
  if (!settled) return;
  for (int k = 0; k < 2 && apart; ++k) transports_[2 * (turn_ % 2) + k].move(state_, warmup);
  for (Regrow& regrowth : regrowths_) {
    if (!joint) regrowth.move(state_, regrowth_space_, warmup);
  }
  if (model.data.gaussian()) move_noise(state_);
}

void FieldSampler::record(Recorder& draws) {
  const Model& model = state_.model;
  const int n = model.data.regions, q = model.data.outcomes, auxiliary = model.field.auxiliary();
  std::vector<Vector> coefficients;
  for (int d = 0; d < q; ++d) {
    coefficients.emplace_back(state_.now.coefficients.row(model.lane(d)).head(model.terms(d)));
  }
  draws.put("beta", model.data.user_coefficients(coefficients));
  draws.put("phi", Matrix(state_.now.x.middleRows(auxiliary, q).transpose()), {q, n});
  draws.put("_theta", state_.theta);
  if (auxiliary == 1 && q > 1) draws.put("shared_component", Vector(state_.now.x.row(0)));
  for (const Parameter& parameter : model.field.coregionalisation().parameters(state_.theta)) {
    draws.put(parameter.name, parameter.values, parameter.shape);
  }
  if (model.data.gaussian()) draws.put("noise_precision", state_.noise_precision);
}

void FieldSampler::visit(Archive archive) {
  archive("state", state_);
  archive("hamiltonian", hamiltonian_);
  archive("transports", transports_);
  archive("regrowths", regrowths_);
  if (archive.lacks("joint.mass")) {  // a chain goes on with the moves that it tuned
    crossings_.clear();
    joint_.reset();
  }
  if (joint_) archive("joint", *joint_);
  archive("crossings", crossings_);
  archive("turn", turn_);
  require(turn_ >= 0 && turn_ < kTurns, "the saved state is damaged");
}

namespace {

class FieldTarget final : public Target {
 public:
  FieldTarget(const Spec& spec, const Monitor& monitor)
      : Target(spec), model_(spec, data(), monitor) {}

  std::unique_ptr<Sampler> start(Random random) const override {
    return std::make_unique<FieldSampler>(model_, model_.field.make_operator(), random);
  }

 private:
  Model model_;
};

}  // namespace

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor) {
  return std::make_unique<FieldTarget>(spec, monitor);
}

}  // namespace fastdagar::field
