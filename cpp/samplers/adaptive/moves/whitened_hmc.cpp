// Given the links, moves the factors, epsilon, theta and beta along one trajectory of Hamiltonian
// Monte Carlo, in the coordinates of field/whitening.hpp and epsilon.hpp. The mass of the
// parameters is their mean curvature, which warm-up learns.
//
// The data fix how much neighbours differ far better than they fix rho or A. So the point has each
// column of A times its factor's roughness, which straightens that ridge.
#include <utility>

#include "mcmc/trajectory.hpp"
#include "mcmc/windows.hpp"
#include "samplers/adaptive/epsilon.hpp"
#include "samplers/adaptive/moves.hpp"
#include "samplers/field/kick.hpp"
#include "samplers/field/likelihood.hpp"
#include "samplers/field/whitening.hpp"

namespace fastdagar::adaptive {
namespace {

// The sd of a unit factor in a typical region, given its parents. It has a floor, since the first
// region has no parent.
struct Roughness {
  Roughness(const Graph& graph, double logit_rho) {
    const double extra_parents = std::max(0.0, 1.0 * std::ssize(graph.edges()) / graph.size() - 1);
    const double rho = logistic(logit_rho), rest = logistic(-logit_rho);
    const double spread = 1 + extra_parents * rho * rho;
    const double variance = 1.0 / graph.size() + rest * (1 + rho) / spread;
    sd = std::sqrt(variance);
    log_slope = -(1 + extra_parents) * square(rho / spread) * rest / variance;
  }

  double sd, log_slope;  // the second is the derivative of its log by logit rho
};

class WhitenedHmc final : public Move<State>, Trajectory::System {
 public:
  explicit WhitenedHmc(const State& state)
      : model_(state.model), coefficients_(state.coefficients) {
    int size = model_.size();
    for (int d = 0; d < q; ++d) {
      while (std::ssize(design_) < terms(d)) design_.push_back(zeros_);
      for (int j = 0; j < terms(d); ++j) design_[j].row(d) = data_.regressions[d].design.col(j);
      firsts_.push_back(std::exchange(size, size + terms(d)));
    }
    point_ = momentum_ = gradient_ = step_ = Vector::Zero(size);
    u_ = u_momentum_ = u_gradient_ = Vector::Zero(whitening_.size());

    // Until the mass is learnt, logs and logits are taken to be ten times as wide as the rest.
    Vector widths = Vector::Constant(size, 0.1);
    for (int d = 0; d < q; ++d) {
      widths[d] = 1;
      if (!model_.has_epsilon()) widths[model_.noise_at(d)] = 1;
      widths.segment(firsts_[d], terms(d)) *= data_.scale[d];
    }
    mass_ = (std::sqrt(10.0 + data_.regions) * widths.cwiseInverse()).asDiagonal();
  }

  bool tuned() const override { return tuned_; }

  Transition apply(State& state, Warmup warmup) override {
    if (warmup.active()) {
      predictors_.topRows(q) = state.predictors().transpose();
      likelihood_.learn(predictors_, 4.0 / (4 + lessons_++));
    }
    if (!launch(state)) return Transition(false);
    if (warmup.active() && curvature_.add(gradient_, warmup)) {
      mass_ = curvature_.factor();
      trajectory_.relent();
    }
    const Transition result = trajectory_.run(*this, state.random, warmup);
    if (result.accepted) land(state);
    return result;
  }

  void visit(Archive archive) override {
    if (archive.lacks("mass")) tuned_ = false;
    if (!tuned_) return;
    trajectory_.visit(archive);
    archive("mass", mass_);
    archive("likelihood", likelihood_);
  }

 private:
  int terms(int d) const { return data_.regressions[d].terms(); }

