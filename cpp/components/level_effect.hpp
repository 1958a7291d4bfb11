// The prior of an effect per level and outcome, with a standard deviation per outcome. It is either
// the trend, a random walk over the periods that sums to zero, or independent effects of groups.
// It is immutable, so chains share it.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "components/time_structure.hpp"
#include "numerics/priors.hpp"

namespace fastdagar {

// The priors of one standard deviation per outcome: sd^power has a gamma law.
class SdPrior {
 public:
  // The entry `name` holds a (shape, rate) per outcome, and `name`.power is 2 or -2.
  SdPrior(const Spec& spec, const std::string& name);

  // The normalised density of log(sd / the outcome's unit).
  double log_density(int outcome, double log_sd) const {
    return std::numbers::ln2 + priors_[outcome].log_density_of_log(power_ * log_sd);
  }

 private:
  std::vector<GammaPrior> priors_;
  double power_;
};

class LevelEffect {
 public:
  // The trend if the entry "trend" is true, and then each grouping.
  static std::vector<LevelEffect> read(const Spec& spec);

  // What its draws are called: "trend" and "trend_sd", or "group_effect.x" and "group_sd.x".
  const std::string& name() const { return name_; }
  const std::string& sd_name() const { return sd_name_; }

  int levels() const { return levels_; }
  const std::vector<int>& index() const { return index_; }  // each site's level

  // The trend's structure. Groups have none.
  const std::optional<TimeStructure>& walk() const { return walk_; }
  int rank() const { return levels_ - walk_.has_value(); }

  // One outcome's effects x have the log density -rank() log sd - quadratic(x) / (2 sd^2).
  double quadratic(const double* x) const;

  const SdPrior& sd_prior() const { return sd_prior_; }

 private:
  LevelEffect(std::string name, std::string sd_name, SdPrior prior)
      : name_(std::move(name)), sd_name_(std::move(sd_name)), sd_prior_(std::move(prior)) {}

  std::string name_, sd_name_;
  SdPrior sd_prior_;
  int levels_ = 0;
  std::vector<int> index_;
  std::optional<TimeStructure> walk_;
};

}  // namespace fastdagar
