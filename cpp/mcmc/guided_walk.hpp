// A guided random walk (Gustafson, "A guided walk Metropolis algorithm") along directions that are
// learnt in warm-up. Each direction keeps its sign until a step along it is rejected.
#pragma once

#include <functional>
#include <vector>

#include "mcmc/move.hpp"
#include "mcmc/windows.hpp"

namespace fastdagar {

class GuidedWalk {
 public:
  using LogDensity = std::function<double(const Vector&)>;

  GuidedWalk(int size, double step);

  // Tries each direction `passes` times.
  Transition move(Vector& point, const LogDensity& log_density, int passes, Random& random,
                  Warmup warmup);

  // A caller that rejects the whole move must call this. The signs become the opposite of what
  // they were before it.
  void turn() { signs_ = -first_signs_; }

  void visit(Archive archive);

 private:
  void learn(const Vector& point, double value, const LogDensity& log_density, Warmup warmup);

  Matrix directions_;
  Vector signs_, first_signs_, trial_;
  std::vector<StepSize> steps_;
  WindowedMoments information_;  // of the scores along the directions
};

}  // namespace fastdagar
