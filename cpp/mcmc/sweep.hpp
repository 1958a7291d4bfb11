// One pass over a list of moves, with a record of how each fared.
#pragma once

#include <functional>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "mcmc/move.hpp"
#include "mcmc/recorder.hpp"

namespace fastdagar {

template <class State>
class Sweep {
 public:
  // How many times a move is made in this sweep. It may use the state's random stream and its
  // count of sweeps, but nothing that a move changes.
  using Rate = std::function<int(State&, Warmup)>;

  // Moves that share a `name` share their statistics. The tuning is saved under `key`, which is
  // the name unless given.
  template <class Kind>
  Kind& add(const std::string& name, std::unique_ptr<Kind> move, Rate rate = {},
            const std::string& key = "") {
    Kind& added = *move;
    entries_.push_back(
        {key.empty() ? name : key, std::move(move), std::move(rate), &totals_[name]});
    return added;
  }

  void run(State& state, Warmup warmup) {
    for (Entry& entry : entries_) {
      for (int times = entry.rate ? entry.rate(state, warmup) : 1; times > 0; --times) {
        *entry.total += entry.move->apply(state, warmup);
      }
    }
  }

  // Puts "_move.<name>" = (proposed, accepted, divergences, step size), since the last call.
  void record(Recorder& draws) {
    for (auto& [name, total] : totals_) {
      draws.put("_move." + name,
                std::array<double, 4>{static_cast<double>(total.proposed),
                                      static_cast<double>(total.accepted),
                                      static_cast<double>(total.divergences), total.step_size});
      total = {};
    }
  }

  void visit(Archive archive) {
    for (Entry& entry : entries_) archive(entry.key, *entry.move);
  }

 private:
  struct Entry {
    std::string key;
    std::unique_ptr<Move<State>> move;
    Rate rate;
    Transition* total;
  };

  std::vector<Entry> entries_;
  std::map<std::string, Transition> totals_;
};

}  // namespace fastdagar
