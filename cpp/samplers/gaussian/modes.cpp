#include "samplers/gaussian/modes.hpp"

#include <Eigen/Eigenvalues>

#include "components/vectors.hpp"

namespace fastdagar::gaussian {

Basis::Basis(const TimeStructure& time, const Matrix& rotation)
    : series_(rotation), duals_(rotation) {
  if (trivial()) return;
  time.accumulate(series_.data(), time.periods());
  time.innovate_transposed(duals_.data(), time.periods());
  duals_.transposeInPlace();
  transposed_ = series_.transpose();
  squares_ = transposed_.cwiseAbs2();
}

void Basis::multiply(const Matrix& by, Matrix& values) const {
  if (trivial()) return;
  product_.resizeLike(values);
  for (int column = 0; column < values.cols(); ++column) {
    vectors::multiply(values.rows() / by.rows(), &values(0, column), by, &product_(0, column));
  }
  values.swap(product_);
}

TimeModes::TimeModes(const TimeStructure& time) : typical_(time), parameter_(std::nan("")) {
  if (!time.independent()) rotation_.setIdentity(time.periods(), time.periods());
}

void TimeModes::learn(const Vector& information, std::optional<double> parameter) {
  if (rotation_.size() == 0 || !information.allFinite()) return;
  // The cost grows with the cube of the periods, so small changes wait.
  if (information_.size() > 0 && information.isApprox(information_, 0.03) &&
      !(parameter && std::abs(*parameter - parameter_) > 0.1)) {
    return;
  }
  information_ = information;
  if (parameter) typical_.set(parameter_ = *parameter);
  const int periods = typical_.periods();
  Matrix root = Matrix::Identity(periods, periods), precision(periods, periods);
  typical_.accumulate(root.data(), periods);
  const Matrix weighted = information.asDiagonal() * root.transpose();
  vectors::multiply(periods, root.data(), weighted, precision.data());
  rotation_ = Eigen::SelfAdjointEigenSolver<Matrix>(precision).eigenvectors().transpose();
}

void TimeModes::visit(Archive archive) {
  archive("rotation", rotation_);
  archive("parameter", parameter_);
  require(rotation_.allFinite(), "the tuning is damaged");
  if (!std::isnan(parameter_)) typical_.set(parameter_);
}

}  // namespace fastdagar::gaussian
