#include "mcmc/sweep.hpp"
#include "samplers/adaptive/draws.hpp"
#include "samplers/adaptive/moves.hpp"
#include "samplers/adaptive/target.hpp"

namespace fastdagar::adaptive {
namespace {

// The sweeps from one use of each move to the next, or 0 for never. The links' prior moves in all.
struct Schedule {
  explicit Schedule(const Spec& spec) {
    const auto period = [&](const std::string& move) {
      return spec.integer("every." + move, 0, 1'000'000);
    };
    regions = period("regions");
    collapsed = period("collapsed");
    field = period("field");
    links = period("links");
    summed = period("summed");
    centred = period("centred");
    whitened = period("whitened");
    ridges = period("ridges");
    coefficients = period("coefficients");
  }

  int regions, collapsed, field, links, summed, centred, whitened, ridges, coefficients;
};

class AdaptiveSampler final : public Sampler {
 public:
  AdaptiveSampler(const Model& model, const Schedule& every, Random random)
      : state_(model, random) {
    using enum Centring;
    using enum Transform::Holding;
    const int turn = every.coefficients;
    add("coefficients", coefficient_move(state_, kNonCentred), turn, 4, 0);
    sweep_.add("regions", region_move(), [=, this](State&, Warmup warmup) {
      const bool due = every.regions > 0 && sweeps_ % every.regions == 0;
      return due || (warmup.active() && warmup.sweep < kSettled);
    });
    if (model.families) {
      add("centred_coefficients", coefficient_move(state_, kCentred), turn, 4, 0);
      add("smoothly_centred_coefficients", coefficient_move(state_, kSmooth), turn, 2, 1);
    } else {
      add("centred_coefficients", coefficient_move(state_, kCentred), turn, 2, 1);
    }
    add("partly_centred_coefficients", coefficient_move(state_, kPartial), turn, 4, 2);
    add("field", field_move(state_), every.field, 1, 0);
    // The parameters keep their dispersed start until the field has settled around it.
    add("link_prior", link_prior_move(state_), 1, 1, 0, kSettled);
    if (every.collapsed) add("collapsed", collapsed_move(state_), every.collapsed, 1, 0, kSettled);
    if (model.data.periods > 1) add("noise", noise_move(state_), 1, 2, 0, kSettled);
    if (model.learns_rho_time()) add("rho_time", rho_time_move(), 1, 1, 0, kSettled);
    if (every.summed) add("summed_links", summed_link_move(state_), every.summed, 1, 0, kSettled);
    add("non_centred_links", non_centred_link_move(state_), every.links, 1, 0, kSettled);
    add("centred_variance", centred_move(state_, kVariance), every.centred, 2, 0, kSettled);
    add("centred_roughness", centred_move(state_, kRoughness), every.centred, 2, 1, kSettled);
    add("whitened", whitened_move(state_), every.whitened, 1, 0, kSettled);
    add("ridges", ridge_move(state_), every.ridges, 1, 0, kSettled);
    if (!model.effects.empty()) add("level_sd", level_sd_move(state_), turn, 1, 0, kSettled);
  }

  void sweep(Warmup warmup) override {
    sweep_.run(state_, warmup);
    ++sweeps_;
    if (warmup.active() && (warmup.sweep < 100 || warmup.sweep % 4 == 0)) {
      state_.learn_centre(std::min(0.5, 12.0 / (1 + warmup.sweep)));
    }
  }

  void record(Recorder& draws) override {
    record_draw(state_, draws);
    sweep_.record(draws);
  }

  void visit(Archive archive) override {
    archive("state", state_);
    archive("moves", sweep_);
    archive("sweeps", sweeps_);
  }

 private:
  static constexpr int kSettled = 20;  // sweeps of warm-up

  // Every `period` sweeps, one of `kinds` moves has its turn. This one is number `kind`.
  void add(const std::string& name, MovePointer move, int period, int kinds, int kind,
           int first_sweep = 0) {
    if (period == 0) return;
    sweep_.add(name, std::move(move), [=, this](State&, Warmup warmup) {
      const bool waiting = warmup.active() && warmup.sweep < first_sweep;
      return !waiting && sweeps_ % (period * kinds) == period * kind;
    });
  }

  State state_;
  Sweep<State> sweep_;
  long sweeps_ = 0;
};

class AdaptiveTarget final : public Target {
 public:
  explicit AdaptiveTarget(const Spec& spec) : Target(spec), model_(spec, data()), schedule_(spec) {}

  std::unique_ptr<Sampler> start(Random random) const override {
    return std::make_unique<AdaptiveSampler>(model_, schedule_, random);
  }

 private:
  Model model_;
  Schedule schedule_;
};

}  // namespace

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor&) {
  return std::make_unique<AdaptiveTarget>(spec);
}

}  // namespace fastdagar::adaptive
