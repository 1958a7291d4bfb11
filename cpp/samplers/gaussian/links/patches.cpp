// A region's links can hardly change while its neighbours' values stay, if those were drawn under
// the same links: with many periods, each is evidence for them, even where the data say nothing of
// its values. So the factors are integrated out over a whole patch while their links there move.
// Their whitened values are held, and each patch has its own test. The factors that share the
// links' prior move together, and an outcome's own moves alone.
//
// A larger patch frees its links more, but costs more and passes less often. Warm-up tries each
// size, and keeps the one that flips the most links for its work.
//
// A few regions with few cases between unlike neighbours may side with either, and change sides
// only when several links flip in a row. They would set the length of the whole run. So once a run
// has shown which they are, the patches around them get further visits.
#include <map>
#include <numeric>

#include "links/link_pass.hpp"
#include "numerics/small.hpp"
#include "samplers/gaussian/links/linked_field.hpp"
#include "samplers/gaussian/moves.hpp"

namespace fastdagar::gaussian {
namespace {

class PatchUpdate {
 public:
  PatchUpdate(State& state, int c)
      : field_(state, c),
        shared_(field_.links().prior.factors()),
        integrated_(shared_),
        rooms_(shared_),
        parts_(shared_) {}

  // It comes first, and again after any other move.
  void start() {
    field_.read();
    total = {};
    flipped = 0;
  }

  void visit(State& state, const Patch& patch) {
    for (int first = 0; first < field_.factors(); first = chosen_.back() + 1) {
      chosen_.resize(first == 0 ? shared_ : 1);
      std::iota(chosen_.begin(), chosen_.end(), first);
      const Transition result = update(state, patch);
      total += result;
      flipped += static_cast<double>(result.accepted * std::ssize(flips_));
    }
  }

  // Since the start.
  Transition total;
  double flipped = 0;  // links

 private:
  // A factor on the patch, as modes x regions.
  struct Part {
    Rows before, weights, linear, changes;
  };

  Transition update(State& state, const Patch& patch) {
    const int k = static_cast<int>(chosen_.size()), modes = field_.modes();
    SwitchedDagar& dagar = field_.links().dagar;
    observe(patch, state.random);
    on_.clear();
    for (int h = 0; h < k; ++h) {
      on_.push_back({patch, dagar, field_.rows(), chosen_[h], modes, field_.copies(chosen_[h])});
      integrated_[h].factorise(on_[h], parts_[h].weights, parts_[h].linear);
    }
    flips_.clear();
    LinkPass pass{on_, integrated_, rooms_, field_.links().prior, state.random, flips_};
    pass.run();
    const double entries = static_cast<double>(patch.pattern.updated.size());
    state.work += pass.work + k * (0.2 * entries + (26.0 + 4 * k) * patch.pattern.size()) *
                                  (15 + padded(modes));
    if (flips_.empty()) return {};

    for (int h = 0; h < k; ++h) {
      auto& [before, weights, linear, changes] = parts_[h];
      changes.setZero(before.rows(), before.cols());
      if (std::ranges::count(flips_, chosen_[h], &LinkPass::Flip::factor) == 0) continue;
      integrated_[h].whiten(before, u_);
      integrated_[h].factorise(on_[h], weights, linear);
      integrated_[h].colour(u_, changes);
      changes -= before;
    }
    double log_ratio = 0;
    in_region_.resize(modes, k);
    for (int j = 0; j < patch.pattern.size(); ++j) {
      for (int h = 0; h < k; ++h) in_region_.col(h) = parts_[h].changes.col(j).head(modes);
      log_ratio += field_.propose(patch.regions[j], chosen_, in_region_.data());
    }
    const bool accepted = state.random.accept(log_ratio);
    field_.finish(accepted);
    for (std::size_t at = 0; at < flips_.size() && !accepted; ++at) {
      dagar.flip(flips_[at].edge, flips_[at].factor);
    }
    return Transition(accepted);
  }

