// A sweep factorises the joint precision once. Most sweeps spend that on the end of a long walk on
// the surrogate (the surrogate transitions of Liu, "Monte Carlo strategies in scientific
// computing"); the others on a single step, so that a poor surrogate cannot trap the chain.
//
// In warm-up each chain searches for the modes itself, by parallel tempering on the surrogate, and
// fits a mixture to what it finds. So chains that disagree on the modes show it in R-hat.
#include "samplers/marginal/sampler.hpp"

#include "samplers/marginal/surrogate.hpp"
#include "samplers/marginal/walk.hpp"

namespace fastdagar::marginal {
namespace {

class CollapsedTarget final : public Target {
 public:
  CollapsedTarget(const Spec& spec, const Monitor& monitor)
      : Target(spec),
        model(spec, data(), monitor),
        surrogate(spec, model, monitor),
        longest_walk(spec.integer("longest_walk", 1, 100'000)),
        components(spec.integer("components", 1, 100)),
        rungs(spec.integer("rungs", 1, 100)),
        cooling(spec.number("cooling")),
        jumps{spec.number("jumps"), spec.fault() != "unweighed_jump"},
        exact_share(spec.number("exact_share")),
        corrects_surrogate(spec.fault() != "uncorrected_surrogate") {
    require(data().gaussian(), "the collapsed sampler needs Gaussian responses");
  }

  std::unique_ptr<Sampler> start(Random random) const override;

  const laplace::LatentGaussianModel model;
  const Surrogate surrogate;
  const int longest_walk, components, rungs;
  const double cooling;
  const MixtureWalk::Jumps jumps;
  const double exact_share;
  const bool corrects_surrogate;
};

class Chain final : public Sampler {
 public:
  Chain(const CollapsedTarget& target, Random random)
      : target_(target),
        transform_(target.model.transform),
        random_(random),
        mixture_(transform_.size(), target.components),
        walk_(transform_, mixture_),
        integral_(target.model),
        proposed_(target.model) {
    here_.point = transform_.start(random_);
    refresh();
  }

  void sweep(Warmup warmup) override {
    if (warmup.active()) explore(warmup);
    const auto exact = [this](Position& position) { evaluate(position); };
    if (random_.uniform() >= target_.exact_share) {
      follow_surrogate(warmup);
    } else if (walk_.step(here_, exact, 1, {0.5, target_.jumps.weighed}, random_, {})) {
      std::swap(integral_, proposed_);
    }
  }

  void record(Recorder& draws) override {
    const Data& data = target_.data();
    require(here_.log_likelihood > -kInfinity,
            "the posterior density is zero at the chain's state");
    transform_.read(here_.point, parameters_);
    const Vector unknowns = integral_.draw(random_);
    draws.put("beta", data.user_coefficients(integral_.coefficients(unknowns)));
    draws.put("phi", unknowns.segment(target_.model.phi(0), data.cells()),
              {data.outcomes, data.regions});
    for (const Parameter& each :
         target_.model.latent.coregionalisation().parameters(parameters_.theta)) {
      draws.put(each.name, each.values, each.shape);
    }
    if (target_.model.latent.auxiliary() == 1 && data.outcomes > 1) {
      draws.put("shared_component", unknowns.head(data.regions));
    }
    draws.put("noise_precision", parameters_.noise_precision);
    draws.put("_theta", parameters_.theta);
  }

  void visit(Archive archive) override {
    archive("random", random_);
    archive("point", here_.point);
    archive("mixture", mixture_);
    archive("walk", walk_);
    if (archive.restoring()) refresh();
  }

 private:
  struct Rung {
    double power;
    Position position;
    MixtureWalk walk;
  };

  // Leaves the unknowns' law in proposed_.
  void evaluate(Position& position) {
    position.log_prior = position.log_likelihood = -kInfinity;
    if (!transform_.read(position.point, parameters_)) return;
    position.log_prior = parameters_.log_prior;
    position.log_likelihood = proposed_.integrate(parameters_, target_.model.level);
  }

  void approximate(Position& position) {
    position.log_prior = position.log_likelihood = -kInfinity;
    if (!transform_.read(position.point, parameters_)) return;
    position.log_prior = parameters_.log_prior;
    position.log_likelihood = target_.surrogate.log_likelihood(parameters_);
  }

  void refresh() {
    evaluate(here_);
    std::swap(integral_, proposed_);
  }

  void walk_on_surrogate(MixtureWalk& walk, Position& position, int steps, double power,
                         Warmup warmup) {
    const auto rough = [this](Position& each) { approximate(each); };
    while (steps-- > 0) walk.step(position, rough, power, target_.jumps, random_, warmup);
  }

  // Walks of many lengths are tried: where the surrogate is poor, only short ones are accepted.
  void follow_surrogate(Warmup warmup) {
    Position end = here_;
    approximate(end);
    const double start = end.log_likelihood;
    const int steps = 1 + static_cast<int>(target_.longest_walk * square(random_.uniform()));
    walk_on_surrogate(walk_, end, steps, 1, warmup);
    move_to(end, start);
  }

  // The test of a proposal that is reversible for the surrogate, which is `start` at here_.
  void move_to(Position end, double start) {
    const double gain = target_.corrects_surrogate ? end.log_likelihood - start : 0;
    evaluate(end);
    if (!random_.accept(end.log_likelihood - here_.log_likelihood - gain)) return;
    here_ = std::move(end);
    std::swap(integral_, proposed_);
  }

  // One round of tempering. The mixture is fitted anew each time the rounds have doubled.
  void explore(Warmup warmup) {
    while (std::ssize(ladder_) < target_.rungs) {
      const double power = std::pow(target_.cooling, ladder_.size());
      Position position{transform_.start(random_)};
      approximate(position);
      ladder_.push_back({power, position, walk_});
    }
    for (Rung& rung : ladder_) {
      walk_on_surrogate(rung.walk, rung.position, 1 + target_.longest_walk / 4, rung.power, warmup);
    }
    for (std::size_t k = warmup.sweep % 2; k + 1 < ladder_.size(); k += 2) {
      Rung &cold = ladder_[k], &hot = ladder_[k + 1];
      const double gain = hot.position.log_likelihood - cold.position.log_likelihood;
      if (random_.accept((cold.power - hot.power) * gain)) std::swap(cold.position, hot.position);
    }
    if (warmup.sweep % 8 == 0) {  // the chain may take over what the ladder has found
      Position start = here_;
      approximate(start);
      move_to(ladder_[0].position, start.log_likelihood);
    }

    for (const Vector* seen : {&ladder_[0].position.point, &here_.point}) {
      history_.insert(history_.end(), seen->begin(), seen->end());
    }
    const long rounds = warmup.sweep + 1, last = warmup.length * 9 / 10;
    if (rounds >= 10 && (rounds == last / 4 || rounds == last / 2 || rounds == last)) {
      const Eigen::Map<const Matrix> all(history_.data(), transform_.size(), 2 * rounds);
      mixture_.fit(all.rightCols(3 * rounds / 2), random_);
    }
  }

  const CollapsedTarget& target_;
  const laplace::ParameterTransform& transform_;

  Random random_;
  Position here_;  // with the exact likelihood
  Mixture mixture_;
  MixtureWalk walk_;

  laplace::Integral integral_, proposed_;
  laplace::Parameters parameters_;

  // Only warm-up has these.
  std::vector<Rung> ladder_;
  std::vector<double> history_;
};

std::unique_ptr<Sampler> CollapsedTarget::start(Random random) const {
  return std::make_unique<Chain>(*this, random);
}

}  // namespace

std::unique_ptr<Target> make_target(const Spec& spec, const Monitor& monitor) {
  return std::make_unique<CollapsedTarget>(spec, monitor);
}

}  // namespace fastdagar::marginal