  // Takes the coordinates from the state, and draws their momenta.
  bool launch(State& state) {
    point_.head(model_.size()) = state.theta;
    for (int d = 0; d < q; ++d) {
      const double roughness = Roughness(data_.graph, state.theta[d]).sd;
      for (int later = d; later < q; ++later) point_[model_.loading_at(later, d)] *= roughness;
      const auto beta = point_.segment(firsts_[d], terms(d)) = state.coefficients[d].head(terms(d));
      if (model_.effects.empty()) continue;
      group_effects_.row(d) = state.fixed.col(d) - data_.regressions[d].design.lazyProduct(beta);
    }
    whitening_.set_links(state.dagar);
    if (!place()) return false;
    fields_.topRows(q) = state.factors;
    whitening_.whiten(fields_, u_);
    whitening_.grow(u_, fields_);
    for (int i = 0; i < data_.regions && model_.has_epsilon(); ++i) {
      for (int d = 0; d < q; ++d) {
        const double standard = state.approximation.standard_epsilon(
            i, d, parameters_.psi[d], predictors_(d, i) + fields_(d, i), state.residuals(i, d));
        residuals_(d, i) = epsilon_.residual(d, i, fields_(d, i), standard);
        residual_momentum_(d, i) = state.random.normal();
      }
    }
    whitening_.draw(u_momentum_, state.random);
    for (double& each : momentum_) each = state.random.normal();
    find_gradients();
    return true;
  }

  // Gives the state the trajectory's end.
  void land(State& state) {
    state.theta = theta_;
    state.set_theta();
    state.factors = fields_.topRows(q);
    for (auto f : state.factors.colwise()) {
      for (int h = 0; h < q; ++h) {
        for (int j = 0; j < h; ++j) f[h] -= prior_.loadings(h, j) * f[j];
        f[h] /= prior_.loadings(h, h);
      }
    }
    for (int d = 0; d < q; ++d) {
      state.coefficients[d].head(terms(d)) = coefficients_[d];
      state.set_coefficients(d);
      for (int i = 0; i < data_.regions && model_.has_epsilon(); ++i) {
        state.residuals(i, d) = state.approximation.residual(
            i, d, parameters_.psi[d], state.fixed(i, d) + fields_(d, i), epsilon_.standard()(d, i));
      }
    }
  }

  // Sets the whitening for the point, and leaves the coefficients' part in the predictors.
  bool place() {
    theta_ = point_.head(model_.size());
    log_jacobian_ = 0;
    for (int h = 0; h < q; ++h) {
      const double roughness = Roughness(data_.graph, theta_[h]).sd;
      for (int d = h; d < q; ++d) theta_[model_.loading_at(d, h)] /= roughness;
      log_jacobian_ -= (q - h) * std::log(roughness);
    }
    if (!model_.evaluate(theta_, parameters_)) return false;
    prior_.rho = parameters_.rho;
    prior_.loadings = parameters_.loadings.transpose();

    predictors_ = group_effects_;
    for (int d = 0; d < q; ++d) coefficients_[d] = point_.segment(firsts_[d], terms(d));
    for (int j = 0; j < std::ssize(design_); ++j) {
      for (int d = 0; d < q; ++d) lanes_[d] = j < terms(d) ? coefficients_[d][j] : 0;
      add_by_lane(lanes_.data(), design_[j], predictors_);
    }

    if (!model_.has_epsilon()) likelihood_.set_dispersion(parameters_.dispersion);
    likelihood_.approximate_score(predictors_, score_);
    if (model_.has_epsilon()) {
      lanes_.head(q) = parameters_.psi;
      epsilon_.integrate(lanes_, likelihood_.weights(), score_);
      whitening_.prepare(prior_, epsilon_.weights(), epsilon_.linear());
    } else {
      whitening_.prepare(prior_, likelihood_.weights(), score_);
    }
    return true;
  }

