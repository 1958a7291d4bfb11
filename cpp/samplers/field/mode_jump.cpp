#include "samplers/field/mode_jump.hpp"

namespace fastdagar::field {
namespace {

constexpr double kLeastDepth = 1.5;   // of a valley that counts, in log density
constexpr double kLeastShare = 1e-4;  // of a mode that counts
constexpr double kFaintest = 25;      // log density under the top, of a mode worth a second scan

}  // namespace

ModeJump::ModeJump(const FieldModel& model, WhitenedHmc& whitened, Shift& shift, int rho)
    : whitened_(whitened),
      shift_(shift),
      rho_(rho),
      least_(whitened.transform().y(0.999)),
      largest_(whitened.transform().y(0.18)),
      spacing_((largest_ - least_) / std::min(3 * std::sqrt(model.data.regions), 300.0)) {}

Transition ModeJump::apply(State& state, Warmup warmup) {
  state_ = &state;
  for (const long percent : {20, 35}) {
    if (!warmup.active() || one_peak_ || warmup.sweep != warmup.length * percent / 100) continue;
    const double spacing = std::max(spacing_, 3 * (largest_ - least_) / warmup.length);
    find_modes(scan(spacing), spacing);
  }
  if ((owed_ += rate_) < 1) return {};
  owed_ = 0;
  return jump();
}

void ModeJump::go(const Place& place) {
  state_->theta = place.theta;
  state_->dispersion = place.dispersion;
  state_->now = place.effects;
  state_->refresh();
}

double ModeJump::y() const {
  Vector point = state_->theta;
  whitened_.transform().from_theta(state_->theta, point);
  return point[rho_];
}

// One step. Returns its log ratio.
double ModeJump::anneal(double from, double to) {
  state_->model.monitor.check();
  if (to < from) {
    shift_.apply(*state_, {});
    whitened_.relax(*state_, rho_);
  }
  const double log_ratio = whitened_.set_rho(*state_, rho_, to);
  if (to > from) {
    whitened_.relax(*state_, rho_);
    shift_.apply(*state_, {});
  }
  return log_ratio;
}

// Goes to each end of the range, and stays at a point of the path that is picked by its weight.
std::vector<ModeJump::Point> ModeJump::scan(double spacing) {
  const Point start{y(), 0};
  const Place origin = place();
  Place chosen = origin;
  std::vector<Point> profile{start};
  const auto gumbel = [&] { return -std::log(state_->random.exponential()); };
  double best = gumbel();
  for (const double step : {-spacing, spacing}) {
    std::ranges::reverse(profile);
    for (Point at = start; step < 0 ? at.y + step > least_ : at.y + step < largest_;) {
      at = {at.y + step, at.log_weight + anneal(at.y, at.y + step)};
      if (at.log_weight == -kInfinity) break;
      profile.push_back(at);
      if (const double score = at.log_weight + gumbel(); score > best) {
        best = score;
        chosen = place();
      }
    }
    go(step < 0 ? origin : chosen);
  }
  return profile;
}

void ModeJump::find_modes(const std::vector<Point>& profile, double spacing) {
  const auto peak = [](auto from, auto to) {
    return std::ranges::max_element(from, to, {}, &Point::log_weight)->log_weight;
  };
  const double top = peak(profile.begin(), profile.end());
  auto valley = profile.end();
  double depth = kLeastDepth;
  one_peak_ = profile.size() > 2;
  for (auto at = profile.begin(); at != profile.end(); ++at) {
    const double rim = std::min(peak(profile.begin(), at + 1), peak(at, profile.end()));
    if (rim - at->log_weight > kLeastDepth && rim > top - kFaintest) one_peak_ = false;
    if (rim - at->log_weight < depth || rim < top + std::log(kLeastShare)) continue;
    depth = rim - at->log_weight;
    valley = at;
  }
  if (valley == profile.end()) return;

  valley_ = valley->y;
  double masses[2] = {}, firsts[2] = {}, seconds[2] = {};
  for (const auto [y, log_weight] : profile) {
    const double weight = std::exp(log_weight - top);
    masses[y > valley_] += weight;
    firsts[y > valley_] += weight * y;
    seconds[y > valley_] += weight * (y * y + square(spacing) / 12);
  }
  for (const int side : {0, 1}) {
    means_[side] = firsts[side] / masses[side];
    sds_[side] = std::sqrt(seconds[side] / masses[side] - square(means_[side]));
  }
  // A slight mode adds little to any variance, so it needs fewer visits.
  const double share = std::min(masses[0], masses[1]) / (masses[0] + masses[1]);
  rate_ = std::max(rate_, std::pow(share, 0.25) / 18);
}

// To the same place in the other mode.
Transition ModeJump::jump() {
  const double from = y();
  const bool side = from > valley_;
  const double stretch = sds_[!side] / sds_[side];
  const double to = means_[!side] + stretch * (from - means_[side]);
  if ((to > valley_) == side) return Transition(false);

  const Place origin = place();
  const double steps = std::ceil(std::abs(to - from) / (2 * spacing_));
  double log_ratio = std::log(stretch);
  for (double k = 0; k < steps && log_ratio > -kInfinity; ++k) {
    log_ratio += anneal(std::lerp(from, to, k / steps), std::lerp(from, to, (k + 1) / steps));
  }
  const bool accepted = state_->random.accept(log_ratio);
  if (!accepted) go(origin);
  return Transition(accepted);
}

void ModeJump::visit(Archive archive) {
  archive("means", means_);
  archive("sds", sds_);
  archive("valley", valley_);
  archive("rate", rate_);
  archive("owed", owed_);
}

ModeJumps::ModeJumps(const FieldModel& model, WhitenedHmc& whitened, Shift& shift) {
  for (int rho = 0; rho < whitened.transform().rhos(); ++rho) {
    jumps_.emplace_back(model, whitened, shift, rho);
  }
}

Transition ModeJumps::apply(State& state, Warmup warmup) {
  Transition total;
  for (ModeJump& jump : jumps_) total += jump.apply(state, warmup);
  return total;
}

void ModeJumps::visit(Archive archive) {
  if (archive.lacks("0.rate")) jumps_.clear();  // a chain that was saved without whitened HMC
  archive.elements(jumps_);
}

}  // namespace fastdagar::field
