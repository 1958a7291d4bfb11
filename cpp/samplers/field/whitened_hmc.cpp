#include "samplers/field/whitened_hmc.hpp"

#include <utility>

namespace fastdagar::field {
namespace {

// Calls visit(place in the point, lane, term) for each coefficient, and returns the point's size.
template <class Visit>
int for_each_coefficient(const Model& model, Visit visit) {
  int place = model.field.coregionalisation().size();
  for (int d = 0; d < model.data.outcomes; ++d) {
    for (int k = 0; k < model.terms(d); ++k) visit(place++, d, k);
  }
  return place;
}

}  // namespace

WhitenedHmc::WhitenedHmc(State& state)
    : state_(state),
      transform_(state.model.field.coregionalisation(), state.model.data.graph),
      whitening_(*state.model.schedule, state.model.data.outcomes),
      coefficient_force_(state.now.coefficients) {
  const Model& model = state.model;
  const int size = for_each_coefficient(model, [](int, int, int) {}), q = model.data.outcomes;
  point_ = momentum_ = force_ = step_ = centre_ = jumps_ = spreads_ = Vector::Zero(size);
  u_ = u_momentum_ = u_force_ = Vector::Zero(whitening_.size());
  learnt_mass_ = std::sqrt(10.0 + model.data.regions) * Matrix::Identity(size, size);
  for_each_coefficient(model, [&](int place, int d, int k) {
    const Matrix& factor = state.coefficient_factor(d);
    for (int j = 0; j <= k; ++j) learnt_mass_(place, place - k + j) = factor(k, j);
  });
  prior_ = by_prior_ = {Matrix::Zero(q, q), Vector::Zero(q)};
  by_own_ = half_ = prior_.loadings;
}

// Sets the whitening for the point, and leaves the covariates' effects in the proposal's predictor.
bool WhitenedHmc::place() {
  const Model& model = state_.model;
  log_jacobian_ = transform_.to_theta(point_, theta_);
  if (!std::isfinite(log_jacobian_) || !model.field.coregionalisation().evaluate(theta_, loadings_))
    return false;
  prior_.rho = loadings_.rho;
  prior_.loadings.setIdentity();
  for (auto column : prior_.loadings.colwise()) solve_lower(loadings_.inverse, column.data());

  Effects& at = state_.proposal;
  for_each_coefficient(model,
                       [&](int place, int d, int k) { at.coefficients(d, k) = point_[place]; });
  at.predictor.setZero();
  state_.add_covariates(at.coefficients, at.predictor);
  state_.cells.approximate_score(at.predictor, state_.score);
  whitening_.prepare(prior_, state_.cells.weights(), state_.score);
  return true;
}

// Completes the proposal.
void WhitenedHmc::grow() {
  whitening_.grow(u_, state_.proposal.x);
  add(1, state_.proposal.x, state_.proposal.predictor);
}

void WhitenedHmc::find_forces() {
  const Model& model = state_.model;
  const Effects& at = state_.proposal;
  state_.cells.score(at.predictor, state_.score);
  whitening_.differentiate(u_, state_.score, u_force_, by_prior_);
  state_.coefficient_force(at.coefficients, state_.score, coefficient_force_);
  for_each_coefficient(model,
                       [&](int place, int d, int k) { force_[place] = coefficient_force_(d, k); });

  // The chain rule's last link, through the coregionalisation, is a finite difference.
  constexpr double kNudge = 1e-7;
  half_.noalias() = prior_.loadings.transpose().lazyProduct(by_prior_.loadings);
  by_own_.noalias() = -half_.lazyProduct(prior_.loadings.transpose());
  for (int j = 0; j < theta_.size(); ++j) {
    const double kept = theta_[j];
    theta_[j] += kNudge;
    force_[j] = 0;
    if (model.field.coregionalisation().evaluate(theta_, nudged_)) {
      force_[j] = (nudged_.log_prior - loadings_.log_prior +
                   by_own_.cwiseProduct(nudged_.inverse - loadings_.inverse).sum() +
                   by_prior_.rho.dot(nudged_.rho - loadings_.rho)) /
                  kNudge;
    }
    theta_[j] = kept;
  }
  transform_.back_propagate(point_, force_);
}

void WhitenedHmc::kick(double time) {
  step_ = force_;
  solve_lower(mass_, step_.data());
  momentum_ += time * step_;
  u_momentum_ += time * u_force_;
}

bool WhitenedHmc::drift(double time) {
  step_ = momentum_;
  solve_upper(mass_, step_.data());
  point_ += time * step_;
  u_ += time * u_momentum_;
  if (!point_.allFinite() || !place()) return false;
  grow();
  find_forces();
  return true;
}

double WhitenedHmc::potential() {
  const Effects& at = state_.proposal;
  log_likelihood_ = state_.cells.log_likelihood(at.predictor);
  return -log_likelihood_ - whitening_.log_density() - loadings_.log_prior -
         (state_.model.fault == "chart" ? 0 : log_jacobian_) -
         state_.log_coefficient_prior(at.coefficients);
}

double WhitenedHmc::energy() {
  return potential() + 0.5 * (momentum_.squaredNorm() + u_momentum_.squaredNorm());
}

// Takes the point and u from the state.
bool WhitenedHmc::load() {
  transform_.from_theta(state_.theta, point_);
  for_each_coefficient(state_.model, [&](int place, int d, int k) {
    point_[place] = state_.now.coefficients(d, k);
  });
  if (!place()) return false;
  whitening_.whiten(state_.factors(state_.now.x), u_);
  grow();
  return true;
}

bool WhitenedHmc::launch(const Matrix& mass) {
  if (!load()) return false;
  mass_ = mass;
  whitening_.draw(u_momentum_, state_.random);
  for (double& each : momentum_) each = state_.random.normal();
  find_forces();
  return true;
}

// Follows potential().
void WhitenedHmc::commit() {
  state_.accept(log_likelihood_);
  state_.theta = theta_;
  state_.set_loadings();
}

void WhitenedHmc::move(Warmup warmup) {
  if (!launch(learnt_mass_)) return;
  if (warmup.active()) {
    origin_ = point_;
    if (std::exchange(dragged_, false)) centre_ = point_;
    learn_mass(warmup);
  }
  if (!trajectory_.run(*this, state_.random, warmup).accepted) return;
  if (warmup.active()) learn_duration(warmup);
  commit();
}

void WhitenedHmc::relax(int rho) {
  Matrix mass = learnt_mass_.triangularView<Eigen::Lower>();
  mass = mass.lazyProduct(mass.transpose()).eval();
  for (int j = 0; j < mass.cols(); ++j) {
    if (j != rho && j < state_.theta.size()) continue;
    mass.row(j).setZero();
    mass.col(j).setZero();
    mass(j, j) = 1e300;  // too heavy to move
  }
  cholesky(mass);
  if (launch(mass) && trajectory_.run_briefly(*this, state_.random)) commit();
}

double WhitenedHmc::set_rho(int rho, double y) {
  if (!load()) return -kInfinity;
  const double before = potential();
  point_[rho] = y;
  if (!place()) return -kInfinity;
  grow();
  const double gain = before - potential();
  if (!std::isfinite(gain)) return -kInfinity;
  commit();
  dragged_ = true;
  return gain;
}

// The covariance of the force is the mean curvature. Windows double, and their correlations shrink.
void WhitenedHmc::learn_mass(Warmup warmup) {
  const int size = static_cast<int>(force_.size());
  if (!force_.allFinite() || warmup.progress() > 0.85) return;
  if (seen_ == 0) squares_.setZero(size, size);
  for (int j = 0; j < size; ++j) squares_.col(j) += force_[j] * force_;
  if (++seen_ < window_) return;

  const Vector diagonal = squares_.diagonal() / seen_;
  squares_ /= seen_ + 0.2 * size;
  squares_.diagonal() = diagonal;
  cholesky(squares_);
  if (squares_.diagonal().minCoeff() > 0) learnt_mass_ = squares_;
  seen_ = 0;
  const long left = static_cast<long>(0.85 * warmup.length) - warmup.sweep;
  window_ = static_cast<int>(left < 5 * window_ ? std::max<long>(left, window_) : 2 * window_);
}

void WhitenedHmc::learn_duration(Warmup warmup) {
  const double gain = std::min(1.0, 8 / (1.0 + warmup.sweep));
  centre_ += 0.1 * (point_ - centre_);  // a short memory, or other modes would count
  jumps_ += gain * ((point_ - origin_).cwiseAbs2() - jumps_);
  spreads_ += gain * (2 * (point_ - centre_).cwiseAbs2() - spreads_);
  const double renewal =
      (jumps_.array() / (spreads_.array() + 1e-300)).head(theta_.size()).minCoeff();
  const double longest = state_.model.data.regions < 2000 ? 6 : 2.5;  // large maps are near normal
  trajectory_.learn_duration(std::min(renewal, 2.0), 0.7, longest, warmup);
}

void WhitenedHmc::visit(Archive archive) {
  trajectory_.visit(archive);
  archive("mass", learnt_mass_);
}

}  // namespace fastdagar::field