  // Once the fields are grown, completes the predictors and differentiates.
  void find_gradients() {
    add(1, fields_, predictors_);
    if (model_.has_epsilon()) epsilon_.grow(fields_, residuals_, predictors_);
    likelihood_.score(predictors_, score_);
    if (model_.has_epsilon()) {
      epsilon_.differentiate(fields_, score_, residual_gradient_, lanes_);
    } else {
      likelihood_.dispersion_score(predictors_, lanes_.data());
    }
    whitening_.differentiate(u_, score_, u_gradient_, by_prior_);

    model_.differentiate_prior(theta_, gradient_);
    for (int d = 0; d < q; ++d) {
      const double noise_slope =
          model_.has_epsilon() ? 2 * parameters_.psi[d] : -1 / parameters_.dispersion[d];
      gradient_[model_.noise_at(d)] += lanes_[d] + noise_slope * by_prior_.noise[d];
    }
    for (int h = 0; h < q; ++h) {
      const Roughness roughness(data_.graph, theta_[h]);
      gradient_[h] += by_prior_.rho[h] * prior_.rho[h] * (1 - prior_.rho[h]);
      for (int d = h; d < q; ++d) {
        const int at = model_.loading_at(d, h);
        gradient_[at] += by_prior_.loadings(d, h) * data_.scale[d];
        gradient_[h] -= (1 + gradient_[at] * theta_[at]) * roughness.log_slope;
        gradient_[at] /= roughness.sd;
      }
    }
    for (int j = 0; j < std::ssize(design_); ++j) {
      dot_by_lane(design_[j], score_, lanes_.data());
      for (int d = 0; d < q; ++d) {
        if (j >= terms(d)) continue;
        const Regression& regression = data_.regressions[d];
        gradient_[firsts_[d] + j] = lanes_[d] - regression.prior_precision.col(j).dot(
                                                    coefficients_[d] - regression.prior_mean);
      }
    }
  }

  void kick(double time) override {
    field::kick_parameters(mass_, gradient_, time, momentum_, step_);
    u_momentum_ += time * u_gradient_;
    if (model_.has_epsilon()) add(time, residual_gradient_, residual_momentum_);
  }

  bool drift(double time) override {
    step_ = momentum_;
    solve_upper(mass_, step_.data());
    point_ += time * step_;
    u_ += time * u_momentum_;
    if (model_.has_epsilon()) add(time, residual_momentum_, residuals_);
    if (!point_.allFinite() || !place()) return false;
    whitening_.grow(u_, fields_);
    find_gradients();
    return true;
  }

  double energy() override {
    double log_density = parameters_.log_prior + log_jacobian_ + whitening_.log_density() +
                         likelihood_.log_likelihood(predictors_);
    log_density += model_.has_epsilon() ? epsilon_.log_density() : likelihood_.log_normaliser();
    for (int d = 0; d < q; ++d) log_density += data_.regressions[d].log_prior(coefficients_[d]);
    const double squares = momentum_.squaredNorm() + u_momentum_.squaredNorm() +
                           dot(residual_momentum_, residual_momentum_);
    return 0.5 * squares - log_density;
  }

  const Model& model_;
  const Data& data_ = model_.data;
  const int q = data_.outcomes;
  const Rows zeros_ = Rows::Zero(padded(q), data_.regions);
  std::vector<Rows> design_;  // the j-th covariate of each outcome that has one
  std::vector<int> firsts_;   // where each outcome's beta starts in the point
  field::FieldLikelihood likelihood_{data_, 0, padded(q)};
  field::Whitening whitening_{*model_.schedule, q};
  Epsilon epsilon_{zeros_};

  // The links change between trajectories, and set the pace. So trajectories are kept short.
  bool tuned_ = true;
  Trajectory trajectory_{0.7, data_.regions < 2000 ? 3.5 : 2.5, 4};
  Matrix mass_;  // its Cholesky factor

  // The point stands for theta, and then beta. Its momentum is whitened.
  Vector point_, momentum_, gradient_, step_;
  Vector u_, u_momentum_, u_gradient_;
  Rows residuals_ = zeros_, residual_momentum_ = zeros_, residual_gradient_ = zeros_;
  Rows group_effects_ = zeros_;  // which stay as they are

  // Derived from the point.
  Vector theta_, lanes_ = Vector::Zero(padded(q));
  std::vector<Vector> coefficients_;
  Parameters parameters_;
  field::Whitening::Prior prior_{Matrix::Zero(q, q), Vector::Zero(q)};
  field::Whitening::Derivatives by_prior_{prior_, Vector::Zero(q)};
  Rows fields_ = zeros_, predictors_ = zeros_, score_;
  double log_jacobian_ = 0;

  // Warm-up only.
  WindowedMoments curvature_{15};
  long lessons_ = 0;
};

}  // namespace

MovePointer whitened_hmc_move(const State& state) { return std::make_unique<WhitenedHmc>(state); }

}  // namespace fastdagar::adaptive
