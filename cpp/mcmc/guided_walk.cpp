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
      window_(20 + size) {}

void GuidedWalk::move(Vector& point, const LogDensity& log_density, int passes, Random& random,
                      Warmup warmup) {
  const int size = static_cast<int>(point.size());
  const bool backwards = random.uniform() < 0.5;  // so that the whole is its own reverse
  double value = log_density(point);
  first_signs_ = signs_;
  for (int count = 0; count < passes * size; ++count) {
    const int j = backwards ? size - 1 - count % size : count % size;
    trial_ = point + signs_[j] * steps_[j].size() * random.uniform(0.3, 1.7) * directions_.col(j);
    const double proposed = log_density(trial_);
    if (steps_[j].accept(proposed - value, random, warmup)) {
      point.swap(trial_);
      value = proposed;
    } else {
      signs_[j] = -signs_[j];
    }
  }
  if (warmup.progress() > 0.15 && warmup.progress() < 0.85 && size <= kMostLearnt) {
    learn(point, value, log_density);
  }
}

// The covariance of the score is the mean curvature, even though the density changes with the rest
// of the chain. Directions that whiten it are close to independent.
void GuidedWalk::learn(const Vector& point, double value, const LogDensity& log_density) {
  const int size = static_cast<int>(point.size());
  Vector score(size);
  for (int j = 0; j < size; ++j) {
    const double step = 0.01 * steps_[j].size();
    trial_ = point + step * directions_.col(j);
    score[j] = (log_density(trial_) - value) / step;
  }
  if (!score.allFinite()) return;
  if (seen_ == 0) information_.setZero(size, size);
  for (int j = 0; j < size; ++j) information_.col(j) += score * (score[j] / window_);
  if (++seen_ < window_) return;

  information_.diagonal() *= 1 + 0.3 * size / window_;
  cholesky(information_);
  seen_ = 0;
  window_ *= 2;
  if (!(information_.diagonal().minCoeff() > 0)) return;
  for (int row = 0; row < size; ++row) {
    score = directions_.row(row);
    solve_lower(information_, score.data());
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
