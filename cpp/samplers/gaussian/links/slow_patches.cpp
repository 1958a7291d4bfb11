// A few regions with few cases between unlike neighbours may side with either, and change sides
// only when several links flip in a row. They would set the length of the whole run. So warm-up
// finds the regions whose predictors wander most slowly, and the patches around them get further
// visits.
#include <numeric>

#include "samplers/gaussian/moves.hpp"

namespace fastdagar::gaussian {
namespace {

class SlowPatches final : public Move<State> {
 public:
  SlowPatches(const State& state, int c)
      : c_(c), regions_(state.model.data.regions), slowest_(1 + regions_ / kOneIn, -1) {}

  Transition apply(State& state, Warmup warmup) override {
    if (warmup.active() && slowest_[0] < 0 && warmup.progress() >= 0.15) {
      observe(state.predictor);
      if (warmup.progress() >= 0.5 && seen_ > 1) choose();
    }
    if (slowest_[0] < 0) return {};
    if (!visits_) {
      std::vector<int> centres;
      for (int turn = 0; turn <= kRounds * regions_ / kOneIn; ++turn) {
        centres.push_back(slowest_[turn % slowest_.size()]);
      }
      visits_ = given_patches(state, c_, patches_around(state.model.data.graph, kSize, centres));
    }
    return visits_->apply(state, warmup);
  }

  void visit(Archive archive) override {
    archive("slowest", slowest_);
    const auto [least, most] = std::ranges::minmax(slowest_);
    require(most == -1 || (least >= 0 && most < regions_), "the saved regions are damaged");
  }

 private:
  static constexpr int kOneIn = 150, kRounds = 3, kSize = 24;

  void observe(const Matrix& now) {
    if (seen_++ == 0) {
      means_ = last_ = now;
      spreads_ = jumps_ = Matrix::Zero(now.rows(), now.cols());
    }
    spreads_ += (1 - 1.0 / seen_) * (now - means_).cwiseAbs2();
    means_ += (now - means_) / seen_;
    jumps_ += (now - last_).cwiseAbs2();
    last_ = now;
  }

  // By their variance over their mean squared step.
  void choose() {
    const Vector slowness = (spreads_.array() / (jumps_.array() + 1e-300))
                                .reshaped(regions_, Eigen::AutoSize)
                                .rowwise()
                                .maxCoeff();
    std::vector<int> order(regions_);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, std::greater<>(), [&](int i) { return slowness[i]; });
    std::copy_n(order.begin(), slowest_.size(), slowest_.begin());
  }

  int c_, regions_;
  std::vector<int> slowest_;  // -1 until they are chosen
  AnyMove visits_;

  // Warm-up only.
  long seen_ = 0;
  Matrix last_, means_, spreads_, jumps_;
};

}  // namespace

AnyMove slow_patches(State& state, int c) { return std::make_unique<SlowPatches>(state, c); }

}  // namespace fastdagar::gaussian
