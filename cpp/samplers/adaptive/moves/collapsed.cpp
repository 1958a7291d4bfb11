// Each factor in turn is integrated out under the approximate likelihood, while its links, its rho
// and its column of A move. With many periods little else can move them: each period's values are
// evidence for the links that they were drawn under, even where the data say nothing of those
// values.
//
// The factor's standardised residuals are then partly drawn anew, and one test corrects the whole
// for the approximation (Liu, "Monte Carlo strategies in scientific computing", on surrogate
// transitions).
#include "samplers/adaptive/link_pass.hpp"
#include "samplers/adaptive/moves.hpp"
#include "samplers/adaptive/time_modes.hpp"

namespace fastdagar::adaptive {
namespace {

class CollapsedMove final : public Move<State> {
 public:
  explicit CollapsedMove(const State& state)
      : model_(state.model),
        modes_(model_.data),
        cells_(model_.data),
        integrated_(*model_.families, width_),
        trial_(integrated_),
        links_(*model_.families, width_),
        boldness_(k_, StepSize(0.5, 0.68, 1)),
        rho_steps_(2 * k_, StepSize(0.5, 0.35, 3)),
        loading_steps_(model_.noise_at(0) - k_, StepSize(0.01, 0.44, 3)) {}

  Transition apply(State& state, Warmup warmup) override {
    observe(state);
    Transition total;
    for (int h = 0; h < k_; ++h) total += update(state, h, warmup);
    return total;
  }

  void visit(Archive archive) override {
    if (archive.lacks("boldness.0.size")) return;
    archive("boldness", boldness_);
    archive("rho", rho_steps_);
    archive("loadings", loading_steps_);
  }

 private:
  // out = matrix * the series that value(region, period) gives.
  template <class Value>
  void transform(const Matrix& matrix, Value value, Rows& out) {
    series_.setZero(width_, regions_);
    for (int i = 0; i < regions_; ++i) {
      for (int t = 0; t < periods_; ++t) series_(t, i) = value(i, t);
    }
    add_product(matrix, series_, out.setZero(width_, regions_));
  }

  // The approximation keeps its gradient at the centre, and the diagonal of its precision.
  void observe(const State& state) {
    modes_.set(state.parameters);
    state.means(means_);
    const Approximation& approximation = state.approximation;
    for (int d = 0; d < k_; ++d) {
      const auto by_period = [&](const Matrix& cells) {
        return cells.col(d).reshaped(regions_, periods_);
      };
      const auto weight = by_period(approximation.mean_weight), mean = by_period(means_);
      const auto linear = by_period(approximation.mean_linear);
      const auto centre = by_period(state.centre.predictor);
      transform(modes_.of_precisions, weight, weights_[d]);
      transform(
          modes_.of_gradients,
          [&](int i, int t) { return linear(i, t) - weight(i, t) * centre(i, t); }, scores_[d]);
      transform(modes_.to_modes, [&](int i, int t) { return mean(i, t) - centre(i, t); }, u_);
      scores_[d] -= weights_[d].cwiseProduct(u_);
      densities_[d] = cell_density(state, d, means_);
    }
  }

  double cell_density(const State& state, int d, const Matrix& means) {
    return cells_(d, state.parameters, state.approximation, &means(0, d), &state.residuals(0, d));
  }

  Transition update(State& state, int h, Warmup warmup) {
    const auto old_factor = [&](int i, int t) { return state.factors(h, model_.place(i, t)); };
    transform(modes_.to_modes, old_factor, old_copies_);
    add_to_scores(state.parameters, h, old_copies_, 1);

    theta_ = state.theta;
    parameters_ = state.parameters;
    now_ = log_marginal(state, h, parameters_, integrated_);
    integrated_.whiten(old_copies_, u_);
    double log_ratio = approximate(old_copies_);

    // Where the approximation is poor, a bold move would seldom pass.
    const double boldness = boldness_[h].size();
    flips_.clear();
    walk(state, h, std::min(1.0, 8 * boldness), warmup);
    const double kept = std::sqrt(1 - square(boldness));
    for (int i = 0; i < regions_; ++i) {
      for (int t = 0; t < periods_; ++t)
        u_(t, i) = kept * u_(t, i) + boldness * state.random.normal();
    }
    integrated_.colour(u_, copies_);
    add_product(modes_.to_periods, copies_, series_.setZero());

    combine(h, parameters_);
    log_ratio -= approximate(copies_);
    new_means_.resizeLike(means_);
    for (int d = h; d < k_; ++d) {
      const double before = state.parameters.loadings(h, d), after = parameters_.loadings(h, d);
      for (int t = 0, s = 0; t < periods_; ++t) {
        for (int i = 0; i < regions_; ++i, ++s) {
          new_means_(s, d) = means_(s, d) + after * series_(t, i) - before * old_factor(i, t);
        }
      }
      log_ratio += (new_densities_[d] = cell_density(state, d, new_means_)) - densities_[d];
    }

    const bool accepted = boldness_[h].accept(log_ratio, state.random, warmup);
    if (accepted) {
      commit(state, h);
    } else {
      for (const int edge : flips_) state.dagar.flip(edge, h);
    }
    add_to_scores(state.parameters, h, accepted ? copies_ : old_copies_, -1);
    return Transition(accepted, boldness);
  }

