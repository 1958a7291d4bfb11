// Moves of theta that hold the whitened factors and the residuals. So they come close to
// integrating the factors and epsilon out, whether the data are weak or strong.
#include "mcmc/guided_walk.hpp"
#include "samplers/adaptive/moves.hpp"
#include "samplers/adaptive/whitening.hpp"

namespace fastdagar::adaptive {
namespace {

class ThetaDensity {
 public:
  explicit ThetaDensity(State& state) : state_(state), density_(state) {}

  void hold() {
    approximation_ = state_.approximation;
    density_.hold();
  }

  // The log posterior density, up to a constant.
  double operator()(const Vector& theta) {
    const Model& model = state_.model;
    const Data& data = model.data;
    if (!model.evaluate(theta, parameters_)) return -kInfinity;
    if (!model.has_epsilon()) approximation_.expand(data, state_.centre, parameters_.dispersion);
    approximation_.integrate(parameters_.psi);
    double total = parameters_.log_prior + approximation_.log_jacobians.sum();
    for (int d = 0; d < data.outcomes; ++d) {
      total += data.observations.log_normaliser(d, parameters_.dispersion[d]);
    }
    return total + density_(parameters_, approximation_);
  }

  // Follows a change of the state's theta.
  void commit() {
    state_.set_theta();
    density_.commit();
  }

 private:
  State& state_;
  WhitenedDensity density_;
  Parameters parameters_;
  Approximation approximation_;
};

// A guided walk. It suits a posterior that is close to normal, as that of a large map is.
class WhitenedMove final : public Move<State> {
 public:
  explicit WhitenedMove(State& state)
      : transform_(state.model, Transform::kRoughness),
        walk_(state.model.size(), 0.05),
        density_(state),
        theta_(state.theta) {}

  Transition apply(State& state, Warmup warmup) override {
    density_.hold();
    Vector point = transform_.to_point(state.theta);
    const auto log_density = [&](const Vector& at) {
      const double log_jacobian = transform_.to_theta(at, theta_);
      return log_jacobian + density_(theta_);
    };
    const Transition result = walk_.move(point, log_density, 1, state.random, warmup);
    if (result.accepted == 0) return result;
    transform_.to_theta(point, state.theta);
    density_.commit();
    return result;
  }

  void visit(Archive archive) override { walk_.visit(archive); }

 private:
  Transform transform_;
  GuidedWalk walk_;
  ThetaDensity density_;
  Vector theta_;
};

// On a small map the data fix little more than how much neighbours differ. They leave long, curved
// ridges: rho against the size of its factor, and an outcome's noise against its own factor. Each
// step follows one of them.
class RidgeMove final : public Move<State> {
 public:
  explicit RidgeMove(State& state)
      : density_(state),
        steps_(state.model.factors + state.model.data.outcomes, StepSize(0.3, 0.35, 3)) {}

  Transition apply(State& state, Warmup warmup) override {
    const Model& model = state.model;
    density_.hold();
    double now = density_(state.theta);
    Transition total;
    for (int j = 0; j < std::ssize(steps_); ++j) {
      const double floor = draw_floor(state.random);
      const double step = steps_[j].propose(state.random) * std::exp(state.random.uniform(-1, 1));
      theta_ = state.theta;
      const double log_jacobian = j < model.factors
                                      ? trade_rho(model, j, step, floor, theta_)
                                      : trade_noise(model, j - model.factors, step, floor);
      const double proposed = density_(theta_);
      const bool accepted = steps_[j].accept(proposed - now + log_jacobian, state.random, warmup);
      total += Transition(accepted, steps_[j].size());
      if (!accepted) continue;
      state.theta = theta_;
      now = proposed;
    }
    if (total.accepted > 0) density_.commit();
    return total;
  }

  void visit(Archive archive) override { archive("steps", steps_); }

 private:
  // A rotation of the two sds, which keeps the sum of their squares.
  double trade_noise(const Model& model, int d, double angle, double floor) {
    double &loading = theta_[model.loading_at(d, d)], &noise = theta_[model.noise_at(d)];
    const double own = loading * roughness(theta_[d], floor), unit = model.data.scale[d];
    const double before = model.has_epsilon() ? noise : std::exp(-noise / 2) / unit;
    const double after = std::sin(angle) * own + std::cos(angle) * before;
    loading = (std::cos(angle) * own - std::sin(angle) * before) / roughness(theta_[d], floor);
    noise = model.has_epsilon() ? after : -2 * std::log(after * unit);
    return model.has_epsilon() ? 0 : std::log(before / after);
  }

  ThetaDensity density_;
  std::vector<StepSize> steps_;
  Vector theta_;
};

}  // namespace

MovePointer whitened_move(State& state) { return std::make_unique<WhitenedMove>(state); }

MovePointer ridge_move(State& state) { return std::make_unique<RidgeMove>(state); }

}  // namespace fastdagar::adaptive
