#include "latent/coregionalisation.hpp"

#include <algorithm>

namespace fastdagar {

Coregionalisation::Coordinate::Coordinate(Role its_role, int its_factor, std::vector<int> indices)
    : role(its_role), factor(its_factor) {
  constexpr const char* kNames[] = {"logit_rho",      "log_sd", "link",
                                    "neighbour_link", "angle",  "alpha"};
  if (indices.empty()) indices = {factor};
  name = kNames[role];
  for (std::size_t k = 0; k < indices.size(); ++k) {
    name += k == 0 ? '[' : ',';
    name += std::to_string(indices[k]);
  }
  name += ']';
}

bool Coregionalisation::links_neighbours() const {
  return std::any_of(coordinates_.begin(), coordinates_.end(), [](const Coordinate& each) {
    return each.role == Coordinate::kNeighbourLink;
  });
}

bool Coregionalisation::evaluate(const Vector& theta, Loadings& loadings) const {
  constexpr double kLargestLogSd = 100;  // squares of ratios stay finite
  for (int j = 0; j < size(); ++j) {
    const Coordinate::Role role = coordinates_[j].role;
    const double limit = role == Coordinate::kLogitRho || role == Coordinate::kAlpha
                             ? kLargestLogitRho
                         : role == Coordinate::kLogSd ? kLargestLogSd
                                                      : kInfinity;
    if (!(std::abs(theta[j]) < limit)) return false;
  }
  if (loadings.inverse.rows() != columns_) {
    loadings.inverse = loadings.scratch = Matrix::Zero(columns_, columns_);
    if (links_neighbours()) loadings.neighbours = loadings.inverse;
    loadings.log_scale = loadings.rho = Vector::Zero(columns_);
  }
  loadings.log_prior = 0;
  fill(theta, loadings);
  return loadings.log_prior > -kInfinity;
}

Vector Coregionalisation::start(Random& random) const {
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
      case Coordinate::kAlpha:
        theta[j] = u;
        break;
    }
  }
  return theta;
}

}  // namespace fastdagar
