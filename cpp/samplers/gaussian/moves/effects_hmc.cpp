// Moves every component and the coefficients together, given the parameters, by Hamiltonian Monte
// Carlo. Each set of directions has a standard normal momentum, and the effects move by the sum of
// their velocities. The sets follow the parameters, so one step size suits every value of those.
//
// A residual takes up its share of whatever the other directions add to a predictor.
// For a Gaussian response, that leaves the rest as if the residual had been integrated out.
#include "components/vectors.hpp"
#include "mcmc/trajectory.hpp"
#include "samplers/gaussian/directions.hpp"
#include "samplers/gaussian/moves.hpp"

namespace fastdagar::gaussian {
namespace {

using vectors::dot;

// One minus the correlation that an array kept.
double renewal(const Matrix& from, const Matrix& to, const Matrix& centre) {
  const double spread = (from - centre).squaredNorm() + (to - centre).squaredNorm();
  return spread > 0 ? (to - from).squaredNorm() / spread : 1;
}

class EffectsHmc final : public Move<State>, Trajectory::System {
 public:
  explicit EffectsHmc(const Model& model)
      : directions_(all_directions(model)),
        trajectory_(model.cautious ? 0.97 : 0.85),
        momenta_(directions_.size()),
        forces_(directions_.size()) {}

  Transition apply(State& state, Warmup warmup) override {
    state_ = &state;
    if (!started_) climb();
    begin();
    for (std::size_t k = 0; k < momenta_.size(); ++k) {
      momenta_[k].resizeLike(forces_[k]);
      for (Eigen::Index at = 0; at < momenta_[k].size(); ++at)
        momenta_[k](at) = state.random.normal();
    }
    const Transition result = trajectory_.run(*this, state.random, warmup);
    if (result.accepted == 0) return result;
    if (warmup.active()) learn_duration(warmup);
    commit();
    return result;
  }

  void visit(Archive archive) override {
    trajectory_.visit(archive);
    archive("started", started_);
  }

 private:
  void begin() {
    for (const auto& each : directions_) each->refresh(*state_);
    at_ = gradient_ = state_->now;
    predictor_ = state_->predictor;
    if (state_->model.has_residual()) shared_ = predictor_ - at_.arrays[state_->model.residual];
    find_forces();
  }

  void commit() {
    std::swap(state_->now, at_);
    state_->predictor.swap(predictor_);
  }

  // A new chain first goes uphill, to near the effects' mode given its dispersed parameters.
  void climb() {
    constexpr int kSteps = 40;
    started_ = true;
    state_->approximate();
    double step = 0.3;
    for (int count = 0; count < kSteps; ++count) {
      begin();
      const double before = potential();
      momenta_ = forces_;
      const bool better = drift(step) && potential() < before;
      if (better) commit();
      step *= better ? 1.1 : 0.25;
    }
    state_->learn(1);
  }

  void kick(double time) override {
    for (std::size_t k = 0; k < momenta_.size(); ++k) {
      vectors::add(forces_[k].size(), time, forces_[k].data(), momenta_[k].data());
    }
  }

  bool drift(double time) override {
    const Model& model = state_->model;
    for (std::size_t k = 0; k < momenta_.size(); ++k) directions_[k]->push(time, momenta_[k], at_);
    for (int d = 0; d < model.data.outcomes; ++d) {
      state_->predict_shared(at_, d, &predictor_(0, d));
      if (!model.has_residual()) continue;
      auto residual = at_.arrays[model.residual].col(d);
      residual -= state_->shares.col(d).cwiseProduct(predictor_.col(d) - shared_.col(d));
      shared_.col(d) = predictor_.col(d);
      predictor_.col(d) += residual;
    }
    find_forces();
    return std::isfinite(log_prior_);
  }

  double potential() const {
    double total = -log_prior_;
    for (int d = 0; d < predictor_.cols(); ++d)
      total -= state_->log_likelihood(d, &predictor_(0, d));
    return total;
  }

  double energy() override {
    double total = potential();
    for (const Matrix& momentum : momenta_) total += 0.5 * dot(momentum, momentum);
    return total;
  }

  void find_forces() {
    const Model& model = state_->model;
    log_prior_ = 0;
    for (int c = 0; c < model.size(); ++c) {
      state_->precisions[c].apply(state_->priors[c], at_.arrays[c], gradient_.arrays[c], -1);
      log_prior_ += 0.5 * dot(at_.arrays[c], gradient_.arrays[c]);
      state_->work += 300 + 8.0 * at_.arrays[c].size();
    }
    score_.resize(model.data.sites);
    for (int d = 0; d < model.data.outcomes; ++d) {
      const Regression& regression = model.data.regressions[d];
      const Vector& b = at_.coefficients[d];
      state_->score(d, &predictor_(0, d), state_->dispersion[d], score_.data());
      log_prior_ += regression.log_prior(b);
      if (model.has_residual()) {
        auto by_residual = gradient_.arrays[model.residual].col(d);
        by_residual += score_;
        score_ -= state_->shares.col(d).cwiseProduct(by_residual);
      }
      for (int j = 0; j < b.size(); ++j) {
        gradient_.coefficients[d][j] =
            regression.prior_precision.col(j).dot(regression.prior_mean - b);
      }
      state_->collect_covariates(d, score_.data(), gradient_.coefficients[d]);
      for (int c = 0; c < model.size(); ++c) {
        if (model.components[c].role == Component::Role::kResidual) continue;
        state_->collect(c, d, score_.data(), gradient_.arrays[c]);
      }
    }
    for (std::size_t k = 0; k < forces_.size(); ++k) directions_[k]->pull(gradient_, forces_[k]);
  }

  // Where the parameters make most of the spread, no length reaches the goal. So there is a limit,
  // which grows with the map's width, as its slowest modes' periods do.
  void learn_duration(Warmup warmup) {
    const State& state = *state_;
    double least = renewal(state.predictor, predictor_, state.surrogate.centre());
    if (!state.model.has_factors()) {
      least = std::min(least, renewal(state.now.arrays[0], at_.arrays[0], state.centres[0]));
    }
    const double longest = std::min(2 + std::sqrt(state.model.data.regions) / 10, 12.0);
    trajectory_.learn_duration(least, 1.05, longest, warmup);
  }

  std::vector<std::unique_ptr<Directions>> directions_;
  Trajectory trajectory_;
  bool started_ = false;

  State* state_ = nullptr;
  std::vector<Matrix> momenta_, forces_;
  Effects at_, gradient_;
  Matrix predictor_, shared_;  // the second is without the residual
  Vector score_;
  double log_prior_ = 0;
};

}  // namespace

AnyMove effects_hmc(const Model& model) { return std::make_unique<EffectsHmc>(model); }

}  // namespace fastdagar::gaussian
