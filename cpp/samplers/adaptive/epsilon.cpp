#include "samplers/adaptive/epsilon.hpp"

namespace fastdagar::adaptive {
namespace {

// What the kernels read, for `count` cells.
struct Cells {
  int count;
  const double *psi, *weights, *linear, *roots, *fields;

  FASTDAGAR_INLINE double slope(int at) const { return linear[at] - weights[at] * fields[at]; }
};

FASTDAGAR_VECTORISED void integrate_cells(int count, const double* psi, const double* own_weights,
                                          const double* own_linear, double* __restrict roots,
                                          double* __restrict weights, double* __restrict linear) {
  for (int at = 0; at < count; ++at) {
    const double share = 1 / (1 + own_weights[at] * psi[at] * psi[at]);
    roots[at] = std::sqrt(share);
    weights[at] = share * own_weights[at];
    linear[at] = share * own_linear[at];
  }
}

FASTDAGAR_VECTORISED void grow_cells(Cells in, const double* residuals, double* __restrict standard,
                                     double* __restrict predictors) {
  for (int at = 0; at < in.count; ++at) {
    standard[at] = in.psi[at] * in.slope(at) + in.roots[at] * residuals[at];
    predictors[at] += in.psi[at] * standard[at];
  }
}

FASTDAGAR_VECTORISED void differentiate_cells(Cells in, const double* standard,
                                              double* __restrict score,
                                              double* __restrict by_residuals,
                                              double* __restrict by_psi) {
  for (int at = 0; at < in.count; ++at) {
    const double psi = in.psi[at], slope = in.slope(at), shrinking = in.weights[at] * psi;
    const double by_standard = psi * score[at] - standard[at];
    by_residuals[at] = in.roots[at] * by_standard;
    by_psi[at] = score[at] * standard[at] - shrinking +
                 by_standard * (slope - shrinking * (psi * slope + standard[at]));
    score[at] -= shrinking * by_standard;
  }
}

FASTDAGAR_VECTORISED double sum_logs(int count, const double* values) {
  return lane_sum(count, [&](int at) FASTDAGAR_INLINE_LAMBDA { return vector_log(values[at]); });
}

}  // namespace

Epsilon::Epsilon(const Rows& zeros) : ones_(zeros.array() + 1) {
  psi_ = weights_ = linear_ = standard_ = by_psi_ = roots_ = zeros;
}

void Epsilon::integrate(const Vector& psi, const Rows& weights, const Rows& linear) {
  psi_.setZero();
  add_by_lane(psi.data(), ones_, psi_);
  integrate_cells(count(), psi_.data(), weights.data(), linear.data(), roots_.data(),
                  weights_.data(), linear_.data());
}

double Epsilon::residual(int d, int i, double field, double standard) const {
  return (standard - psi_(d, i) * (linear_(d, i) - weights_(d, i) * field)) / roots_(d, i);
}

void Epsilon::grow(const Rows& fields, const Rows& residuals, Rows& predictors) {
  grow_cells({count(), psi_.data(), weights_.data(), linear_.data(), roots_.data(), fields.data()},
             residuals.data(), standard_.data(), predictors.data());
}

double Epsilon::log_density() const {
  return sum_logs(count(), roots_.data()) - 0.5 * dot(standard_, standard_);
}

void Epsilon::differentiate(const Rows& fields, Rows& score, Rows& by_residuals, Vector& by_psi) {
  differentiate_cells(
      {count(), psi_.data(), weights_.data(), linear_.data(), roots_.data(), fields.data()},
      standard_.data(), score.data(), by_residuals.data(), by_psi_.data());
  dot_by_lane(by_psi_, ones_, by_psi.data());
}

}  // namespace fastdagar::adaptive
