#include "mcmc/guided_walk.hpp"

#include "numerics/rows.hpp"

namespace fastdagar {
namespace {

constexpr double kAcceptance = 0.6;
constexpr int kMostLearnt = 150;  // more directions than this would need a longer warm-up

}  // namespace

// Direction j only ever changes the last j + 1 coordinates, so costly ones should come first.
GuidedWalk::GuidedWalk(int size, double step)
    : directions_(Matrix::Identity(size, size).rowwise().reverse()),
      signs_(Vector::Ones(size)),
      steps_(size, StepSize(step, kAcceptance, 1e3)),
      information_(20 + size, 0.15) {}

Transition GuidedWalk::move(Vector& point, const LogDensity& log_density, int passes,
                            Random& random, Warmup warmup) {
  const int size = static_cast<int>(point.size());
  const bool backwards = random.uniform() < 0.5;  // so that the whole is its own reverse
  double value = log_density(point);
  first_signs_ = signs_;
  Transition steps;
  for (int count = 0; count < passes * size; ++count) {
    const int j = backwards ? size - 1 - count % size : count % size;
    trial_ = point + signs_[j] * steps_[j].size() * random.uniform(0.3, 1.7) * directions_.col(j);
    const double proposed = log_density(trial_);
    const bool accepted = steps_[j].accept(proposed - value, random, warmup);
    steps += Transition(accepted);
    if (accepted) {
      point.swap(trial_);
      value = proposed;
    } else {
      signs_[j] = -signs_[j];
    }
  }
  if (information_.open(warmup) && size <= kMostLearnt) {
    learn(point, value, log_density, warmup);
  }
  return steps;
}

// The covariance of the score is the mean curvature, even though the density changes with the rest
// of the chain. Directions that whiten it are close to independent.
void GuidedWalk::learn(const Vector& point, double value, const LogDensity& log_density,
                       Warmup warmup) {
  const int size = static_cast<int>(point.size());
  Vector score(size);
  for (int j = 0; j < size; ++j) {
    const double step = 0.01 * steps_[j].size();
    trial_ = point + step * directions_.col(j);
    score[j] = (log_density(trial_) - value) / step;
  }
  if (!information_.add(score, warmup)) return;
  for (int row = 0; row < size; ++row) {
    score = directions_.row(row);
    solve_lower(information_.factor(), score.data());
    directions_.row(row) = score;
  }
  steps_.assign(size, StepSize(1.2, kAcceptance, 1e3));
}

void GuidedWalk::visit(Archive archive) {
  archive("directions", directions_);
  archive("signs", signs_);
  archive("steps", steps_);
}

}  // namespace fastdagar
