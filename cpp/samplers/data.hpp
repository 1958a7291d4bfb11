// What every sampler is given, whatever the model.
#pragma once

#include <vector>

#include "gmrf/graph.hpp"
#include "likelihood/observations.hpp"
#include "likelihood/regression.hpp"
#include "numerics/priors.hpp"

namespace fastdagar {

inline constexpr int kMostOutcomes = 100;

struct Data {
  Graph graph;
  int regions, outcomes;
  Observations observations;
  std::vector<Regression> regressions;   // per outcome
  std::vector<GammaPrior> noise_priors;  // per outcome; Gaussian responses only
  Vector scale;  // per outcome: the predictor's unit (1 for counts), for starts and step sizes

  explicit Data(const Spec& spec)
      : graph(spec),
        regions(graph.size()),
        outcomes(spec.integer("outcomes", 1, kMostOutcomes)),
        observations(spec, cells()),
        scale(spec.vector("scale", outcomes)) {
    for (int d = 0; d < outcomes; ++d) regressions.emplace_back(spec, d, regions);
    if (gaussian()) noise_priors = GammaPrior::read(spec, "noise_precision", outcomes);
  }

  int cells() const { return regions * outcomes; }
  bool gaussian() const { return observations.family() == Family::kGaussian; }

  // All outcomes' coefficients on the user's scale, one outcome after another.
  std::vector<double> user_coefficients(const std::vector<Vector>& coefficients) const {
    std::vector<double> all;
    for (int d = 0; d < outcomes; ++d) {
      const Vector beta = regressions[d].to_user * coefficients[d];
      all.insert(all.end(), beta.begin(), beta.end());
    }
    return all;
  }
};

}  // namespace fastdagar
