// Slides one outcome along the atoms that all outcomes share.
//
// Large counts pin their cells to atoms, so an outcome's intercept can only creep while its labels
// are held. This move shifts the intercept, shifts the outcome's z the other way, and redraws each
// z in turn with its label free. The reverse move visits the regions backwards, so each region has
// the same neighbours both ways, and enters the ratio by its likelihood summed over the labels.
//
// Both directions draw from the copula's conditionals halfway along the shift.
#include <span>

#include "numerics/normal.hpp"
#include "numerics/normal_tail.hpp"
#include "samplers/mardp/moves.hpp"

namespace fastdagar::mardp {
namespace {

// A smaller total is beyond the range of the functions that compute it.
constexpr double kLeastTotal = 1e-250;

// To whole vectors.
constexpr int pad(int size) { return (size + 3) / 4 * 4; }
static_assert(pad(kMostAtoms) == kMostAtoms);

class Alignment final : public Move<State> {
 public:
  explicit Alignment(const Mardp& model)
      : rate_(model.rate("alignment")),
        size_(std::min(1.0, 4.5 * model.typical_step())),
        trial_(model.make_copula()),
        entries_(model.structure->pattern().nonZeros(), model.data().outcomes),
        before_(Matrix::Zero(pad(model.atoms), model.data().regions)),
        after_(before_) {}

  Transition apply(State& state, Warmup) override {
    Transition result;
    for (int d = 0; d < state.data.outcomes; ++d) {
      if (state.data.regressions[d].intercept && state.turns(rate_))
        result += Transition(slide(state, d));
    }
    return result;
  }

 private:
  bool slide(State& state, int d);
  void tabulate(const State& state, int d, double change, Matrix& table);
  double redraw(State& state, int d, double half);

