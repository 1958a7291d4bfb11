// Most links matter little to the data, yet all of them pin their prior down. Here each edge holds
// a uniform number, whose quantile under the prior is its number of links, and an order in which
// its factors are linked. So when the prior changes, links change with it. The whitened factors are
// held too, so that only what the data say of those links stands in the way.
#include "samplers/adaptive/moves.hpp"
#include "samplers/adaptive/whitening.hpp"

namespace fastdagar::adaptive {
namespace {

class NonCentredLinkMove final : public Move<State> {
 public:
  explicit NonCentredLinkMove(State& state)
      : k_(state.model.factors),
        density_(state),
        steps_(state.link_prior.point().size(), StepSize(0.02, 0.4, 0.5)),
        uniforms_(std::ssize(state.model.data.graph.edges())),
        orders_(k_, uniforms_.size()),
        counts_(uniforms_.size()),
        cumulative_(k_) {}

  Transition apply(State& state, Warmup warmup) override {
    density_.hold();
    draw_uniforms(state);
    Transition total;
    double now = log_density(state);
    for (int turn = 0; turn < kTries; ++turn) {
      const Vector before = state.link_prior.point();
      Vector point = before;
      StepSize& step = steps_[propose(state, point)];
      if (!point.allFinite()) continue;
      set(state, point);
      const double proposed = log_density(state);
      const bool accepted = step.accept(proposed - now, state.random, warmup);
      total += Transition(accepted, step.size());
      if (accepted) {
        now = proposed;
      } else {
        set(state, before);
      }
    }
    if (total.accepted > 0) density_.commit();
    return total;
  }

  void visit(Archive archive) override { archive("steps", steps_); }

 private:
  static constexpr int kTries = 8;

  // From their distribution given the links.
  void draw_uniforms(State& state) {
    for (int edge = 0; edge < uniforms_.size(); ++edge) {
      const int linked = counts_[edge] = state.dagar.linked(edge);
      state.link_prior.distribution(edge, cumulative_.data());
      uniforms_[edge] = state.random.uniform(linked > 0 ? cumulative_[linked - 1] : 0,
                                             linked < k_ ? cumulative_[linked] : 1);
      int on = 0, off = linked;
      for (int h = 0; h < k_; ++h) {  // the linked factors and then the others, each shuffled
        const int first = state.dagar.links(edge)[h] > 0 ? 0 : linked;
        const int last = state.dagar.links(edge)[h] > 0 ? on++ : off++;
        orders_(last, edge) = h;
        std::swap(orders_(last, edge), orders_(first + state.random.index(last - first + 1), edge));
      }
    }
  }

  // Changes a slope, or moves probability from one number of links to another, which leaves the
  // Dirichlet density as it is. Returns the number of the step size that it took. The point is not
  // finite if a probability would be negative.
  int propose(State& state, Vector& point) const {
    const int kind = state.random.index(static_cast<int>(point.size()));
    const double step = steps_[kind].propose(state.random);
    if (kind >= k_) {
      point[kind] += step;
      return kind;
    }
    Vector shares = state.link_prior.shares();
    const int distance = kind + 1, from = state.random.index(k_ - kind);
    shares[from] -= step;
    shares[from + distance] += step;
    point.head(k_) = shares.head(k_).array().log() - std::log(shares[k_]);
    return kind;
  }

  void set(State& state, const Vector& point) {
    state.link_prior.set(point);
    for (int edge = 0; edge < uniforms_.size(); ++edge) {
      if (edge == 0 || state.link_prior.has_covariates()) {
        state.link_prior.distribution(edge, cumulative_.data());
      }
      int linked = 0;
      for (int j = 0; j < k_; ++j) linked += uniforms_[edge] > cumulative_[j];
      for (int j = std::min(linked, counts_[edge]); j < std::max(linked, counts_[edge]); ++j) {
        state.dagar.flip(edge, orders_(j, edge));
      }
      counts_[edge] = linked;
    }
  }

  double log_density(const State& state) {
    return density_(state.parameters, state.approximation) +
           state.link_prior.log_slope_prior(state.link_prior.point());
  }

  int k_;
  WhitenedDensity density_;
  std::vector<StepSize> steps_;
  Vector uniforms_;
  Eigen::MatrixXi orders_;  // factors x edges
  std::vector<int> counts_;
  Vector cumulative_;
};

}  // namespace

MovePointer non_centred_link_move(State& state) {
  return std::make_unique<NonCentredLinkMove>(state);
}

}  // namespace fastdagar::adaptive
