// A chain of the MARDP: replicas that exchange states, and the count of boundaries.
#include <numeric>

#include "numerics/team.hpp"
#include "samplers/mardp/replica.hpp"
#include "samplers/mardp/tallies.hpp"
#include "samplers/mardp/target.hpp"

namespace fastdagar::mardp {
namespace {

// Replica r targets the posterior times exp(-kappa_r H). That weakens the dependence in z, which
// is what holds the labels in place. Even and odd pairs take turns to swap (Syed, Bouchard-Côté,
// Deligiannidis and Doucet, "Non-reversible parallel tempering").
class Ladder final : public Sampler {
 public:
  Ladder(const Model& model, Random random)
      : model_(model),
        random_(random),
        tunings_(model.replicas, Tuning(model)),
        gaps_(model.replicas - 1, StepSize(0.03, kSwapRate, 0.3)),
        holders_(model.replicas),
        tallies_(model.data()),
        kappas_(model.replicas),
        team_(model.cores, model.replicas,
              [this](int r) { at(r).sweep(kappas_[r], tunings_[r], warmup_); }) {
    for (int r = 0; r < model.replicas; ++r) replicas_.emplace_back(model, random_.spawn());
    std::iota(holders_.begin(), holders_.end(), 0);
  }

  void sweep(Warmup warmup) override {
    for (int r = 1; r < model_.replicas; ++r) {
      kappas_[r] = kappas_[r - 1] + (1 - kappas_[r - 1]) * gaps_[r - 1].size();
    }
    warmup_ = warmup;
    team_.run();
    for (int r = 0; r + 1 < model_.replicas; ++r) {
      const double gap = (1 - kappas_[r]) * gaps_[r].size();
      if (r % 2 != parity_) continue;
      const double log_ratio = gap * (at(r + 1).concentration() - at(r).concentration());
      const bool swap = random_.accept(model_.fault == "exchange" ? 0 : log_ratio);
      gaps_[r].learn(kSwapRate + 0.3 * (swap - kSwapRate), warmup);  // slowly, as H is slow
      if (swap) std::swap(holders_[r], holders_[r + 1]);
    }
    parity_ = !parity_;
  }

  double score(const Monitor& monitor) override { return at(0).log_marginal(monitor); }

  void record(Recorder& draws) override {
    at(0).record(draws);
    for (Replica& replica : replicas_) replica.forget();
  }
  void tally() override { tallies_.add(at(0).labels()); }
  void report_tallies(Recorder& tallies) const override { tallies_.report(tallies); }

  void visit(Archive archive) override {
    archive("random", random_);
    archive("parity", parity_);
    archive("gaps", gaps_);
    archive("tuning", tunings_);
    archive("holders", holders_);
    archive("replica", replicas_);
    for (int r = 0; r < model_.replicas; ++r) {
      require(std::count(holders_.begin(), holders_.end(), r) == 1, "the saved ladder is damaged");
    }
  }

 private:
  static constexpr double kSwapRate = 0.3;

  Replica& at(int rung) { return replicas_[holders_[rung]]; }

  const Model& model_;
  Random random_;
  std::vector<Replica> replicas_;
  std::vector<Tuning> tunings_;
  std::vector<StepSize> gaps_;  // between rungs, as shares of 1 - kappa
  std::vector<int> holders_;    // the replica at each rung
  bool parity_ = false;
  Tallies tallies_;

  // The sweep in progress. Each replica has its own random stream, so any thread may take it.
  std::vector<double> kappas_;
  Warmup warmup_;
  Team team_;
};

}  // namespace

Model::Model(const Spec& spec, const Monitor& monitor)
    : Target(spec),
      precision(make_precision(spec.word("spatial"), data().graph, monitor)),
      variances(*precision),
      atoms(spec.integer("atoms", 2, kMostAtoms)),
      weight_prior{spec.number("alpha"), spec.flag("monotone")},
      atom_prior(GammaPrior::read(spec, "atom_precision", 1)[0]),
      rho_prior(spec, "rho"),
      replicas(spec.integer("replicas", 1, 64)),
      cores(spec.has("cores") ? spec.integer("cores", 1, 4096) : 1),
      fault(spec.fault()) {
  if (spec.has("covariance.df")) covariance_prior.emplace(spec, "covariance", data().outcomes);
  for (int d = 0; d < data().outcomes; ++d) rough_fits.emplace_back(data(), d);
  const SparseMatrix& pattern = precision->pattern();
  for (int i = 0; i < data().regions; ++i) {
    const int *rows = pattern.innerIndexPtr(), *start = pattern.outerIndexPtr() + i;
    diagonal_slots.push_back(
        static_cast<int>(std::find(rows + start[0], rows + start[1], i) - rows));
  }
  const auto rate = [&](const std::string& name) {
    const double value = spec.number("moves." + name);
    require(value >= 0 && value <= 1000, "a move's rate is out of range");
    return value;
  };
  moves = {rate("factor"), rate("leap"),    rate("reinsert"), rate("shift"),    rate("stretch"),
           rate("funnel"), rate("reorder"), rate("rho"),      rate("loadings"), rate("residual"),
           rate("shear"),  rate("flip"),    rate("transport")};
  require(!(monotone() && moves.reorder > 0), "monotone atoms cannot be reordered");
}

std::unique_ptr<Sampler> Model::start(Random random) const {
  return std::make_unique<Ladder>(*this, random);
}

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor) {
  return std::make_unique<Model>(spec, monitor);
}

}  // namespace fastdagar::mardp
