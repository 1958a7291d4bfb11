#include "samplers/gaussian/rates.hpp"

#include <utility>

namespace fastdagar::gaussian {
namespace {

// Up to this autocorrelation time a run keeps its first length.
constexpr double kTimeOfShortestRun = 20;
// Counting the work that is done once buys effective draws beyond those that the checks ask for. In
// a long fit users would rather have the time, so no more than this counts.
constexpr double kMostOnce = 1e6;
// A fit with this much work in each sweep takes about a minute. It pays nothing for an
// autocorrelation time under the second number, which the checks have no use for.
constexpr double kLongSweep = 1e7, kShortEnough = 7;
// The parameters' posterior is far from normal, so they take this much longer than their steps say.
constexpr double kSkew = 2;

}  // namespace

// A move, with its rate and what warm-up has seen of it.
class Rates::Turn final : public Move<State> {
 public:
  Turn(Rates& owner, std::unique_ptr<Move<State>> move, Limits its_limits)
      : limits(its_limits), owner_(owner), move_(std::move(move)) {}

  // A move's warm-up is counted in its own uses, so a rare one learns as much from each.
  Transition apply(State& state, Warmup warmup) override {
    if (!warmup.active()) return move_->apply(state, warmup);
    const long left = (warmup.length - warmup.sweep + period - 1) / period;
    state.work = state.model.data.cells();
    const Transition result = move_->apply(state, {uses, uses + left});
    owner_.all_work_ += state.work;
    work += (state.work - work) / static_cast<double>(std::min(++uses, 20L));
    if (!owner_.measuring_) return result;
    owner_.before_.swap(owner_.now_);
    owner_.watch(state);
    const auto count = std::ssize(owner_.now_);
    if (measured++ == 0) steps.setZero(count);
    steps += (Vector::Map(owner_.now_.data(), count) - Vector::Map(owner_.before_.data(), count))
                 .cwiseAbs2();
    return result;
  }

  void visit(Archive archive) override {
    archive("period", period);
    require(period >= 0, "the tuning is damaged");
    move_->visit(archive);
  }

  const Limits limits;
  int period = 1;
  bool fixed = false;
  long uses = 0;
  double work = 0, measured = 0;
  Vector steps;  // per quantity, the sum of their squares

