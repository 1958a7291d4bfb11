// Names for the dense types, and the check that guards the border with Python.
#pragma once

#include <Eigen/Core>
#include <limits>
#include <stdexcept>
#include <string>

namespace fastdagar {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;  // column-major: regions x outcomes has a column per outcome

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Python sees a failure as ValueError.
inline void require(bool condition, const std::string& message) {
  if (!condition) throw std::invalid_argument(message);
}

constexpr double square(double x) { return x * x; }

}  // namespace fastdagar
