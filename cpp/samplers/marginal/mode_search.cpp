#include "samplers/marginal/mode_search.hpp"

namespace fastdagar::marginal {

// The first window is as long as lets three of them, each twice the last, fill their share.
ModeSearch::ModeSearch(State& state, Warmup warmup)
    : ladder_(state.model.rungs, 1 - state.model.cooling, 1),
      replicas_(ladder_.rungs()),
      walks_(ladder_.rungs(), state.walk),
      windows_(static_cast<int>(std::max(10L, warmup.length * 12 / 100))),
      scratch_(state.model.exact) {
  for (Position& replica : replicas_) {
    replica.point = state.model.exact.transform.start(state.random);
    state.approximate(replica);
  }
}

void ModeSearch::run(State& state, Warmup warmup) {
  for (int rung = 0; rung < ladder_.rungs(); ++rung) {
    state.walk_on_surrogate(walks_[rung], replicas_[ladder_.replica(rung)],
                            1 + state.model.longest_walk / 4, ladder_.power(rung), warmup);
  }
  ladder_.exchange([&](int replica) { return replicas_[replica].log_likelihood; }, state.random,
                   {});

  const Position& coldest = replicas_[ladder_.replica(0)];
  if (warmup.sweep % 8 == 0) {  // the chain may take over what the ladder has found
    Position start = state.here;
    state.approximate(start);
    state.correct(coldest, start.log_likelihood, scratch_);
  }

  history_.insert(history_.end(), coldest.point.begin(), coldest.point.end());
  history_.insert(history_.end(), state.here.point.begin(), state.here.point.end());
  if (windows_.count(warmup)) {
    const Eigen::Index size = coldest.point.size(), count = std::ssize(history_) / size;
    state.mixture.fit(Matrix::Map(history_.data(), size, count).rightCols(3 * count / 4),
                      state.random);
  }
}

}  // namespace fastdagar::marginal
