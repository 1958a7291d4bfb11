#include "samplers/mardp/variances.hpp"

#include "numerics/elementary.hpp"

namespace fastdagar::mardp {
namespace {

constexpr double kTolerance = 1e-3;
constexpr double kSpacing = 0.25;  // of the coarsest grid, which takes every kStride-th node
constexpr int kStride = 128;
constexpr int kMargin = 2;  // coarse nodes before the range of logit rho; one more follows it
constexpr int kLastSpan = kMargin + static_cast<int>(2 * kLargestLogitRho / kSpacing);
constexpr double kFirstNode = -kLargestLogitRho - kMargin * kSpacing;

FASTDAGAR_VECTORISED void blend(const double* const* columns, const double* weights, int n,
                                double* __restrict result) {
  const double *a = columns[0], *b = columns[1], *c = columns[2], *d = columns[3];
  for (int i = 0; i < n; ++i) {
    result[i] = (weights[0] * a[i] + weights[1] * b[i]) + (weights[2] * c[i] + weights[3] * d[i]);
  }
}

}  // namespace

VarianceTable::VarianceTable(const Structure& structure)
    : structure_(structure),
      analysis_(structure.pattern()),
      nodes_((kLastSpan + kMargin + 1) * kStride + 1) {}

Vector VarianceTable::compute(double rho) const {
  const SparseMatrix matrix = structure_.matrix(rho);
  SparseCholesky cholesky = analysis_;
  if (cholesky.factorise(matrix)) {
    Vector variances = cholesky.inverse_diagonal();
    const double loss = variances.dot(Vector(matrix.diagonal()));  // how much rounding errors grow
    if (loss * 1e-16 < kTolerance) return variances;
  }
  return Vector::Constant(matrix.rows(), std::nan(""));
}

const Vector& VarianceTable::variances_at(int index) const {
  Node& node = nodes_[index];
  if (!node.ready) {
    const std::lock_guard lock(node.mutex);
    if (!node.ready) {
      node.variances = compute(logistic(kFirstNode + index * kSpacing / kStride));
      node.ready = true;
    }
  }
  return node.variances;
}

// A cubic's error is at most 3/128 of the fourth difference, here the mean of the two nearest.
bool VarianceTable::rough(int node, int stride) const {
  std::atomic<Span>& span = nodes_[node + stride / 2].span;
  if (span == Span::kUnknown) {
    const auto v = [&](int step) { return variances_at(node + step * stride).array(); };
    const auto fourth = 0.5 * (v(-2) + v(3)) - 1.5 * (v(-1) + v(2)) + (v(0) + v(1));
    const double error = 3. / 128 * (fourth.abs() / v(0).min(v(1))).maxCoeff();
    const bool hopeless = std::isnan(v(0)[0]) && std::isnan(v(1)[0]);
    span = error < kTolerance || hopeless ? Span::kSettled : Span::kRough;
  }
  return span == Span::kRough;
}

void VarianceTable::interpolate(double logit_rho, double* variances) const {
  const double place = (logit_rho - kFirstNode) / kSpacing;
  const double inside = place >= kMargin ? std::min<double>(place, kLastSpan) : kMargin;
  int node = static_cast<int>(inside * kStride), stride = kStride;
  while (stride > 1 && rough(node - node % stride, stride)) stride /= 2;
  node -= node % stride;

  const double t = (place * kStride - node) / stride;  // Lagrange's cubic through -1, 0, 1 and 2
  const double weights[4] = {-t * (t - 1) * (t - 2) / 6, (t + 1) * (t - 1) * (t - 2) / 2,
                             -(t + 1) * t * (t - 2) / 2, (t + 1) * t * (t - 1) / 6};
  const double* columns[4];
  for (int j = 0; j < 4; ++j) columns[j] = variances_at(node + (j - 1) * stride).data();
  blend(columns, weights, static_cast<int>(structure_.pattern().rows()), variances);
}

}  // namespace fastdagar::mardp
