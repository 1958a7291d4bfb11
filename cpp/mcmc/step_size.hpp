// Tuning of Metropolis steps during warm-up.
#pragma once

#include <algorithm>
#include <cmath>

#include "numerics/archive.hpp"
#include "numerics/random.hpp"

namespace fastdagar {

// Where a chain is in its warm-up. The default value means that warm-up is over: nothing adapts.
struct Warmup {
  long sweep = 0;
  long length = 0;

  bool active() const { return sweep < length; }
  double progress() const { return active() ? static_cast<double>(sweep) / length : 1; }

  // A Robbins-Monro gain. It stays large enough to follow a chain that is still travelling.
  double gain() const { return active() ? 1 / std::sqrt(4.0 + sweep) : 0; }
};

// The size of a proposal, steered towards an acceptance rate.
class StepSize {
 public:
  explicit StepSize(double size = 1, double target = 0.44, double largest = 1e100)
      : size_(size), target_(target), largest_(largest) {}

  double size() const { return size_; }
  double propose(Random& random) const { return size_ * random.normal(); }

  // The Metropolis test, and in warm-up a lesson from it.
  bool accept(double log_ratio, Random& random, Warmup warmup) {
    const bool accepted = random.accept(log_ratio);
    learn(accepted, warmup);
    return accepted;
  }

  void learn(double acceptance, Warmup warmup) {
    if (!warmup.active()) return;
    size_ = std::clamp(size_ * (1 + warmup.gain() * (acceptance - target_)), 1e-100, largest_);
  }

  void visit(Archive archive) { archive("size", size_); }

 private:
  double size_, target_, largest_;
};

}  // namespace fastdagar
