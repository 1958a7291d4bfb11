// Makes each move as often as it repays its cost. Warm-up measures how far each move takes the
// quantities that users read, and counts its work. Clock time would make the draws depend on the
// machine.
//
// A quantity's autocorrelation time is taken to be its variance over the squared steps of a sweep.
// The parameters, the links and the links' prior wait for each other, so their times add up. A move
// is made half as often for as long as that lowers the work times about the longest time.
#pragma once

#include "mcmc/sweep.hpp"
#include "samplers/gaussian/state.hpp"

namespace fastdagar::gaussian {

class Rates {
 public:
  struct Limits {
    // Until warm-up has measured it, a move may take this much of the leading move's work.
    double budget = 1;
    // The most sweeps from one use to the next.
    int rarest = 256;
    // Whether it sets that standard. Such a move is made from the first sweep.
    bool leads = false;
    // What its squared steps count for: less than 1 if later moves tend to undo them.
    double credit = 1;
  };

  // `given` fixes the sweeps between the uses of moves by name, or of all others under "". With 0
  // a move is never made. The prefix starts the names of their statistics.
  Rates(std::map<std::string, int> given, std::string prefix)
      : given_(std::move(given)), prefix_(std::move(prefix)) {}
  Rates(const Rates&) = delete;

  void add(const std::string& name, std::unique_ptr<Move<State>> move, Limits limits);
  void sweep(State& state, Warmup warmup);
  void record(Recorder& draws) { sweep_.record(draws); }
  void visit(Archive archive);

 private:
  class Turn;
  enum Kind {
    kParameters,
    kCoefficients,
    kLinks,
    kLinkPrior,
    kPredictors
  };  // as watch() lists them

  void watch(const State& state);
  void keep_to_budgets();
  double cost_of_a_draw() const;
  void choose(bool last);

  std::map<std::string, int> given_, added_;
  std::string prefix_;
  Sweep<State> sweep_;
  std::vector<Turn*> turns_;
  long sweeps_ = 0;

  // Warm-up only. The quantities are in kinds, each of which ends at one of `ends_`.
  bool measuring_ = false, chosen_ = false;
  std::vector<double> now_, before_;
  std::vector<int> ends_;
  Vector means_, squares_;
  double seen_ = 0, all_work_ = 0, mean_work_ = 0;  // the last is per sweep
  // The work beside the moves: that of each sweep, and that of warm-up and of the checks, per sweep
  // of the shortest run.
  double overhead_ = 0, once_ = 0;
};

}  // namespace fastdagar::gaussian