  // What all outcomes say of the chosen factors, given the others.
  void observe(const Patch& patch, Random& random) {
    const int k = static_cast<int>(chosen_.size());
    for (int h = 0; h < k; ++h) {
      parts_[h].before = field_.copies(chosen_[h])(Eigen::all, patch.regions);
      parts_[h].linear = parts_[h].weights.setZero(parts_[h].before.rows(), patch.pattern.size());
    }
    for (int j = 0; j < patch.pattern.size(); ++j) {
      precisions_.setZero(k * k, field_.modes());
      field_.for_each_observation(patch.regions[j],
                                  [&](int mode, const double* all, double weight, double score) {
                                    const double* a = all + chosen_[0];
                                    add_outer_product(k, weight, a, &precisions_(0, mode));
                                    for (int h = 0; h < k; ++h)
                                      parts_[h].linear(mode, j) += score * a[h];
                                  });
      for (int mode = 0; mode < field_.modes(); ++mode) untie(mode, j, random);
    }
    for (Part& part : std::span(parts_).first(k)) {
      part.linear += part.weights.cwiseProduct(part.before);
    }
  }

  // The data tie the factors together. For each pair, this draws a further observation whose
  // precision cancels that tie. Given those, the factors are independent.
  void untie(int mode, int j, Random& random) {
    const int k = static_cast<int>(chosen_.size());
    const double* precision = &precisions_(0, mode);
    for (int r = 0; r < k; ++r) {
      parts_[r].weights(mode, j) += precision[r * k + r];
      for (int c = 0; c < r; ++c) {
        const double tie = precision[r * k + c];
        const double balance = std::sqrt(precision[r * k + r] / precision[c * k + c]);
        if (!std::isnormal(tie * balance)) continue;
        const double of_r = std::sqrt(std::abs(tie) * balance), of_c = -tie / of_r;
        const double noise = random.normal();
        for (const auto& [h, weight] : {std::pair(r, of_r), std::pair(c, of_c)}) {
          parts_[h].weights(mode, j) += square(weight);
          parts_[h].linear(mode, j) += weight * noise;
        }
      }
    }
  }

  LinkedField field_;
  const int shared_;
  std::vector<IntegratedFactor> integrated_;
  std::vector<Matrix> rooms_;
  std::vector<Part> parts_;

  std::vector<int> chosen_;  // a run of factors
  std::vector<FactorOnPatch> on_;
  std::vector<LinkPass::Flip> flips_;
  Rows u_;
  Matrix precisions_, in_region_;
};

class PatchMove final : public Move<State> {
 public:
  PatchMove(State& state, int c)
      : model_(state.model),
        update_(state, c),
        visits_(model_.patch_visits),
        flipped_(Vector::Zero(std::ssize(model_.patches))),
        work_(flipped_) {}

  Transition apply(State& state, Warmup warmup) override {
    const bool trying = warmup.progress() < 0.6;
    const int size = trying ? static_cast<int>(warmup.sweep % work_.size()) : size_;
    const auto& cuts = model_.patches[size];
    update_.start();
    for (const Patch& patch : cuts[state.random.index(static_cast<int>(cuts.size()))]) {
      update_.visit(state, patch);
    }
    if (trying && warmup.progress() > 0.1) {
      flipped_[size] += update_.flipped;
      work_[size] += state.work;
      (flipped_.array() / (1 + work_.array())).maxCoeff(&size_);
    }
    visit_slow_regions(state);
    return update_.total;
  }

  void visit(Archive archive) override {
    archive("size", size_);
    archive("visits", visits_);
    require(size_ >= 0 && size_ < work_.size() && Model::allows_visits(visits_),
            "the tuning is damaged");
    if (!model_.patch_visits.isZero()) visits_ = model_.patch_visits;
  }

 private:
  void visit_slow_regions(State& state) {
    for (int i = 0; i < visits_.size(); ++i) {
      if (visits_[i] == 0) continue;
      if (!around_.contains(i)) around_[i] = patch_around(model_.data.graph, kSlowPatch, i);
      for (int turn = 0; around_[i] && turn < visits_[i]; ++turn) update_.visit(state, *around_[i]);
    }
  }

  static constexpr int kSlowPatch = 24;  // regions

  const Model& model_;
  PatchUpdate update_;
  int size_ = 0;   // an index of the model's sizes
  Vector visits_;  // as the model's, which they outlast in a saved fit
  std::map<int, std::optional<Patch>> around_;
  Vector flipped_, work_;  // of each size, in warm-up
};

}  // namespace

AnyMove patches(State& state, int c) { return std::make_unique<PatchMove>(state, c); }

}  // namespace fastdagar::gaussian
