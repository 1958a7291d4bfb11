// Metropolis-Hastings steps in the coordinates of laplace/transform.hpp. Each step picks its kind
// at random, whatever the state, so any run of steps is reversible.
#pragma once

#include "laplace/transform.hpp"
#include "mcmc/step_size.hpp"
#include "numerics/mixture.hpp"

namespace fastdagar::marginal {

// A point with the terms of its log density.
struct Position {
  Vector point;
  double log_prior = -kInfinity, log_likelihood = -kInfinity;
};

class MixtureWalk {
 public:
  // The transform and the mixture must outlive the result.
  MixtureWalk(const laplace::ParameterTransform& transform, const Mixture& mixture)
      : transform_(&transform),
        mixture_(&mixture),
        sizes_(2 * transform.size(), StepSize(1, 0.35, 100)) {}

  // One step on prior x likelihood^power. `evaluate` fills in the terms of a Position. `jumps` is
  // the share of steps that draw afresh from the mixture.
  template <class Evaluate>
  bool step(Position& here, Evaluate&& evaluate, double power, double jumps, Random& random,
            Warmup warmup) {
    StepSize* size = nullptr;
    double log_ratio = 0;
    there_.point = here.point;
    if (random.uniform() < jumps) {
      mixture_->draw(there_.point, random);
      log_ratio = mixture_->log_density(here.point) - mixture_->log_density(there_.point);
    } else if (random.uniform() < kMirrorShare) {
      transform_->mirror(random.index(transform_->mirrors()), there_.point);
    } else if (transform_->turns() && random.uniform() < kTurnShare) {
      log_ratio = transform_->turn(there_.point, random);
    } else {
      size = &nudge(there_.point, random);
    }
    evaluate(there_);
    log_ratio +=
        there_.log_prior - here.log_prior + power * (there_.log_likelihood - here.log_likelihood);
    const bool accepted = size ? size->accept(log_ratio, random, warmup) : random.accept(log_ratio);
    if (accepted) std::swap(here, there_);
    return accepted;
  }

  void visit(Archive archive) { archive("sizes", sizes_); }

 private:
  static constexpr double kMirrorShare = 0.04, kTurnShare = 0.2;

  // Along a coordinate, or along an axis of one of the mixture's components. The right length
  // differs between modes, so it is drawn from a wide range.
  StepSize& nudge(Vector& point, Random& random) {
    const int dimension = transform_->size(), which = random.index(2 * dimension);
    const double sign = random.bits() & 1 ? 1 : -1;
    const double length = sign * sizes_[which].size() * vector_exp(0.6 * random.normal());
    if (which < dimension) {
      point[which] += length;
    } else {
      point += length * mixture_->pick_factor(random).col(which - dimension);
    }
    return sizes_[which];
  }

  const laplace::ParameterTransform* transform_;
  const Mixture* mixture_;
  std::vector<StepSize> sizes_;
  Position there_;
};

}  // namespace fastdagar::marginal
