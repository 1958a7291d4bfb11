#include "samplers/gaussian/whitened/hmc.hpp"

#include <utility>

#include "components/vectors.hpp"
#include "mcmc/kick.hpp"

namespace fastdagar::gaussian {

WhitenedHmc::WhitenedHmc(State& state, int c)
    : component_(state.model.components[c]),
      posterior_(state, c),
      trajectory_(state.model.cautious ? 0.95 : 0.8, 3, 6),
      persistent_(posterior_.parameters()) {
  const double information = std::sqrt(10.0 + component_.rows());
  learnt_mass_ = (information * posterior_.widths().cwiseInverse()).asDiagonal();
}

bool WhitenedHmc::launch() {
  if (!posterior_.locate(at_, gradient_)) return false;
  posterior_.draw(momentum_.u);
  return true;
}

Transition WhitenedHmc::apply(State& state, Warmup warmup) {
  if (!launch()) return Transition(false);
  if (warmup.active()) {
    renewal_.start(at_.point.head(posterior_.first_coefficient()), std::exchange(driven_, false));
    if (curvature_.add(gradient_.point, warmup)) {
      learnt_mass_ = curvature_.factor();
      trajectory_.relent();
    }
  }
  mass_ = learnt_mass_;
  momentum_.point = persistent_.draw(state.random);
  const Transition result = trajectory_.run(*this, state.random, warmup);
  persistent_.keep(result.accepted, momentum_.point);
  if (!result.accepted) return result;
  if (warmup.active()) learn_duration(warmup);
  posterior_.commit();
  return result;
}

// Where links can switch off they make most of the parameters' spread, which no length can renew.
// Elsewhere a long trajectory pays less the more data there are, as the posterior nears a normal.
void WhitenedHmc::learn_duration(Warmup warmup) {
  if (component_.switched) return;
  const double renewal = renewal_.end(at_.point.head(posterior_.first_coefficient()), warmup);
  trajectory_.learn_duration(renewal, 0.7, 2.5 + 2.5 / (1 + square(component_.rows() / 1500.0)),
                             warmup);
}

double WhitenedHmc::drive(State& state, const Drive& plan) {
  mass_ = learnt_mass_.triangularView<Eigen::Lower>();
  mass_ = mass_.lazyProduct(mass_.transpose()).eval();
  for (int j = 0; j < mass_.cols(); ++j) {
    if (j != plan.rho && !(plan.hold_coefficients && j >= posterior_.first_coefficient())) continue;
    mass_.row(j).setZero();
    mass_.col(j).setZero();
    mass_(j, j) = 1e300;  // too heavy to move
  }
  cholesky(mass_);
  if (!launch()) return -kInfinity;
  momentum_.point = Vector::NullaryExpr(at_.point.size(), [&] { return state.random.normal(); });
  widened_.clear();
  for (int h = 0; h < component_.columns() && plan.widening != 0; ++h) {
    if (h == plan.rho || straightening().rhos() == 1) widened_.push_back(h);
  }
  drive_ = &plan;
  origin_ = at_.point[plan.rho];
  clock_ = 0;
  const double gain = trajectory_.follow(*this, plan.duration, plan.fineness) +
                      plan.widening * std::ssize(widened_);
  drive_ = nullptr;
  if (!std::isfinite(gain)) return -kInfinity;
  posterior_.commit();
  driven_ = true;
  return gain;
}

// As an oscillator's well widens, it cools. This heats the intercepts to make up for that, by
// stretching their momentum along each factor.
void WhitenedHmc::widen(double time) {
  for (const int h : widened_) {
    step_ = (mass_.triangularView<Eigen::Lower>().toDenseMatrix().transpose().lazyProduct(
                 posterior_.along_intercepts(h)))
                .normalized();
    const double growth = std::expm1(drive_->widening * time / drive_->duration);
    momentum_.point += growth * step_.dot(momentum_.point) * step_;
  }
  std::ranges::reverse(widened_);  // so that a drift is its own reverse
}

void WhitenedHmc::kick(double time) {
  kick_parameters(mass_, gradient_.point, time, momentum_.point, step_);
  vectors::add(at_.u.size(), time, gradient_.u.data(), momentum_.u.data());
}

bool WhitenedHmc::drift(double time) {
  if (drive_) widen(time / 2);
  solve_upper(mass_, (step_ = momentum_.point).data());
  at_.point += time * step_;
  vectors::add(at_.u.size(), time, momentum_.u.data(), at_.u.data());
  if (drive_) {  // it starts and stops gently, so as not to shake the rest
    const double t = clock_ += time / drive_->duration;
    at_.point[drive_->rho] = std::lerp(origin_, drive_->to, t * t * (3 - 2 * t));
  }
  if (!posterior_.go(at_, gradient_)) return false;
  if (drive_) widen(time / 2);
  return true;
}

double WhitenedHmc::energy() {
  const double squares = momentum_.point.squaredNorm() + momentum_.u.squaredNorm();
  return 0.5 * squares - posterior_.log_density();
}

bool WhitenedHmc::at_the_edge() const {
  return component_.coregionalisation->at_the_edge(posterior_.theta());
}

void WhitenedHmc::visit(Archive archive) {
  trajectory_.visit(archive);
  archive("mass", learnt_mass_);
  archive("momentum", persistent_);
  require(learnt_mass_.allFinite(), "the tuning is damaged");
}

}  // namespace fastdagar::gaussian
