#include "latent/joining.hpp"

#include <algorithm>

namespace fastdagar {

bool Joining::links_neighbours() const {
  return std::any_of(coordinates_.begin(), coordinates_.end(),
                     [](Coordinate each) { return each.role == Coordinate::kNeighbourLink; });
}

bool Joining::evaluate(const Vector& theta, Mixing& mixing) const {
  constexpr double kLargestLogSd = 100;  // squares of ratios stay finite
  for (int j = 0; j < size(); ++j) {
    const Coordinate::Role role = coordinates_[j].role;
    const double limit = role == Coordinate::kLogitRho ? kLargestLogitRho
                         : role == Coordinate::kLogSd  ? kLargestLogSd
                                                       : kInfinity;
    if (!(std::abs(theta[j]) < limit)) return false;
  }
  if (mixing.own.rows() != columns_) {
    mixing.own = mixing.scratch = Matrix::Zero(columns_, columns_);
    if (links_neighbours()) mixing.neighbours = mixing.own;
    mixing.log_scale = mixing.rho = Vector::Zero(columns_);
  }
  mixing.log_prior = 0;
  fill(theta, mixing);
  return mixing.log_prior > -kInfinity;
}

Vector Joining::start(Random& random) const {
  Vector theta(size());
  for (int j = 0; j < size(); ++j) {
    const double u = random.uniform(-1, 1);
    switch (coordinates_[j].role) {
      case Coordinate::kLogitRho:
        theta[j] = 2 * u;
        break;
      case Coordinate::kLogSd:
        theta[j] = u - 1;
        break;
      case Coordinate::kLink:
        theta[j] = u / std::sqrt(columns_);
        break;
      case Coordinate::kNeighbourLink:
        theta[j] = 0.1 * u / columns_;
        break;
      case Coordinate::kAngle:
        theta[j] = u;
        break;
    }
  }
  return theta;
}

}  // namespace fastdagar
