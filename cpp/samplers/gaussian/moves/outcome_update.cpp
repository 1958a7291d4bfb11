// Given the factors, each outcome is a regression on them and on its covariates, with a residual
// per site. This moves its loadings, coefficients, residual sd and dispersion with the residual
// all but integrated out. Under the likelihood's quadratic expansion a residual is normal given the
// rest, and the move holds its standardised value. The density is the exact one in those
// coordinates.
#include "components/vectors.hpp"
#include "mcmc/slice.hpp"
#include "numerics/rows.hpp"
#include "samplers/gaussian/moves.hpp"

namespace fastdagar::gaussian {
namespace {

constexpr double kLargestLogSd = 99;

// Writes the residuals and the predictors. Returns the residuals' log prior plus the log Jacobian.
FASTDAGAR_VECTORISED double grow(int count, double sd, const double* linear,
                                 const double* curvature, const double* mean, const double* noise,
                                 double* __restrict residual, double* __restrict predictor) {
  return lane_sum(count, [=](int i) {
    const double inflation = 1 + sd * sd * curvature[i], root = 1 / std::sqrt(inflation);
    const double z = root * (root * sd * (linear[i] - curvature[i] * mean[i]) + noise[i]);
    residual[i] = sd * z;
    predictor[i] = mean[i] + sd * z;
    return -0.5 * (z * z + vector_log(inflation));
  });
}

class OutcomeUpdate final : public Move<State> {
 public:
  Transition apply(State& state, Warmup) override {
    state_ = &state;
    theta_ = state.priors[state.model.residual].theta();
    const Matrix& factors = state.now.arrays[Model::kFactors];
    factors_ = factors.replicate(state.model.data.sites / factors.rows(), 1);
    state.work += 45.0 * state.model.data.cells();
    Transition steps;
    for (d_ = 0; d_ < state.model.data.outcomes; ++d_) {
      begin();
      steps += regress();
      move_residual_sd();
      if (state.model.data.observations.has_dispersion()) share_variance();
      log_density(mean_, theta_[d_], state.dispersion[d_]);
      state.now.arrays[state.model.residual].col(d_) = residual_;
      state.predictor.col(d_) = predictor_;
    }
    state.priors[state.model.residual].set(theta_);
    state.model.data.observations.has_dispersion() ? state.approximate() : state.reweigh();
    return steps;
  }

 private:
  double sd(double log_sd) const { return state_->model.data.scale[d_] * std::exp(log_sd); }

  void begin() {
    const State& state = *state_;
    linear_ = curvature_ = state.curvatures.col(d_);
    expand(state.dispersion[d_]);
    residual_ = state.now.arrays[state.model.residual].col(d_);
    predictor_ = state.predictor.col(d_);
    mean_ = predictor_ - residual_;
    const double s = sd(theta_[d_]);
    noise_.resizeLike(mean_);
    for (int i = 0; i < noise_.size(); ++i) {
      const double root = std::sqrt(1 + s * s * curvature_[i]);
      noise_[i] = residual_[i] / s * root - s * (linear_[i] - curvature_[i] * mean_[i]) / root;
    }
  }

  void expand(double dispersion) {
    const Surrogate& surrogate = state_->surrogate;
    expanded_at_ = dispersion;
    surrogate.expand(d_, surrogate.noise(dispersion), linear_.data(), curvature_.data());
    linear_ += curvature_.cwiseProduct(surrogate.centre().col(d_));
  }

  // Without the priors of the loadings and the coefficients.
  double log_density(const Vector& mean, double log_sd, double dispersion) {
    const Data& data = state_->model.data;
    double total =
        state_->model.components[state_->model.residual].sd_prior->log_density(d_, log_sd);
    if (data.observations.has_dispersion()) {
      total += data.dispersion.log_prior(d_, std::log(dispersion));
      if (total > -kInfinity) total += data.observations.log_normaliser(d_, dispersion);
    }
    if (!(total > -kInfinity && std::abs(log_sd) < kLargestLogSd)) return -kInfinity;
    if (dispersion != expanded_at_) expand(dispersion);
    total += grow(data.sites, sd(log_sd), linear_.data(), curvature_.data(), mean.data(),
                  noise_.data(), residual_.data(), predictor_.data());
    return total + state_->likelihood->evaluate(d_, predictor_.data(), dispersion);
  }