 private:
  Rates& owner_;
  std::unique_ptr<Move<State>> move_;
};

void Rates::add(const std::string& name, std::unique_ptr<Move<State>> move, Limits limits) {
  auto turn = std::make_unique<Turn>(*this, std::move(move), limits);
  for (const std::string& key : {std::string(), name}) {
    if (!given_.contains(key)) continue;
    turn->period = given_[key];
    turn->fixed = true;
  }
  // The parameters keep their dispersed start until the effects have settled around it.
  const auto due = [this, own = turn.get(), phase = std::ssize(turns_)](State&, Warmup warmup) {
    const bool settled = warmup.sweep >= std::min(5L, warmup.length / 10);
    return own->period > 0 && (sweeps_ + phase) % own->period == 0 &&
           (settled || own->limits.leads);
  };
  const std::string key = name + "." + std::to_string(added_[name]++);
  turns_.push_back(&sweep_.add(prefix_ + name, std::move(turn), due, key));
}

void Rates::sweep(State& state, Warmup warmup) {
  measuring_ = warmup.progress() >= 0.2 && warmup.progress() < 0.9;
  if (measuring_) watch(state);
  sweep_.run(state, warmup);
  ++sweeps_;
  if (warmup.active() && !chosen_) keep_to_budgets();
  if (!measuring_) return;

  const auto now = Vector::Map(now_.data(), std::ssize(now_));
  if (seen_++ == 0) squares_.setZero((means_ = now).size());
  squares_ += (1 - 1 / seen_) * (now - means_).cwiseAbs2();
  means_ += (now - means_) / seen_;
  overhead_ = 20000 + 20.0 * state.model.data.cells();
  mean_work_ = all_work_ / static_cast<double>(warmup.sweep);
  once_ = std::min(2 * overhead_ + 0.4 * mean_work_, kMostOnce);
  for (const long percent : {45, 65, 85}) {
    if (warmup.sweep == warmup.length * percent / 100 && seen_ >= 20) choose(percent == 85);
  }
}

void Rates::watch(const State& state) {
  now_.clear();
  ends_.clear();
  const auto add = [&](const auto& values) {
    now_.insert(now_.end(), values.data(), values.data() + values.size());
  };
  const auto end_kind = [&] { ends_.push_back(static_cast<int>(now_.size())); };

  for (const ComponentPrior& prior : state.priors) {
    const Matrix& mixing = prior.mixing();
    const Vector sds = mixing.rowwise().norm();
    add(Vector(sds.array().log()));
    add(prior.loadings().rho);
    now_.push_back(prior.time().parameter());
    for (int j = 1; j < mixing.rows() && prior.component().coupled; ++j) {
      now_.push_back(mixing.row(j).dot(mixing.row(j - 1)) / (sds[j] * sds[j - 1]));
    }
  }
  add(Vector(state.dispersion.array().log()));
  add(Vector(state.loadings.rowwise().norm()));
  end_kind();
  for (const Vector& coefficients : state.now.coefficients) add(coefficients);
  for (int c = 0; c < state.model.size(); ++c) {
    if (state.model.components[c].role == Component::Role::kLevels) add(state.now.arrays[c]);
  }
  end_kind();
  for (const ComponentPrior& prior : state.priors) {
    for (int h = 0; prior.links() && h < prior.links()->prior.factors(); ++h) {
      now_.push_back(prior.links()->dagar.share_off(h));
    }
  }
  end_kind();
  for (const ComponentPrior& prior : state.priors) {
    if (!prior.links()) continue;
    const LinkPrior& of_links = prior.links()->prior;
    add(of_links.shares());
    add(of_links.point().tail(of_links.point().size() - of_links.factors()));
  }
  end_kind();
  add(state.predictor);
  end_kind();
}

void Rates::keep_to_budgets() {
  double standard = 0;
  for (const Turn* turn : turns_) standard = std::max(standard, turn->limits.leads * turn->work);
  for (Turn* turn : turns_) {
    if (turn->fixed) continue;
    turn->period = 1;
    while (turn->work > turn->period * turn->limits.budget * standard &&
           turn->period < turn->limits.rarest) {
      turn->period *= 2;
    }
  }
}

// A kind's time is a mean over its quantities that leans to the slowest.
double Rates::cost_of_a_draw() const {
  Vector steps = Vector::Zero(means_.size());
  double work = overhead_;
  for (const Turn* turn : turns_) {
    if (turn->period == 0) continue;
    work += turn->work / turn->period;
    if (turn->measured > 0)
      steps += turn->limits.credit * turn->steps / (turn->measured * turn->period);
  }
  std::vector<double> times;
  int first = 0;
  for (const int end : ends_) {
    double powers = 0, count = 0;
    for (int j = std::exchange(first, end); j < end; ++j) {
      if (!(steps[j] > 0 && squares_[j] > 1e-20 * square(means_[j]))) continue;
      powers += square(square(0.3 + 2 * squares_[j] / seen_ / steps[j]));
      ++count;
    }
    times.push_back(count > 0 ? std::pow(powers / std::sqrt(count), 0.25) : 0);
  }
  const double of_parameters = kSkew * times[kParameters] + times[kLinks] + times[kLinkPrior];
  const double time = std::hypot(of_parameters, times[kCoefficients], times[kPredictors]);
  const double floor = mean_work_ < kLongSweep ? 0 : kShortEnough;
  return work * std::max(time, floor) + once_ * std::min(time, kTimeOfShortestRun);
}

// The leading moves have the most to learn, so they keep their rates until the last choice.
void Rates::choose(bool last) {
  constexpr double kLeastGain = 0.01;  // so that a cheap move stays, whatever it seems to be worth
  chosen_ = true;
  std::vector<Turn*> free;
  for (Turn* turn : turns_) {
    if (!turn->fixed && turn->measured > 0 && (last || !turn->limits.leads))
      free.emplace_back(turn)->period = 1;
  }
  for (double cost = cost_of_a_draw();;) {
    Turn* best = nullptr;
    double least = (1 - kLeastGain) * cost;
    for (Turn* turn : free) {
      if (turn->period >= turn->limits.rarest) continue;
      turn->period *= 2;
      if (const double trial = cost_of_a_draw(); trial < least) {
        least = trial;
        best = turn;
      }
      turn->period /= 2;
    }
    if (!best) break;
    best->period *= 2;
    cost = least;
  }
  // What was seen so far counts half, since the moves are still being tuned.
  seen_ /= 2;
  squares_ /= 2;
  for (Turn* turn : turns_) {
    turn->measured /= 2;
    turn->steps /= 2;
  }
}

void Rates::visit(Archive archive) {
  archive("sweeps", sweeps_);
  require(sweeps_ >= 0 && sweeps_ < std::numeric_limits<long>::max() / 2, "the tuning is damaged");
  sweep_.visit(archive);
}

}  // namespace fastdagar::gaussian
