#include "components/level_effect.hpp"

namespace fastdagar {
namespace {

constexpr int kMost = 1'000'000'000;

std::vector<int> whole_numbers(const Spec& spec, const std::string& name, Eigen::Index count,
                               int end) {
  std::vector<int> numbers;
  for (const double value : spec.vector(name, count)) {
    if (!(value >= 0 && value < end)) throw std::invalid_argument("'" + name + "' is out of range");
    numbers.push_back(static_cast<int>(value));
  }
  return numbers;
}

}  // namespace

SdPrior::SdPrior(const Spec& spec, const std::string& name)
    : priors_(GammaPrior::read(spec, name, spec.integer("outcomes", 1, kMost))),
      power_(spec.number(name + ".power")) {
  require(std::abs(power_) == 2, "'" + name + ".power' must be 2 or -2");
}

std::vector<LevelEffect> LevelEffect::read(const Spec& spec) {
  const int regions = spec.integer("regions", 1, kMost);
  const int periods = spec.integer("periods", 1, kMost / regions);
  std::vector<LevelEffect> effects;
  if (spec.flag("trend")) {
    LevelEffect trend("trend", "trend_sd", SdPrior(spec, "trend_precision"));
    trend.levels_ = periods;
    trend.walk_ = TimeStructure::intrinsic_walk(whole_numbers(spec, "steps", periods, kMost));
    for (int t = 0; t < periods; ++t) trend.index_.insert(trend.index_.end(), regions, t);
    effects.push_back(std::move(trend));
  }
  for (int g = 0; g < spec.integer("groups", 0, 1000); ++g) {
    const std::string key = "group." + std::to_string(g) + ".";
    const std::string& name = spec.word(key + "name");
    LevelEffect group("group_effect." + name, "group_sd." + name, SdPrior(spec, "group_precision"));
    group.levels_ = spec.integer(key + "levels", 1, regions * periods);
    group.index_ = whole_numbers(spec, key + "index", regions * periods, group.levels_);
    effects.push_back(std::move(group));
  }
  return effects;
}

double LevelEffect::quadratic(const double* x) const {
  return walk_ ? walk_->quadratic(x) : lane_sum(levels_, [&](int at) { return square(x[at]); });
}

}  // namespace fastdagar
