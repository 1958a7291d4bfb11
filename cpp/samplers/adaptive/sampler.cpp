#include <numeric>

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
    whitened_hmc = period("whitened_hmc");
    shares = period("shares");
    slow = period("slow");
  }

  int regions, collapsed, field, links, summed, centred, whitened, ridges, coefficients,
      whitened_hmc, shares, slow;
};

class AdaptiveSampler final : public Sampler {
 public:
  AdaptiveSampler(const Model& model, const Schedule& every, Random random)
      : state_(model, random) {
    using enum Centring;
    using enum Transform::Holding;
    const int turn = every.coefficients;
    add("coefficients", coefficient_move(state_, kNonCentred), {turn, 4, 0, 2});
    std::vector<int> all(model.data.regions);
    std::iota(all.begin(), all.end(), 0);
    sweep_.add("regions", region_move(all, every.shares == 0), [=, this](State&, Warmup warmup) {
      return (every.regions > 0 && sweeps_ % every.regions == 0) || !settled(warmup);
    });
    if (every.slow) add("slow_regions", slow_region_move(state_), {every.slow});
    if (model.families) {
      add("centred_coefficients", coefficient_move(state_, kCentred), {turn, 4, 0});
      add("smoothly_centred_coefficients", coefficient_move(state_, kSmooth), {turn, 2, 1});
    } else {
      add("centred_coefficients", coefficient_move(state_, kCentred), {turn, 2, 1});
    }
    add("partly_centred_coefficients", coefficient_move(state_, kPartial), {turn, 4, 2, 2});
    add("field", field_move(state_), {.period = every.field, .beside_hmc = 0});

    waits_ = true;  // the parameters keep their dispersed start until the field has settled
    add("link_prior", link_prior_move(state_), {1});
    if (every.collapsed) add("collapsed", collapsed_move(state_), {every.collapsed});
    if (model.data.periods > 1) add("noise", noise_move(state_), {1, 2, 0});
    if (model.learns_rho_time()) add("rho_time", rho_time_move(), {1});
    if (every.summed) add("summed_links", summed_link_move(state_), {every.summed});
    if (every.shares) add("link_shares", link_share_move(state_), {every.shares});
    add("non_centred_links", non_centred_link_move(state_), {every.links});
    if (every.whitened_hmc) {
      hmc_ =
          &sweep_.add("whitened_hmc", whitened_hmc_move(state_), [=, this](State&, Warmup warmup) {
            const bool due =
                (sweeps_ + 1) % every.whitened_hmc == 0;  // between passes over the regions
            return together(warmup) && (due || warmup.active());
          });
    }
    add("centred_variance", centred_move(state_, kVariance), {every.centred, 2, 0, 0});
    add("centred_roughness", centred_move(state_, kRoughness), {every.centred, 2, 1, 0});
    add("whitened", whitened_move(state_), {.period = every.whitened, .beside_hmc = 0});
    add("ridges", ridge_move(state_), {.period = every.ridges, .beside_hmc = 4});
    if (!model.effects.empty()) add("level_sd", level_sd_move(state_), {turn});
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
  // Every `period` sweeps, one of `kinds` moves has its turn. This one is number `kind`. Where
  // whitened HMC does its work, it is `beside_hmc` times rarer, or with 0 is not made.
  struct Turns {
    int period, kinds = 1, kind = 0, beside_hmc = 1;
  };

  static bool settled(Warmup warmup) { return !warmup.active() || warmup.sweep >= 20; }
  bool together(Warmup warmup) const { return hmc_ && hmc_->tuned() && settled(warmup); }

  void add(const std::string& name, MovePointer move, Turns turns) {
    if (turns.period == 0) return;
    sweep_.add(name, std::move(move), [this, turns, waits = waits_](State&, Warmup warmup) {
      const long period = turns.period * (together(warmup) ? turns.beside_hmc : 1);
      return period > 0 && (!waits || settled(warmup)) &&
             sweeps_ % (period * turns.kinds) == period * turns.kind;
    });
  }

  State state_;
  Sweep<State> sweep_;
  const Move<State>* hmc_ = nullptr;
  bool waits_ = false;  // for the moves that are being added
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
