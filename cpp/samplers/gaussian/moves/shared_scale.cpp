// Multiplies a shared field by a number, and divides its loadings by it. The last outcome's loading
// is fixed at 1, so its effects follow the field as far as their data let them. Where that outcome
// has little of the field, its sign has two modes, and its scale lies on a ridge.
#include "samplers/gaussian/moves.hpp"
#include "samplers/gaussian/moves/followers.hpp"

namespace fastdagar::gaussian {
namespace {

class SharedScale final : public Move<State> {
 public:
  SharedScale(const Model& model, int c, bool flips) : c_(c), flips_(flips), followers_(model, c) {}

  Transition apply(State& state, Warmup warmup) override {
    if (flips_) return Transition(state.random.accept(propose(state, -1)) && commit(state));
    const double gain = propose(state, std::exp(step_.propose(state.random)));
    return Transition(step_.accept(gain, state.random, warmup) && commit(state), step_.size());
  }

  void visit(Archive archive) override { archive("step", step_); }

 private:
  // Returns the log ratio of the test. The field's Jacobian cancels its prior's normaliser.
  double propose(State& state, double multiple) {
    const ComponentPrior& prior = state.priors[c_];
    const Component& component = prior.component();
    const Matrix& x = state.now.arrays[c_];
    state.work += 25.0 * x.size();
    const double log_size = std::log(std::abs(multiple));
    Vector theta = prior.theta();
    double log_jacobian = component.coregionalisation->scale(0, log_size, theta);
    for (int j = 0; const auto& each : component.coregionalisation->coordinates()) {
      theta[j++] /= each.role == each.kLink ? multiple : 1;
      log_jacobian -= each.role == each.kLink ? log_size : 0;
    }
    if (!trial_.emplace(prior).set(theta)) return -kInfinity;

    const int last = component.columns() - 1, outcome = last - 1;
    Vector weights = Vector::Zero(x.rows());
    component.design.collect(1, nullptr, &state.weights(0, outcome), weights.data());
    const Vector precisions =
        square(prior.loadings().inverse(last, last)) *
        state.precisions[c_].diagonal(prior, last).replicate(component.periods(), 1);
    change_.setZero(x.rows(), x.cols());
    change_.col(0) = (multiple - 1) * x.col(0);
    change_.col(last) = change_.col(0).cwiseProduct(precisions).cwiseQuotient(precisions + weights);
    component.constrain(change_);

    followers_.refresh(state);
    return followers_.try_change(state, outcome, change_) + log_jacobian +
           log_density(*trial_, x + change_) - log_density(prior, x);
  }

  bool commit(State& state) {
    followers_.commit(state, state.model.data.outcomes - 1);
    state.now.arrays[c_] += change_;
    state.priors[c_] = *trial_;
    return true;
  }

  static double log_density(const ComponentPrior& prior, const Matrix& x) {
    double total = prior.log_density();
    Vector factor(x.rows());
    for (int h = 0; h < x.cols(); ++h) {
      prior.unmix(x, h, factor.data());
      total -= prior.energy(h, factor.data());
    }
    return total;
  }

  int c_;
  bool flips_;
  Followers followers_;
  StepSize step_{0.2};
  std::optional<ComponentPrior> trial_;
  Matrix change_;
};

}  // namespace

AnyMove sign_flip(const Model& model, int c) {
  return std::make_unique<SharedScale>(model, c, true);
}

AnyMove shared_scale(const Model& model, int c) {
  return std::make_unique<SharedScale>(model, c, false);
}

}  // namespace fastdagar::gaussian