  // Proposes the coefficients and the loadings from their normal law under the expansion. Their
  // priors cancel, so the test compares what the expansion misses.
  Transition regress() {
    State& state = *state_;
    const Regression& regression = state.model.data.regressions[d_];
    const int p = regression.terms(), size = p + static_cast<int>(factors_.cols());
    const Eigen::Index n = factors_.rows();
    const auto regressor = [&](int a) {
      return a < p ? &regression.design(0, a) : &factors_(0, a - p);
    };

    weights_ = (1 + square(sd(theta_[d_])) * curvature_.array()).inverse();
    score_ = weights_.cwiseProduct(linear_ - curvature_.cwiseProduct(mean_));
    weights_.array() *= curvature_.array();
    precision_.setZero(size, size);
    precision_.topLeftCorner(p, p) = regression.prior_precision;
    step_.resize(size);
    for (int a = 0; a < size; ++a) {
      if (a < p) {
        step_[a] = regression.prior_precision.col(a).dot(regression.prior_mean -
                                                         state.now.coefficients[d_]);
      } else {
        precision_(a, a) = 1 / square(state.loading_sd(d_));
        step_[a] = precision_(a, a) * (state.model.loading_means[d_] - state.loadings(d_, a - p));
      }
      step_[a] += vectors::dot(n, regressor(a), score_.data());
      change_.setZero(n);
      vectors::add(n, 1, weights_.data(), regressor(a), change_.data());
      for (int b = 0; b <= a; ++b) {
        precision_(b, a) = precision_(a, b) += vectors::dot(n, change_.data(), regressor(b));
      }
    }
    cholesky(precision_);
    solve_lower(precision_, step_.data());
    for (double& value : step_) value += state.random.normal();
    solve_upper(precision_, step_.data());

    change_.setZero();
    for (int a = 0; a < size; ++a) vectors::add(n, step_[a], regressor(a), change_.data());
    const double foreseen = change_.dot(score_ - 0.5 * weights_.cwiseProduct(change_));
    change_ += mean_;
    const double gain = log_density(change_, theta_[d_], state.dispersion[d_]) -
                        log_density(mean_, theta_[d_], state.dispersion[d_]);
    if (!state.random.accept(gain - foreseen)) return Transition(false);
    mean_.swap(change_);
    state.now.coefficients[d_] += step_.head(p);
    state.loadings.row(d_) += step_.tail(size - p).transpose();
    return Transition(true);
  }

  void move_residual_sd() {
    const auto density = [&](double at) { return log_density(mean_, at, state_->dispersion[d_]); };
    theta_[d_] = slice_sample(theta_[d_], 0.7, density, state_->random);
  }

  // The residual and the family's own noise add up to a variance that the data know far better than
  // its shares. The map from the two log variances to the log total and the log ratio keeps volume.
  void share_variance() {
    State& state = *state_;
    const double log_unit = std::log(state.model.data.scale[d_]);
    const double residual = 2 * (theta_[d_] + log_unit), noise = -std::log(state.dispersion[d_]);
    const double total = noise + softplus(residual - noise);
    const auto log_sd = [&](double ratio) { return (total - softplus(-ratio)) / 2 - log_unit; };
    const auto dispersion = [&](double ratio) { return std::exp(softplus(ratio) - total); };
    const double ratio = residual - noise + 2 * state.random.normal();
    const double before = log_density(mean_, theta_[d_], state.dispersion[d_]);
    if (!state.random.accept(log_density(mean_, log_sd(ratio), dispersion(ratio)) - before)) return;
    theta_[d_] = log_sd(ratio);
    state.dispersion[d_] = dispersion(ratio);
  }

  State* state_ = nullptr;
  int d_ = 0;
  Vector theta_;                 // the residuals' log sds
  Vector linear_, curvature_;    // the expansion is linear x - curvature x^2 / 2
  double expanded_at_ = 0;       // the dispersion that it is for
  Vector mean_, noise_;          // the predictors without the residuals; and those, standardised
  Vector residual_, predictor_;  // at the point that was last evaluated
  Vector weights_, score_, step_, change_;
  Matrix factors_, precision_;  // the first has a row per site
};

}  // namespace

AnyMove outcome_update() { return std::make_unique<OutcomeUpdate>(); }

}  // namespace fastdagar::gaussian
