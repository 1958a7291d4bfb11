// Ma and Carlin's site-edge models: the field sampler, on precisions whose links also move.
#include "samplers/field/sampler.hpp"

#include "samplers/site_edge/links.hpp"
#include "samplers/site_edge/target.hpp"

namespace fastdagar::site_edge {
namespace {

// The factors that switch are the first: all outcomes' on one set of links, each outcome's on its
// own, or the shared component. The terms are those sets' precisions, then the other factors'.
class SwitchedOperator final : public SumOfTerms {
 public:
  SwitchedOperator(const LatentField& latent, const Ising& ising, int sets)
      : latent_(latent),
        sets_(sets, Links(ising)),
        all_on_(ising),
        switched_(latent.auxiliary() > 0 ? 1 : latent.columns()) {}

  std::vector<Links>& sets() { return sets_; }

  Transition move(const Rows& factors, Random& random) {
    Transition flips;
    const int each = switched_ / static_cast<int>(sets_.size());
    for (int s = 0; s < std::ssize(sets_); ++s) {
      lagged_ = factors.middleRows(s * each, each);
      flips += sets_[s].move(lagged_, random);
    }
    return flips;
  }

  void set(const Vector&) override {}
  bool varies() const override { return true; }

  void apply(const Rows& f, Rows& out) override {
    out = f;
    for (int h = 0; h < latent_.constrained(); ++h) links(term(h)).apply(f, h, out);
  }

  void diagonal(Rows& out) override {
    out.setOnes();
    for (int h = 0; h < latent_.constrained(); ++h) links(term(h)).diagonal(h, out);
  }

  void summarise(const Rows& z, Matrix& grams) override {
    const int width = static_cast<int>(z.rows()), terms = term(latent_.columns() - 1) + 1;
    grams.resize(width * width, terms);
    for (int k = 0; k < terms; ++k) {
      lagged_ = z;
      const bool linked = k < std::ssize(sets_) || latent_.constrained() > switched_;
      for (int lane = 0; lane < width && linked; ++lane) links(k).apply(z, lane, lagged_);
      fastdagar::gram(z.data(), lagged_.data(), width, static_cast<int>(z.cols()), &grams(0, k));
    }
  }

 private:
  int term(int factor) const {
    const int sets = static_cast<int>(sets_.size());
    return factor < switched_ ? factor % sets : sets;
  }
  Links& links(int k) { return k < std::ssize(sets_) ? sets_[k] : all_on_; }

  // The links' own share of the determinant is constant while the parameters move.
  double weigh(int factor, double, double* weights) const override {
    weights[term(factor)] = 1;
    return latent_.structure(factor).log_det(0);
  }

  const LatentField& latent_;
  std::vector<Links> sets_;
  Links all_on_;
  int switched_;
  Rows lagged_;
};

// A Metropolis step for each link.
class LinkFlips final : public Move<field::State> {
 public:
  explicit LinkFlips(SwitchedOperator& precision) : precision_(precision) {}

  Transition apply(field::State& state, Warmup) override {
    return precision_.move(state.independent_factors().factors(state.now.x), state.random);
  }

  void visit(Archive archive) override { archive.elements(precision_.sets()); }

 private:
  SwitchedOperator& precision_;
};

class SiteEdgeSampler final : public field::FieldSampler {
 public:
  // `precision` belongs to the prior.
  SiteEdgeSampler(const field::FieldModel& model, std::unique_ptr<LatentDensity> prior,
                  SwitchedOperator& precision, Random random)
      : FieldSampler(model, std::move(prior), random),
        precision_(precision),
        counts_(Matrix::Zero(std::ssize(model.data.graph.edges()), std::ssize(precision.sets()))) {
    moves_.add("links", std::make_unique<LinkFlips>(precision));
  }

  void tally() override {
    for (int s = 0; s < counts_.cols(); ++s) {
      const std::vector<int>& off = precision_.sets()[s].off();
      for (int edge = 0; edge < counts_.rows(); ++edge) counts_(edge, s) += off[edge];
    }
  }

  void report_tallies(Recorder& tallies) const override {
    tallies.put("link_off", counts_,
                {static_cast<int>(counts_.cols()), static_cast<int>(counts_.rows())});
  }

 private:
  SwitchedOperator& precision_;
  Matrix counts_;
};

class SiteEdgeTarget final : public Target {
 public:
  SiteEdgeTarget(const Spec& spec, const Monitor& monitor)
      : Target(spec),
        model_(spec, data(), monitor),
        ising_(spec, data().graph),
        sets_(spec.has("independent") && spec.flag("independent") ? data().outcomes : 1) {
    const LatentField& latent = model_.field;
    const bool shared = spec.word("coregionalisation") == "shared" && sets_ == 1;
    require(shared || (latent.auxiliary() == 0 && latent.constrained() > 0),
            "only an intrinsic model's links can be switched off");
  }

  std::unique_ptr<Sampler> start(Random random) const override {
    auto owned = std::make_unique<SwitchedOperator>(model_.field, ising_, sets_);
    SwitchedOperator& precision = *owned;
    auto prior = std::make_unique<IndependentFactors>(model_.field, std::move(owned));
    return std::make_unique<SiteEdgeSampler>(model_, std::move(prior), precision, random);
  }

 private:
  field::FieldModel model_;
  Ising ising_;
  int sets_;
};

}  // namespace

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor) {
  return std::make_unique<SiteEdgeTarget>(spec, monitor);
}

}  // namespace fastdagar::site_edge
