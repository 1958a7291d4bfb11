#include "samplers/mardp/copula.hpp"

#include "numerics/elementary.hpp"

namespace fastdagar::mardp {
namespace {

// Writes s for one outcome, whose row of A is given, and returns the sum of log(s / a_dd).
FASTDAGAR_VECTORISED double scale_outcome(const double* variances, int n, const double* row, int d,
                                          int stride, double* __restrict scales) {
  for (int i = 0; i < n; ++i) scales[i] = square(row[0]) * variances[i];
  for (int h = 1; h <= d; ++h) {
    const double weight = square(row[h * stride]);
    for (int i = 0; i < n; ++i) scales[i] += weight * variances[std::ptrdiff_t{h} * n + i];
  }
  for (int i = 0; i < n; ++i) scales[i] = std::sqrt(scales[i]);

  const double unit = 1 / row[d * stride];
  double total = 0;
  int i = 0;
  while (i < n) {  // one logarithm for up to 64 terms, in four products that cannot overflow
    double products[4] = {1, 1, 1, 1};
    const int end = std::min(n, i + 64);
    for (; i + 4 <= end; i += 4) {
      for (int lane = 0; lane < 4; ++lane) products[lane] *= unit * scales[i + lane];
    }
    for (; i < end; ++i) products[i % 4] *= unit * scales[i];
    double logs[4];
    for (int lane = 0; lane < 4; ++lane) logs[lane] = vector_log(products[lane]);
    total += (logs[0] + logs[1]) + (logs[2] + logs[3]);
  }
  return total;
}

// Forward substitution: f_d = (s_d z_d - sum over h < d of a_dh f_h) / a_dd.
FASTDAGAR_VECTORISED void solve_factor(const double* scales, const double* z, const double* earlier,
                                       int n, const double* row, int d, int stride,
                                       double* __restrict factor) {
  const double unit = 1 / row[d * stride];
  for (int i = 0; i < n; ++i) factor[i] = unit * scales[i] * z[i];
  for (int h = 0; h < d; ++h) {
    const double weight = unit * row[h * stride];
    for (int i = 0; i < n; ++i) factor[i] -= weight * earlier[std::ptrdiff_t{h} * n + i];
  }
}

}  // namespace

Copula::Copula(const Structure& structure, const VarianceTable& table, int regions, int outcomes)
    : logit_rho(Vector::Zero(outcomes)),
      loadings(Matrix::Identity(outcomes, outcomes)),
      z(Matrix::Zero(regions, outcomes)),
      structure_(&structure),
      table_(&table),
      rho_(logit_rho),
      log_dets_(logit_rho),
      log_normalisers_(logit_rho),
      energies_(logit_rho),
      inverse_(loadings),
      variances_(z),
      scales_(z),
      factors_(z) {}

void Copula::assign(const Copula& other) {
  for (Vector Copula::* member : {&Copula::logit_rho, &Copula::rho_, &Copula::log_dets_,
                                  &Copula::log_normalisers_, &Copula::energies_}) {
    std::copy_n((other.*member).data(), z.cols(), (this->*member).data());
  }
  for (Matrix Copula::* member : {&Copula::loadings, &Copula::inverse_, &Copula::z,
                                  &Copula::variances_, &Copula::scales_, &Copula::factors_}) {
    std::copy_n((other.*member).data(), (other.*member).size(), (this->*member).data());
  }
}

void Copula::update_all() {
  for (int h = 0; h < z.cols(); ++h) update_rho(h);
  update_scales();
}

void Copula::update_rho(int factor) {
  rho_[factor] = logistic(logit_rho[factor]);
  log_dets_[factor] = structure_->log_det(rho_[factor]);
  table_->interpolate(logit_rho[factor], &variances_(0, factor));
}

void Copula::update_scales(int first) {
  const int n = static_cast<int>(z.rows()), q = static_cast<int>(z.cols());
  for (int d = first; d < q; ++d) {
    log_normalisers_[d] =
        scale_outcome(variances_.data(), n, &loadings(d, 0), d, q, &scales_(0, d));
    inverse_(d, d) = 1 / loadings(d, d);
    for (int h = 0; h < d; ++h) {
      double total = 0;
      for (int between = h; between < d; ++between) {
        total += loadings(d, between) * inverse_(between, h);
      }
      inverse_(d, h) = -total * inverse_(d, d);
    }
  }
  update_factors(first);
}

void Copula::update_factors(int first) {
  const int n = static_cast<int>(z.rows()), q = static_cast<int>(z.cols());
  for (int d = first; d < q; ++d) {
    solve_factor(&scales_(0, d), &z(0, d), factors_.data(), n, &loadings(d, 0), d, q,
                 &factors_(0, d));
    energies_[d] = 0.5 * structure_->quadratic(rho_[d], &factors_(0, d));
  }
}

SparseMatrix Copula::precision_of_z() const {
  const int n = static_cast<int>(z.rows()), q = static_cast<int>(z.cols());
  const SparseMatrix& pattern = structure_->pattern();
  Matrix entries(pattern.nonZeros(), q);
  for (int h = 0; h < q; ++h) structure_->fill(rho_[h], &entries(0, h));
  SparseMatrix result(n * q, n * q);
  for (int column = 0; column < n * q; ++column) {
    result.startVec(column);
    const int e = column / n, j = column % n;
    for (int d = e; d < q; ++d) {
      const Vector weights = inverse_.col(d).cwiseProduct(inverse_.col(e));
      for (int slot = pattern.outerIndexPtr()[j]; slot < pattern.outerIndexPtr()[j + 1]; ++slot) {
        const int row = d * n + pattern.innerIndexPtr()[slot];
        if (row < column) continue;
        result.insertBack(row, column) =
            scales_(row) * scales_(column) * entries.row(slot).dot(weights);
      }
    }
  }
  result.finalize();
  return result;
}

}  // namespace fastdagar::mardp
