#include "samplers/field/sampler.hpp"

#include "samplers/field/dispersion.hpp"
#include "samplers/field/field_hmc.hpp"
#include "samplers/field/interweaving.hpp"
#include "samplers/field/mode_jump.hpp"
#include "samplers/field/non_centred_rho.hpp"
#include "samplers/field/parameter_hmc.hpp"
#include "samplers/field/remix.hpp"
#include "samplers/field/shift.hpp"
#include "samplers/field/sign_flip.hpp"
#include "samplers/field/target.hpp"
#include "samplers/field/whitened_hmc.hpp"

namespace fastdagar::field {
namespace {

constexpr int kTurns = 5040;

// The parameters keep their dispersed start until the field has settled around it.
bool settled(Warmup warmup) { return warmup.sweep >= std::min(20L, warmup.length / 10); }

}  // namespace

// The keys under which moves are saved are those of the first release.
FieldSampler::FieldSampler(const FieldModel& model, std::unique_ptr<LatentDensity> prior,
                           Random random)
    : state_(model, std::move(prior), random) {
  using std::make_unique;
  auto shift = make_unique<Shift>(state_);
  auto whitened = model.whitened ? make_unique<WhitenedHmc>(state_) : nullptr;
  auto parameters = model.bands ? make_unique<ParameterHmc>(state_) : nullptr;

  // Whitened HMC moves everything at once. Beside it, the moves that take the field and the
  // parameters apart are kept for where its tuning doesn't suit.
  const auto together = [move = whitened.get()](State&, Warmup warmup) {
    return move && move->tuned() && settled(warmup);
  };
  const auto apart = [this, together](State& state, Warmup warmup) {
    return !together(state, warmup) || warmup.progress() < 0.15 || turn_ % 15 == 0;
  };
  if (whitened) {
    moves_.add("mode_jump", make_unique<ModeJumps>(model, *whitened, *shift), together,
               "crossings");
    moves_.add("whitened_hmc", std::move(whitened), together, "joint");
  }
  moves_.add("field_hmc", make_unique<FieldHmc>(model), apart, "hamiltonian");

  // With many covariates a shift costs many sweeps, and is made that much more rarely.
  const double passes = shift->cost() / (200.0 * model.width * model.data.regions);
  const int period = static_cast<int>(1 + std::min(passes, 100.0));
  moves_.add("shift", std::move(shift), [=, this](State&, Warmup) { return turn_ % period == 0; });

  if (parameters) {
    const auto rate = [move = parameters.get()](State&, Warmup warmup) {
      return move->tuned() && settled(warmup);
    };
    moves_.add("parameter_hmc", std::move(parameters), rate);
  }

  const auto once_settled = [](State&, Warmup warmup) { return settled(warmup); };

  // Two walks are made in even sweeps, and two in odd ones.
  int walks = 0;
  const auto add_walk = [&](const std::string& name, auto move) {
    const auto rate = [this, apart, parity = walks / 2](State& state, Warmup warmup) {
      return settled(warmup) && apart(state, warmup) && turn_ % 2 == parity;
    };
    moves_.add(name, std::move(move), rate, "transports." + std::to_string(walks++));
  };
  add_walk("centred_walk", make_unique<CentredWalk>(state_));
  if (model.field.coregionalisation().free_loadings()) {
    moves_.add("remix", make_unique<Remix>(state_), once_settled);
  } else if (state_.prior->independent_factors()) {
    using enum Interweaving::Kind;
    add_walk("non_centred_walk", make_unique<Interweaving>(state_, kNonCentred));
    // No likelihood holds an auxiliary field, so it needs more centred walks.
    if (model.field.auxiliary() > 0) {
      add_walk("centred_walk", make_unique<CentredWalk>(state_));
    } else {
      add_walk("interweaving", make_unique<Interweaving>(state_, kModelOrder));
    }
    add_walk("interweaving", make_unique<Interweaving>(state_, kStrongFirst));
  }
  if (NonCentredRho::suits(model)) {
    const auto rate = [this, together](State& state, Warmup warmup) {
      const int every = state.model.schedule ? 1 : 3;  // a Cholesky factor costs more
      return settled(warmup) && !together(state, warmup) && turn_ % every == 0;
    };
    moves_.add("non_centred_rho", make_unique<NonCentredRho>(model), rate, "regrowths");
  }

  if (model.field.auxiliary() == 1 && model.data.outcomes > 1) {
    const auto rate = [this](State&, Warmup warmup) { return settled(warmup) && turn_ % 2 == 0; };
    moves_.add("sign_flip", make_unique<SignFlip>(), rate);
  }

  if (model.data.observations.has_dispersion()) {
    const auto rate = [apart](State& state, Warmup warmup) {  // for counts it is a slice step
      return settled(warmup) && (state.likelihood.exact() || apart(state, warmup));
    };
    moves_.add("dispersion", make_unique<DispersionUpdate>(), rate);
  }
  if (state_.likelihood.exact()) {
    moves_.add("noise_scaling", make_unique<NoiseScaling>(), once_settled);
  }
}

void FieldSampler::sweep(Warmup warmup) {
  turn_ = (turn_ + 1) % kTurns;
  state_.refresh();
  moves_.run(state_, warmup);
  if (warmup.active()) {
    state_.likelihood.learn(state_.now.predictor, 4.0 / (5 + warmup.sweep));
    state_.reweigh();
  }
}

void FieldSampler::record(Recorder& draws) {
  const FieldModel& model = state_.model;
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
  if (state_.dispersion.size() > 0) {
    draws.put(model.data.observations.dispersion_name(), state_.dispersion);
  }
  moves_.record(draws);
}

void FieldSampler::visit(Archive archive) {
  archive("state", state_);
  moves_.visit(archive);
  archive("turn", turn_);
  require(turn_ >= 0 && turn_ < kTurns, "the saved state is damaged");
}

namespace {

class FieldTarget final : public Target {
 public:
  FieldTarget(const Spec& spec, const Monitor& monitor)
      : Target(spec), model_(spec, data(), monitor) {}

  std::unique_ptr<Sampler> start(Random random) const override {
    return std::make_unique<FieldSampler>(model_, model_.field.make_density(), random);
  }

 private:
  FieldModel model_;
};

}  // namespace

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor) {
  return std::make_unique<FieldTarget>(spec, monitor);
}

}  // namespace fastdagar::field
