// A chain of the MARDP: replicas that exchange states, and the count of boundaries.
#include "mcmc/replica_exchange.hpp"
#include "numerics/team.hpp"
#include "samplers/mardp/moves.hpp"
#include "samplers/mardp/tallies.hpp"
#include "samplers/mardp/target.hpp"

namespace fastdagar::mardp {
namespace {

struct Ladder {
  State& at(int rung) { return replicas[rungs.replica(rung)]; }

  Random random;
  ReplicaExchange rungs;
  std::vector<State> replicas;
};

// The tempered term is the copula's log normaliser. Less of it weakens the dependence in z, which
// is what holds the labels in place.
struct Exchange final : Move<Ladder> {
  Transition apply(Ladder& ladder, Warmup warmup) override {
    const auto term = [&](int replica) { return ladder.replicas[replica].copula.log_normaliser(); };
    return ladder.rungs.exchange(term, ladder.random, warmup);
  }
};

class Chain final : public Sampler {
 public:
  Chain(const Mardp& model, Random random)
      : ladder_{random, ReplicaExchange(model.replicas, 0.03, 0.3), {}},
        sweeps_(model.replicas),
        tallies_(model.data()),
        team_(model.cores, model.replicas, [this](int rung) { sweep_rung(rung); }) {
    for (int rung = 0; rung < model.replicas; ++rung) {
      ladder_.replicas.emplace_back(model, ladder_.random.spawn());
      sweeps_[rung] = make_sweep(model);
    }
    if (model.replicas > 1) exchange_.add("replica_exchange", std::make_unique<Exchange>());
  }

  void sweep(Warmup warmup) override {
    warmup_ = warmup;
    team_.run();
    exchange_.run(ladder_, warmup);
  }

  double score(const Monitor& monitor) override { return ladder_.at(0).log_marginal(monitor); }

  void record(Recorder& draws) override {
    ladder_.at(0).record(draws);
    sweeps_[0].record(draws);
    exchange_.record(draws);
    for (State& replica : ladder_.replicas) replica.forget();
  }

  void tally() override { tallies_.add(ladder_.at(0).labels); }
  void report_tallies(Recorder& tallies) const override { tallies_.report(tallies); }

  void visit(Archive archive) override {
    archive("random", ladder_.random);
    ladder_.rungs.visit(archive);
    archive("tuning", sweeps_);
    archive("replica", ladder_.replicas);
  }

 private:
  // Each replica has its own random stream, so any thread may take it.
  void sweep_rung(int rung) {
    State& state = ladder_.at(rung);
    state.prepare(ladder_.rungs.heat(rung), warmup_);
    sweeps_[rung].run(state, warmup_);
  }

  Ladder ladder_;
  std::vector<Sweep<State>> sweeps_;  // per rung
  Sweep<Ladder> exchange_;
  Tallies tallies_;
  Warmup warmup_;  // of the sweep in progress
  Team team_;
};

}  // namespace

std::unique_ptr<Sampler> Mardp::start(Random random) const {
  return std::make_unique<Chain>(*this, random);
}

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor) {
  return std::make_unique<Mardp>(spec, monitor);
}

}  // namespace fastdagar::mardp
