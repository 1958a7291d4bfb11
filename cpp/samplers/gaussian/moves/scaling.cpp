// Moves of one standard deviation at a time: the dispersions, and the sds of the trend and groups.
// Two of them scale a term together with its sd while a field makes up the difference. They mix
// where that term is small beside the field, which is where centred moves stall.
#include "mcmc/slice.hpp"
#include "samplers/gaussian/moves.hpp"
#include "samplers/gaussian/moves/line.hpp"

namespace fastdagar::gaussian {
namespace {

class TradedScale final : public Move<State> {
 public:
  explicit TradedScale(const Trade& trade) : trade_(trade) {}

  Transition apply(State& state, Warmup) override {
    Transition steps;
    state.work += 2000 * trade_.count + 5.0 * state.model.data.cells();
    for (int k = 0; k < trade_.count; ++k) steps += scale(state, k);
    return steps;
  }

 private:
  // The part of the effects that can be traded becomes s times as large, as does their sd.
  Transition scale(State& state, int k) {
    ComponentPrior& prior = state.priors[trade_.coarse];
    const Component& coarse = prior.component();
    Matrix &x = state.now.arrays[trade_.coarse], &field = state.now.arrays[trade_.fine];
    const int d = trade_.first + k;
    gain_.setZero(x.rows(), trade_.count);
    gain_.col(k) = x.col(d);
    trade_.admit(coarse, gain_);
    loss_.setZero(field.rows(), field.cols());
    trade_.spread(-1, gain_, loss_);
    line_.aim(state, trade_.fine, loss_);

    const int fixed = coarse.rank(d) - trade_.dimension / trade_.count;
    const double precision = square(prior.loadings().inverse(d, d));
    Vector theta = prior.theta();
    const auto log_density = [&](double log_s) {
      const double s = std::exp(log_s);
      column_ = x.col(d) + (s - 1) * gain_.col(k);
      return coarse.sd_prior->log_density(d, theta[d] + log_s) - fixed * log_s -
             prior.energy(d, column_.data()) * precision / (s * s) - line_.gain(s - 1);
    };
    const double log_s = slice_sample(0, 0.7, log_density, state.random), old = theta[d];
    theta[d] += log_s;
    if (!prior.set(theta)) {
      theta[d] = old;
      prior.set(theta);
      return Transition(false);
    }
    x.col(d) += std::expm1(log_s) * gain_.col(k);
    field += std::expm1(log_s) * loss_;
    return Transition(true);
  }

  const Trade& trade_;
  Line line_;
  Matrix gain_, loss_;
  Vector column_;
};

class CentredDispersion final : public Move<State> {
 public:
  Transition apply(State& state, Warmup) override {
    const Data& data = state.model.data;
    state.work += 60.0 * data.cells();
    for (int d = 0; d < data.outcomes; ++d) {
      state.dispersion[d] = data.dispersion.update(data.observations, d, &state.predictor(0, d),
                                                   state.dispersion[d], state.random);
    }
    state.approximate();
    return Transition(true);
  }
};

// A Gaussian response's residuals become s times as large, as does their sd.
class NonCentredNoise final : public Move<State> {
 public:
  explicit NonCentredNoise(std::vector<int> absorbers) : absorbers_(std::move(absorbers)) {}

  Transition apply(State& state, Warmup) override {
    const Data& data = state.model.data;
    for (int d = 0; d < data.outcomes; ++d) {
      const int c = absorbers_[d], column = state.model.components[c].design.level(d);
      Matrix& x = state.now.arrays[c];
      const auto of_outcome = [&](const Vector& all) {
        return all.segment(d * data.sites, data.sites);
      };
      direction_.setZero(x.rows(), x.cols());
      direction_.col(column) =
          of_outcome(data.observations.exposure())
              .cwiseProduct(state.predictor.col(d) - of_outcome(data.observations.response()));
      line_.aim(state, c, direction_);
      const double log_precision = std::log(state.dispersion[d]);
      const auto log_density = [&](double log_s) {
        return data.dispersion.log_prior(d, log_precision - 2 * log_s) -
               line_.gain(std::expm1(log_s));
      };
      const double log_s = slice_sample(0, 0.5, log_density, state.random);
      state.dispersion[d] *= std::exp(-2 * log_s);
      x.col(column) += std::expm1(log_s) * direction_.col(column);
      state.predictor.col(d) += std::expm1(log_s) * direction_.col(column);
    }
    state.approximate();
    return Transition(true);
  }

 private:
  std::vector<int> absorbers_;  // per outcome, a component with a free value for each site
  Line line_;
  Matrix direction_;
};

}  // namespace

AnyMove traded_scale(const Trade& trade) { return std::make_unique<TradedScale>(trade); }
AnyMove centred_dispersion() { return std::make_unique<CentredDispersion>(); }

AnyMove non_centred_noise(const Model& model) {
  std::vector<int> absorbers;
  for (int d = 0; d < model.data.outcomes; ++d) {
    const auto found = std::ranges::find_if(model.components, [&](const Component& each) {
      return each.role == Component::Role::kField && each.rows() == model.data.sites &&
             each.design.level(d) >= 0 && each.free(each.design.level(d));
    });
    if (found == model.components.end()) return nullptr;
    absorbers.push_back(static_cast<int>(found - model.components.begin()));
  }
  return std::make_unique<NonCentredNoise>(std::move(absorbers));
}

}  // namespace fastdagar::gaussian
