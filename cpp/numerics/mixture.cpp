#include "numerics/mixture.hpp"

#include <Eigen/Cholesky>

#include "numerics/elementary.hpp"

namespace fastdagar {
namespace {

constexpr double kDegreesOfFreedom = 10;
constexpr int kIterations = 20;

// Each draw's share in each component, from seeds that are picked far apart (Arthur and
// Vassilvitskii, "k-means++: the advantages of careful seeding").
Matrix seed_shares(const Matrix& standard, Eigen::Index components, Random& random) {
  const Eigen::Index count = standard.cols();
  Vector nearest = Vector::Constant(count, 1e100);
  Matrix shares = Matrix::Zero(count, components);
  for (Eigen::Index k = 0; k < components; ++k) {
    Eigen::Index seed = 0;
    for (double left = random.uniform() * nearest.sum(); seed + 1 < count; ++seed) {
      if ((left -= nearest[seed]) <= 0) break;
    }
    for (Eigen::Index i = 0; i < count; ++i) {
      const double distance = (standard.col(i) - standard.col(seed)).squaredNorm();
      if (distance >= nearest[i]) continue;
      nearest[i] = distance;
      shares.row(i).setZero();
      shares(i, k) = 1;
    }
  }
  return shares;
}

}  // namespace

Mixture::Mixture(int dimension, int components)
    : log_constant_(log_gamma((kDegreesOfFreedom + dimension) / 2) -
                    log_gamma(kDegreesOfFreedom / 2) -
                    dimension / 2.0 * std::log(kDegreesOfFreedom * std::numbers::pi)) {
  require(components > 0, "a mixture needs a component");
  const Matrix identity = Matrix::Identity(dimension, dimension);
  components_.assign(components, {1.0 / components, -std::log(components), Vector::Zero(dimension),
                                  identity, identity});
}

void Mixture::fit(const Matrix& draws, Random& random) {
  require(draws.cols() > 0 && draws.allFinite(), "a mixture needs finite draws");
  const Matrix centred = draws.colwise() - Vector(draws.rowwise().mean());
  Matrix spread = centred * centred.transpose() / draws.cols();
  spread.diagonal().array() += 1e-10 * (1 + spread.diagonal().array());
  const Matrix standard = spread.diagonal().cwiseSqrt().cwiseInverse().asDiagonal() * centred;
  Matrix shares = seed_shares(standard, std::ssize(components_), random);
  maximise(draws, shares, spread);
  for (int iteration = 0; iteration < kIterations && components_.size() > 1; ++iteration) {
    for (Eigen::Index k = 0; k < shares.cols(); ++k) {
      const Component& each = components_[k];
      const Matrix offsets = draws.colwise() - each.centre;
      const Matrix white = each.whitener.transpose() * offsets;
      shares.col(k) = each.log_height - 0.5 * white.colwise().squaredNorm().array();
    }
    for (auto row : shares.rowwise()) {
      row = (row.array() - row.maxCoeff()).max(-50.0).exp();
      row /= row.sum();
    }
    maximise(draws, shares, spread);
  }
}

// Draws are few and dependent, so each component's correlations shrink, and it takes one draw's
// worth of the overall spread. No weight is tiny: a minor mode may have been visited too little.
void Mixture::maximise(const Matrix& draws, const Matrix& shares, const Matrix& spread) {
  constexpr double kEvenShare = 0.1;
  const Eigen::Index dimension = draws.rows();
  const Vector mean = draws.rowwise().mean();
  for (Eigen::Index k = 0; k < shares.cols(); ++k) {
    Component& each = components_[k];
    const double count = shares.col(k).sum();
    each.weight = (1 - kEvenShare) * count / draws.cols() + kEvenShare / shares.cols();
    each.centre = (draws * shares.col(k) + 1e-6 * mean) / (count + 1e-6);
    const Matrix offsets = (draws.colwise() - each.centre) * shares.col(k).cwiseSqrt().asDiagonal();
    Matrix scale = (offsets * offsets.transpose() + spread) / (count + 1);
    const Vector variances = scale.diagonal();
    scale *= count / (count + 0.5 * dimension);
    scale.diagonal() = variances;
    each.factor = scale.llt().matrixL();
    each.whitener.setIdentity();
    each.factor.triangularView<Eigen::Lower>().solveInPlace(each.whitener);
    each.whitener.transposeInPlace();
    each.log_height = std::log(each.weight) - each.factor.diagonal().array().log().sum();
  }
}

double Mixture::log_density(const Vector& x) const {
  const double power = (kDegreesOfFreedom + x.size()) / 2;
  double largest = -1e300, total = 0;
  for (const Component& each : components_) {
    const double term =
        each.log_height - power * vector_log(1 + each.squared_distance(x) / kDegreesOfFreedom);
    const double ratio = vector_exp(-std::abs(term - largest));
    total = term > largest ? 1 + total * ratio : total + ratio;
    largest = std::max(largest, term);
  }
  return log_constant_ + largest + vector_log(total);
}

double Mixture::draw(Vector& x, Random& random) const {
  const Component& chosen = pick(random);
  const double stretch = 1 / std::sqrt(random.gamma(kDegreesOfFreedom / 2, kDegreesOfFreedom / 2));
  x = chosen.centre;
  double distance = 0;
  for (Eigen::Index j = 0, rest = x.size(); rest > 0; ++j, --rest) {
    const double step = stretch * random.normal();
    x.tail(rest) += step * chosen.factor.col(j).tail(rest);
    distance += step * step;
  }
  return log_constant_ + chosen.log_height -
         (kDegreesOfFreedom + x.size()) / 2 * vector_log(1 + distance / kDegreesOfFreedom);
}

const Mixture::Component& Mixture::pick(Random& random) const {
  double left = random.uniform();
  for (const Component& each : components_) {
    if ((left -= each.weight) <= 0) return each;
  }
  return components_.back();
}

double Mixture::Component::squared_distance(const Vector& x) const {
  double total = 0;
  for (Eigen::Index j = 0; j < x.size(); ++j) {
    total += square(whitener.col(j).head(j + 1).dot((x - centre).head(j + 1)));
  }
  return total;
}

void Mixture::Component::visit(Archive archive) {
  archive("weight", weight);
  archive("log_height", log_height);
  archive("centre", centre);
  archive("factor", factor);
  archive("whitener", whitener);
}

}  // namespace fastdagar