  // While a factor is updated, the scores leave it out.
  void add_to_scores(const Parameters& parameters, int h, const Rows& copies, double sign) {
    for (int d = h; d < k_; ++d) {
      scores_[d] += sign * parameters.loadings(h, d) * weights_[d].cwiseProduct(copies);
    }
  }

  // What all outcomes say of the factor.
  void combine(int h, const Parameters& parameters) {
    observed_.weight.setZero(width_, regions_);
    observed_.linear.setZero(width_, regions_);
    for (int d = h; d < k_; ++d) {
      add(square(parameters.loadings(h, d)), weights_[d], observed_.weight);
      add(parameters.loadings(h, d), scores_[d], observed_.linear);
    }
  }

  double approximate(const Rows& copies) const {
    return (observed_.linear - 0.5 * observed_.weight.cwiseProduct(copies))
        .cwiseProduct(copies)
        .sum();
  }

  double log_marginal(const State& state, int h, const Parameters& parameters,
                      IntegratedFactor& integrated) {
    combine(h, parameters);
    return parameters.log_prior + integrated.factorise(state.dagar, parameters.rows, h, observed_);
  }

  // The steps are each loading's, two of rho, and the links'.
  void walk(State& state, int h, double share, Warmup warmup) {
    Random& random = state.random;
    const int steps = k_ - h + 3;
    const bool backwards = random.uniform() < 0.5;  // so that the whole is its own reverse
    for (int count = 0; count < steps; ++count) {
      const int d = h + (backwards ? steps - 1 - count : count);
      if (d == k_ + 2) {
        links_.run({integrated_, parameters_.rows, state.link_prior, h, share, state.dagar, random,
                    flips_});
        now_ = log_marginal(state, h, parameters_, integrated_);
        continue;
      }
      if (random.uniform() > share) continue;
      proposal_ = theta_;
      StepSize& step =
          d < k_ ? loading_steps_[model_.loading_at(d, h) - k_] : rho_steps_[2 * h + d - k_];
      const double jump = step.propose(random) * std::exp(random.uniform(-0.7, 0.7));
      double log_jacobian = 0;
      if (d < k_) {
        proposal_[model_.loading_at(d, h)] += jump;
      } else {
        log_jacobian = trade_rho(model_, h, jump, d == k_ ? 1 : draw_floor(random), proposal_);
      }
      const double proposed = model_.evaluate(proposal_, proposed_parameters_)
                                  ? log_marginal(state, h, proposed_parameters_, trial_)
                                  : -kInfinity;
      if (!step.accept(proposed - now_ + log_jacobian, random, warmup)) continue;
      now_ = proposed;
      theta_.swap(proposal_);
      std::swap(parameters_, proposed_parameters_);
      std::swap(integrated_, trial_);
    }
  }

  void commit(State& state, int h) {
    state.theta = theta_;
    state.parameters = parameters_;
    for (int i = 0; i < regions_; ++i) {
      for (int t = 0; t < periods_; ++t) state.factors(h, model_.place(i, t)) = series_(t, i);
    }
    means_.rightCols(k_ - h) = new_means_.rightCols(k_ - h);
    densities_.tail(k_ - h) = new_densities_.tail(k_ - h);
  }

  const Model& model_;
  const int k_ = model_.factors, regions_ = model_.data.regions, periods_ = model_.data.periods;
  const int width_ = padded(periods_);
  TimeModes modes_;
  CellDensity cells_;
  IntegratedFactor integrated_, trial_;
  LinkPass links_;
  std::vector<StepSize> boldness_, rho_steps_, loading_steps_;

  // Per outcome: the approximation's precision and gradient in the modes, and the exact density.
  std::vector<Rows> weights_ = std::vector<Rows>(k_), scores_ = weights_;
  Vector densities_ = Vector(k_), new_densities_ = Vector(k_);
  Matrix means_, new_means_;

  // Of the factor that is being updated.
  Observed observed_;
  Rows series_, old_copies_, copies_, u_;
  std::vector<int> flips_;
  Vector theta_, proposal_;
  Parameters parameters_, proposed_parameters_;
  double now_ = 0;
};

}  // namespace

MovePointer collapsed_move(const State& state) { return std::make_unique<CollapsedMove>(state); }

}  // namespace fastdagar::adaptive
