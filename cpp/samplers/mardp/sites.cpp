// The latent field, a region at a time.
//
// A slice level under each cell's likelihood leaves it a set of allowed labels, so z is a
// truncated Gaussian. It is redrawn along each outcome's axis, and then along the factors, which
// move a region's outcomes together when they are strongly correlated.
#include <array>

#include "numerics/normal.hpp"
#include "samplers/mardp/replica.hpp"

namespace fastdagar::mardp {
namespace {

FASTDAGAR_VECTORISED void take_logs(double* values, int n) {
  for (int i = 0; i < n; ++i) values[i] = vector_log(values[i]);
}

}  // namespace

// Redraws a cell's z, and returns the run of allowed labels that it ends in.
FASTDAGAR_INLINE Replica::Interval Replica::draw_site(int cell, double mean, double sd, bool leap) {
  const double* atoms = steps_.atoms.data();
  const double* cuts = steps_.cuts.data();
  const double a = cells_.a(cell), b = cells_.b(cell), unit = 1 / sd;
  const bool slow = cells_.slow(cell);
  const auto log_likelihood = [&](int k) {
    return slow ? cells_.slow_log_likelihood(cell, atoms[k]) : a * atoms[k] - b * curves_[k];
  };
  const int own = labels_[cell], size = steps_.size();
  const double level = log_likelihood(own) + by_cell_[cell];
  Interval run;
  if (!leap) {  // the likelihood is log-concave, so there is one run
    int first = own, end = own + 1;
    while (first > 0 && log_likelihood(first - 1) > level) --first;
    while (end < size && log_likelihood(end) > level) ++end;
    run = {cuts[first], cuts[end]};
  } else {
    int count = 0;
    bool inside = false;
    for (int k = 0; k < size; ++k) {  // written without branches, which could not be predicted
      const bool allowed = (log_likelihood(k) > level) | (k == own);
      offsets_[count] = cuts[k];
      count += allowed != inside;
      inside = allowed;
    }
    offsets_[count] = kInfinity;
    const int runs = (count + 1) / 2;
    int chosen = 0;
    if (runs > 1) {
      double total = 0;
      for (int r = 0; r < runs; ++r) {
        total += normal_mass((offsets_[2 * r] - mean) * unit, (offsets_[2 * r + 1] - mean) * unit);
        stretches_[r] = total;
      }
      if (total > 1e-280) {
        const double pick = total * random_.uniform();
        while (chosen < runs - 1 && stretches_[chosen] < pick) ++chosen;
      } else {  // all are too far out to weigh: stay in the present one
        while (chosen < runs - 1 && offsets_[2 * chosen + 1] < copula_.z(cell)) ++chosen;
      }
    }
    run = {offsets_[2 * chosen], offsets_[2 * chosen + 1]};
  }
  const double z =
      mean + sd * truncated_normal((run.low - mean) * unit, (run.high - mean) * unit, random_);
  if (z > run.low && z <= run.high) copula_.z(cell) = z;  // else rounding took it out
  return run;
}

void Replica::update_sites() {
  const int n = data_.regions, q = data_.outcomes;
  const SparseMatrix& pattern = model_.precision->pattern();
  const int* const starts = pattern.outerIndexPtr();
  const int* const columns = pattern.innerIndexPtr();
  const Matrix &loadings = copula_.loadings, &inverse = copula_.inverse_loadings();
  const Matrix& scales = copula_.scales();
  Matrix &z = copula_.z, &factors = copula_.factors();

  offsets_.resize(steps_.size() + 2);
  for (int h = 0; h < q; ++h) model_.precision->fill(copula_.rho(h), &entries_(0, h));
  const bool leap = turns(model_.moves.leap);
  for (double& depth : by_cell_) depth = random_.uniform();
  take_logs(by_cell_.data(), data_.cells());

  const int factor_moves = std::min(turns(model_.moves.factors), q - 1);
  std::array<double, 100> slopes, stiffness;  // per factor: (Q f)_i and Q_ii
  std::array<Interval, 100> allowed;
  for (int i = 0; i < n; ++i) {
    const int diagonal =
        static_cast<int>(std::find(columns + starts[i], columns + starts[i + 1], i) - columns);
    for (int h = 0; h < q; ++h) {
      const double *entries = &entries_(0, h), *f = &factors(0, h);
      double total = 0;
      for (int slot = starts[i]; slot < starts[i + 1]; ++slot) {
        total += entries[slot] * f[columns[slot]];
      }
      slopes[h] = total;
      stiffness[h] = entries[diagonal];
    }
    const auto move_factor = [&](int h, double step) {
      factors(i, h) += step;
      slopes[h] += stiffness[h] * step;
    };

    for (int d = 0; d < q; ++d) {
      double slope = 0, precision = 0;  // along gamma_id
      for (int h = d; h < q; ++h) {
        slope += inverse(h, d) * slopes[h];
        precision += square(inverse(h, d)) * stiffness[h];
      }
      const double s = scales(i, d), before = z(i, d), sd = 1 / (s * std::sqrt(precision));
      allowed[d] = draw_site(d * n + i, before - slope * s * sd * sd, sd, leap);
      const double step = s * (z(i, d) - before);
      for (int h = d; h < q; ++h) move_factor(h, inverse(h, d) * step);
    }

    for (int h = 0; h < factor_moves; ++h) {
      double low = -kInfinity, high = kInfinity;  // for the step in f_ih
      for (int d = h; d < q; ++d) {
        if (loadings(d, h) == 0) continue;
        const double unit = scales(i, d) / loadings(d, h);
        const double one = (allowed[d].low - z(i, d)) * unit;
        const double other = (allowed[d].high - z(i, d)) * unit;
        low = std::max(low, std::min(one, other));
        high = std::min(high, std::max(one, other));
      }
      const double root = std::sqrt(stiffness[h]), pull = slopes[h] / root;
      const double step =
          (truncated_normal(low * root + pull, high * root + pull, random_) - pull) / root;
      if (!(step > low && step < high)) continue;
      move_factor(h, step);
      for (int d = h; d < q; ++d) z(i, d) += step * loadings(d, h) / scales(i, d);
    }
  }
  copula_.update_factors();
}

}  // namespace fastdagar::mardp
