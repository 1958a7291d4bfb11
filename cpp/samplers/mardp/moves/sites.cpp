// The latent field, a region at a time.
//
// A slice level under each cell's likelihood leaves it a set of allowed labels, so z is a
// truncated Gaussian. It is redrawn along each outcome's axis, and then along the first factor,
// which moves a region's outcomes together when they are strongly correlated.
#include <array>

#include "numerics/normal.hpp"
#include "samplers/mardp/moves.hpp"

namespace fastdagar::mardp {
namespace {

// Adds the log of a uniform to each log likelihood.
FASTDAGAR_VECTORISED void lower_levels(const double* uniforms, int count,
                                       double* __restrict levels) {
  for (int c = 0; c < count; ++c) levels[c] += vector_log(uniforms[c]);
}

// Around each z, the widest interval on which a * atom - b * curve stays above the level.
FASTDAGAR_VECTORISED void find_runs(const StickBreaking& process, const double* curves,
                                    const double* a, const double* b, const double* levels,
                                    const double* z, int count, double* __restrict lows,
                                    double* __restrict highs) {
  constexpr int kBlock = 256;  // cells that stay in the first cache
  for (int start = 0; start < count; start += kBlock) {
    const int end = std::min(count, start + kBlock);
    std::fill(lows + start, lows + end, -kInfinity);
    std::fill(highs + start, highs + end, kInfinity);
    for (int k = 0; k < process.size(); ++k) {
      const double atom = process.atoms[k], curve = curves[k];
      const double left = process.cuts[k], right = process.cuts[k + 1];
      for (int c = start; c < end; ++c) {
        const bool barred = a[c] * atom - b[c] * curve < levels[c];
        const double low = lows[c], high = highs[c], wall = (barred & (left >= z[c])) ? left : high;
        lows[c] = (barred & (right < z[c])) ? right : low;
        highs[c] = wall < high ? wall : high;
      }
    }
  }
}

// The conditional sd of outcome d's z, from the diagonals of the factors' precisions.
FASTDAGAR_VECTORISED void find_sds(const double* diagonals, const double* scales,
                                   const double* inverse_column, int n, int d, int q,
                                   double* __restrict sds) {
  std::fill_n(sds, n, 0.0);
  for (int h = d; h < q; ++h) {
    const double weight = square(inverse_column[h]);
    for (int i = 0; i < n; ++i) sds[i] += weight * diagonals[std::ptrdiff_t{h} * n + i];
  }
  for (int i = 0; i < n; ++i) sds[i] = 1 / (scales[i] * std::sqrt(sds[i]));
}

class Sites final : public Move<State> {
 public:
  explicit Sites(const Mardp& model)
      : factor_rate_(model.rate("factor")),
        leap_rate_(model.rate("leap")),
        entries_(model.structure->pattern().nonZeros(), model.data().outcomes),
        diagonals_(model.data().regions, model.data().outcomes),
        sds_(diagonals_.rows(), diagonals_.cols()),
        entries_rho_(Vector::Constant(model.data().outcomes, -1)),
        uniforms_(model.data().cells()),
        levels_(uniforms_.size()),
        lows_(uniforms_.size()),
        highs_(uniforms_.size()) {}

  Transition apply(State& state, Warmup) override;

 private:
  void draw_slices(State& state);
  void choose_run(State& state, int cell, double mean, double sd);
  void move_sites(State& state);