  double rate_;  // per outcome
  double size_;  // of the shift in z; not tuned, as its worth lies in rare jumps between modes
  Copula trial_;
  Matrix entries_, before_, after_;  // of each factor's Q; log likelihoods, atoms x regions
};

void Alignment::tabulate(const State& state, int d, double change, Matrix& table) {
  const AtomLikelihood& likelihood = state.likelihood;
  const int n = state.data.regions, first = d * n;
  const auto begin = std::ranges::lower_bound(likelihood.slow_cells(), first);
  const std::span slow(begin, std::ranges::lower_bound(likelihood.slow_cells(), first + n));
  for (int k = 0; k < state.process.size(); ++k) {
    const double atom = state.process.atoms[k] + change, curve = likelihood.curve(atom);
    for (int i = 0; i < n; ++i)
      table(k, i) = likelihood.a()[first + i] * atom - likelihood.b()[first + i] * curve;
    for (const int cell : slow) likelihood.add(cell, atom);
    const auto values = likelihood.evaluate();
    for (int j = 0; j < values.size(); ++j) table(k, slow[j] - first) = values[j];
  }
}

// Fills the running sums over the labels of likelihood x probability under Normal(mean, sd). They
// are relative to the largest likelihood, whose log is returned.
FASTDAGAR_VECTORISED double weigh(const double* cuts, const double* log_likelihoods, int size,
                                  double mean, double sd, double* __restrict sums) {
  double ends[kMostAtoms + 1], tails[kMostAtoms + 1];
  const int padded = pad(size);
  const double peak = *std::max_element(log_likelihoods, log_likelihoods + size), unit = 1 / sd;
  ends[0] = -kInfinity;
  tails[0] = 0;
  for (int k = 0; k < padded; ++k) {
    ends[k + 1] = (cuts[k + 1] - mean) * unit;
    tails[k + 1] = vector_normal_tail(std::abs(ends[k + 1]));
    sums[k] = vector_exp(log_likelihoods[k] - peak);
  }
  double total = 0;
  for (int k = 0; k < size; ++k) {  // each mass from its nearer tail
    const double mass = (ends[k] > 0) == (ends[k + 1] > 0) ? std::abs(tails[k + 1] - tails[k])
                                                           : 1 - tails[k + 1] - tails[k];
    sums[k] = total += mass * sums[k];
  }
  return peak;
}

double Alignment::redraw(State& state, int d, double half) {
  const int n = state.data.regions, q = state.data.outcomes, size = state.process.size();
  const int* const starts = state.model.structure->pattern().outerIndexPtr();
  const int* const columns = state.model.structure->pattern().innerIndexPtr();
  const Matrix& inverse = trial_.inverse_loadings();
  Matrix& factors = trial_.factors();
  for (int h = d; h < q; ++h) state.model.structure->fill(trial_.rho(h), &entries_(0, h));
  const bool backwards = state.random.bits() & 1;
  double log_ratio = 0;
  std::array<double, kMostAtoms> sums;
  std::array<double, kMostAtoms + 1> cuts;
  std::fill(std::ranges::copy(state.process.cuts, cuts.begin()).out, cuts.end(), kInfinity);
  for (int count = 0; count < n; ++count) {
    const int i = backwards ? n - 1 - count : count;
    double slope = 0, precision = 0;
    for (int h = d; h < q; ++h) {
      double product = 0;
      for (int slot = starts[i]; slot < starts[i + 1]; ++slot)
        product += entries_(slot, h) * factors(columns[slot], h);
      slope += inverse(h, d) * product;
      precision += square(inverse(h, d)) * entries_(state.model.diagonal_slots[i], h);
    }
    const double scale = trial_.scales()(i, d), sd = 1 / (scale * std::sqrt(precision));
    const double mean = trial_.z(i, d) - slope * scale * sd * sd;
    log_ratio -= weigh(cuts.data(), &before_(0, i), size, mean + half, sd, sums.data());
    const double before = sums[size - 1];
    log_ratio += weigh(cuts.data(), &after_(0, i), size, mean - half, sd, sums.data());
    if (!(std::min(before, sums[size - 1]) > kLeastTotal)) return -kInfinity;
    log_ratio += vector_log(sums[size - 1] / before);
    const double pick = sums[size - 1] * state.random.uniform();
    const int k = static_cast<int>(std::lower_bound(sums.begin(), sums.begin() + size - 1, pick) -
                                   sums.begin());
    const double low = cuts[k] + half - mean, high = cuts[k + 1] + half - mean;
    const double step =
        mean + sd * truncated_normal(low / sd, high / sd, state.random) - trial_.z(i, d);
    trial_.z(i, d) += step;
    for (int h = d; h < q; ++h) factors(i, h) += inverse(h, d) * scale * step;
  }
  return log_ratio;
}

bool Alignment::slide(State& state, int d) {
  const StickBreaking& process = state.process;
  const double half = 0.5 * size_ * state.random.normal(), change = 2 * half * process.mean_slope();
  tabulate(state, d, 0, before_);
  tabulate(state, d, change, after_);

  const auto shift = [&] {  // and returns the change in the copula's log density
    const double energy = trial_.energy();
    trial_.z.col(d).array() -= half;
    trial_.update_factors(d);
    return energy - trial_.energy();
  };
  trial_.assign(state.copula);
  double log_ratio = shift();
  log_ratio += redraw(state, d, half);
  trial_.update_factors(d);
  log_ratio += shift();

  const Regression& regression = state.data.regressions[d];
  Vector& coefficients = state.coefficients[d];
  const double intercept = coefficients[0];
  log_ratio -= regression.log_prior(coefficients);
  coefficients[0] += change;
  if (!state.random.accept(log_ratio + regression.log_prior(coefficients))) {
    coefficients[0] = intercept;
    return false;
  }
  std::swap(state.copula, trial_);
  process.label(&state.copula.z(0, d), state.data.regions, &state.labels[d * state.data.regions]);
  state.update_likelihood(d);
  return true;
}

}  // namespace

AnyMove alignment(const Mardp& model) { return std::make_unique<Alignment>(model); }

}  // namespace fastdagar::mardp
