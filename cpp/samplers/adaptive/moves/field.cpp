// A region at a time, the smooth patterns of a field change slowly. Hamiltonian Monte Carlo in the
// whitened coordinates renews them all at once.
#include "mcmc/trajectory.hpp"
#include "samplers/adaptive/moves.hpp"
#include "samplers/adaptive/whitening.hpp"

namespace fastdagar::adaptive {
namespace {

// With periods the move is rare, and a wide map's smoothest patterns need a longer trajectory.
double duration(const Data& data) {
  return data.periods > 1 ? std::clamp(std::sqrt(data.regions) / 10, 2.0, 6.0) : 2;
}

class FieldMove final : public Move<State>, Trajectory::System {
 public:
  explicit FieldMove(const State& state)
      : state_(state),
        whitening_(state),
        cells_(state.model.data),
        momentum_(state.factors),
        gradient_(state.factors),
        residual_momentum_(state.residuals) {}

  Transition apply(State& state, Warmup warmup) override {
    whitening_.prepare(state.parameters, state.approximation);
    whitening_.whiten(factors_ = state.factors, u_);
    residuals_ = state.residuals;
    for (double& each : momentum_.reshaped()) each = state.random.normal();
    for (double& each : residual_momentum_.reshaped()) each = state.random.normal();
    differentiate();
    const Transition result = trajectory_.run(*this, state.random, warmup);
    if (result.accepted) {
      state.factors.swap(factors_);
      state.residuals.swap(residuals_);
    }
    return result;
  }

  void visit(Archive archive) override { trajectory_.visit(archive); }

 private:
  void differentiate() {
    const Parameters& parameters = state_.parameters;
    add_fields(state_.model, parameters.loadings, factors_, means_ = state_.fixed);
    log_density_ = prior_(state_.dagar, parameters, factors_, &gradient_);
    for (int d = 0; d < means_.cols(); ++d) {
      log_density_ +=
          cells_(d, parameters, state_.approximation, &means_(0, d), &residuals_(0, d), true);
    }
    propagate_to_factors(state_.model, parameters.loadings, cells_.by_mean, gradient_);
    whitening_.propagate(gradient_);
  }

  void kick(double time) override {
    momentum_ += time * gradient_;
    residual_momentum_ += time * cells_.by_residual;
  }

  bool drift(double time) override {
    u_ += time * momentum_;
    residuals_ += time * residual_momentum_;
    whitening_.colour(u_, factors_);
    differentiate();
    return std::isfinite(log_density_);
  }

  double energy() override {
    return 0.5 * (momentum_.squaredNorm() + residual_momentum_.squaredNorm()) - log_density_;
  }

  const State& state_;
  Trajectory trajectory_{0.8, duration(state_.model.data)};
  Whitening whitening_;
  CellDensity cells_;
  FactorDensity prior_;
  Matrix u_, factors_, momentum_, gradient_;
  Matrix residuals_, means_, residual_momentum_;
  double log_density_ = 0;
};

}  // namespace

MovePointer field_move(const State& state) { return std::make_unique<FieldMove>(state); }

}  // namespace fastdagar::adaptive