  double factor_rate_, leap_rate_;
  Matrix entries_, diagonals_, sds_;  // of each factor's Q; of each cell's conditional
  Vector entries_rho_, uniforms_, levels_, lows_, highs_;
  std::array<double, kMostAtoms> curves_;
  std::vector<int> growing_;
};

void Sites::draw_slices(State& state) {
  const int cells = state.data.cells(), size = state.process.size();
  const double *atoms = state.process.atoms.data(), *a = state.likelihood.a(),
               *b = state.likelihood.b();
  for (int k = 0; k < size; ++k) curves_[k] = state.likelihood.curve(atoms[k]);
  for (int cell = 0; cell < cells; ++cell) {
    uniforms_[cell] = state.random.uniform();
    levels_[cell] = a[cell] * atoms[state.labels[cell]] - b[cell] * curves_[state.labels[cell]];
  }
  lower_levels(uniforms_.data(), cells, levels_.data());
  find_runs(state.process, curves_.data(), a, b, levels_.data(), state.copula.z.data(), cells,
            lows_.data(), highs_.data());

  const std::vector<int>& slow = state.likelihood.slow_cells();
  for (const int cell : slow) state.likelihood.add(cell, atoms[state.labels[cell]]);
  const auto own = state.likelihood.evaluate();
  for (int j = 0; j < own.size(); ++j) levels_[slow[j]] += own[j];

  // The slow cells' runs grow a label at a time, all together.
  for (const int step : {-1, 1}) {
    Vector& ends = step < 0 ? lows_ : highs_;
    growing_ = slow;
    for (int reach = step; !growing_.empty(); reach += step) {
      for (const int cell : growing_) {
        state.likelihood.add(cell, atoms[std::clamp(state.labels[cell] + reach, 0, size - 1)]);
      }
      const auto values = state.likelihood.evaluate();
      int kept = 0;
      for (int j = 0; j < values.size(); ++j) {
        const int cell = growing_[j], k = state.labels[cell] + reach;
        ends[cell] = state.process.cuts[k + (step < 0)];
        growing_[kept] = cell;
        kept += (k >= 0) & (k < size) & (values[j] > levels_[cell]);
      }
      growing_.resize(kept);
    }
  }
}

// Monotone atoms allow one run of labels, as the likelihood is log-concave. Otherwise there may be
// several: this picks one by its probability.
void Sites::choose_run(State& state, int cell, double mean, double sd) {
  const double a = state.likelihood.a()[cell], b = state.likelihood.b()[cell],
               level = levels_[cell], unit = 1 / sd;
  const bool slow = state.likelihood.slow(cell);
  std::array<double, kMostAtoms + 2> ends;
  int count = 0;
  bool inside = false;
  for (int k = 0; k < state.process.size();
       ++k) {  // without branches, which could not be predicted
    const double value = slow ? state.likelihood.slow_log_likelihood(cell, state.process.atoms[k])
                              : a * state.process.atoms[k] - b * curves_[k];
    const bool allowed = value >= level;
    ends[count] = state.process.cuts[k];
    count += allowed != inside;
    inside = allowed;
  }
  ends[count] = kInfinity;
  const int runs = (count + 1) / 2;
  if (runs < 2) return;

  std::array<double, kMostAtoms> sums;
  double total = 0;
  for (int r = 0; r < runs; ++r) {
    sums[r] = total += normal_mass((ends[2 * r] - mean) * unit, (ends[2 * r + 1] - mean) * unit);
  }
  if (!(total > 1e-280)) return;  // all are too far out to weigh
  int chosen = 0;
  for (const double pick = total * state.random.uniform();
       chosen < runs - 1 && sums[chosen] < pick;) {
    ++chosen;
  }
  lows_[cell] = ends[2 * chosen];
  highs_[cell] = ends[2 * chosen + 1];
}

Transition Sites::apply(State& state, Warmup) {
  const int n = state.data.regions, q = state.data.outcomes;
  for (int h = 0; h < q; ++h) {
    if (entries_rho_[h] == state.copula.rho(h)) continue;
    entries_rho_[h] = state.copula.rho(h);
    state.model.structure->fill(state.copula.rho(h), &entries_(0, h));
    for (int i = 0; i < n; ++i) diagonals_(i, h) = entries_(state.model.diagonal_slots[i], h);
  }
  for (int d = 0; d < q; ++d) {
    find_sds(diagonals_.data(), &state.copula.scales()(0, d),
             &state.copula.inverse_loadings()(0, d), n, d, q, &sds_(0, d));
  }
  draw_slices(state);
  move_sites(state);
  state.copula.update_factors();
  return Transition(true);
}

void Sites::move_sites(State& state) {
  const int n = state.data.regions, q = state.data.outcomes;
  const int* const starts = state.model.structure->pattern().outerIndexPtr();
  const int* const columns = state.model.structure->pattern().innerIndexPtr();
  const Matrix &loadings = state.copula.loadings, &inverse = state.copula.inverse_loadings();
  const Matrix& scales = state.copula.scales();
  Matrix &z = state.copula.z, &factors = state.copula.factors();
  const bool along_factor = state.model.covariance_prior && state.turns(factor_rate_);
  const bool leap = state.turns(leap_rate_);
  Random random = state.random.spawn();  // a local stream stays in registers

  // A move of a Gaussian on an interval that holds 0, where it now is.
  const auto move = [&](double mean, double sd, double low, double high) {
    const double unit = 1 / sd;
    const double step =
        mean + sd * truncated_normal((low - mean) * unit, (high - mean) * unit, random);
    return step > low && step < high ? step : 0.0;  // else rounding took it out
  };

  std::array<double, kMostOutcomes> slopes;  // per factor: (Q f)_i
  for (int i = 0; i < n; ++i) {
    for (int h = 0; h < q; h += 2) {  // two at a time, to share the indices
      const int other = std::min(h + 1, q - 1);
      const double *first = &entries_(0, h), *second = &entries_(0, other);
      const double *f = &factors(0, h), *g = &factors(0, other);
      double one = 0, two = 0;
      for (int slot = starts[i]; slot < starts[i + 1]; ++slot) {
        one += first[slot] * f[columns[slot]];
        two += second[slot] * g[columns[slot]];
      }
      slopes[h] = one;
      slopes[other] = two;
    }

    for (int d = 0; d < q; ++d) {
      const int cell = d * n + i;
      double slope = 0;  // along gamma_id
      for (int h = d; h < q; ++h) slope += inverse(h, d) * slopes[h];
      const double sd = sds_(cell), mean = -slope * (scales(cell) * sd * sd);
      if (leap) choose_run(state, cell, z(cell) + mean, sd);
      const double step = move(mean, sd, lows_[cell] - z(cell), highs_[cell] - z(cell));
      z(cell) += step;
      for (int h = d; h < q; ++h) {
        const double change = inverse(h, d) * scales(cell) * step;
        factors(i, h) += change;
        slopes[h] += diagonals_(i, h) * change;
      }
    }

    if (!along_factor) continue;
    double low = -kInfinity, high = kInfinity;  // for the step in the first factor
    for (int d = 0; d < q; ++d) {
      if (loadings(d, 0) == 0) continue;
      const int cell = d * n + i;
      const double unit = scales(cell) / loadings(d, 0);
      const double one = (lows_[cell] - z(cell)) * unit, other = (highs_[cell] - z(cell)) * unit;
      low = std::max(low, std::min(one, other));
      high = std::min(high, std::max(one, other));
    }
    const double variance = 1 / diagonals_(i, 0);
    const double step = move(-slopes[0] * variance, std::sqrt(variance), low, high);
    factors(i, 0) += step;
    for (int d = 0; d < q; ++d) z(i, d) += step * loadings(d, 0) / scales(i, d);
  }
}

}  // namespace

AnyMove sites(const Mardp& model) { return std::make_unique<Sites>(model); }

}  // namespace fastdagar::mardp
