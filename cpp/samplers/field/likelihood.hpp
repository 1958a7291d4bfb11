// The likelihood of all cells at once. Outcome d is lane first_lane + d of an array of predictors.
#pragma once

#include "numerics/rows.hpp"
#include "samplers/data.hpp"

namespace fastdagar::field {

// It also keeps a quadratic approximation of each cell's log likelihood, which is learnt in warm-up
// and then fixed. Moves use it to make proposals. For Gaussian responses it is exact.
class Likelihood {
 public:
  Likelihood(const Data& data, int first_lane, int width);

  // Up to a constant that depends on the noise precisions.
  double log_likelihood(const Rows& predictor) const;
  void score(const Rows& predictor, Rows& out) const;

  // The approximation's curvature, and its derivative.
  const Rows& weights() const { return weights_; }
  void approximate_score(const Rows& predictor, Rows& out) const;

  // Its change between two predictors, given its derivative at the first.
  double approximate_change(const Rows& from, const Rows& to, const Rows& score) const;

  // Moves the approximation towards the likelihood's expansion at `predictor`, by a fraction.
  void learn(const Rows& predictor, double gain);

  // The running mean of the predictors that learn() saw.
  const Rows& centre() const { return centre_; }

  // Gaussian responses only.
  void set_noise(const Vector& precisions);

  const Rows& response() const { return response_; }
  const Rows& exposure() const { return exposure_; }

  void visit(Archive archive);

 private:
  void expand_censored(const Rows& predictor) const;

  const Data& data_;
  int first_lane_;
  Rows response_, exposure_;
  std::vector<Eigen::Index> censored_;  // places in an array
  mutable Vector values_, gradients_;   // of those cells
  Rows centre_, weights_, pull_;        // at the centre, the derivative is response + pull
};

}  // namespace fastdagar::field
