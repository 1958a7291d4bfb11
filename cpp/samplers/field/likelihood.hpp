// The likelihood of all cells at once. Outcome d is lane first_lane + d of an array of predictors.
#pragma once

#include "numerics/rows.hpp"
#include "samplers/data.hpp"

namespace fastdagar::field {

// It also keeps a quadratic approximation of each cell's log likelihood, from which moves make
// their proposals. For Gaussian responses it is exact. For counts it is learnt in warm-up, without
// any overdispersion, which it then treats as normal noise on the predictor with the size as
// precision.
class FieldLikelihood {
 public:
  FieldLikelihood(const Data& data, int first_lane, int width);

  // One per outcome, if the family has them. It holds for all the members below.
  void set_dispersion(const Vector& dispersion);

  // Up to a constant that depends on the dispersions, and the derivative by the predictors.
  double log_likelihood(const Rows& predictor) const;
  void score(const Rows& predictor, Rows& out) const;

  // That constant, and the derivative of the whole by the log dispersions.
  double log_normaliser() const;
  void dispersion_score(const Rows& predictor, double* out) const;

  // The approximation's curvature, and its derivative.
  bool exact() const { return data_.gaussian(); }
  const Rows& weights() const { return weights_; }
  void approximate_score(const Rows& predictor, Rows& out) const;

  // Its change between two predictors, given its derivative at the first.
  double approximate_change(const Rows& from, const Rows& to, const Rows& score) const;

  // An outcome's mean weight at any dispersion.
  double mean_weight(int outcome, double dispersion) const;

  // Moves the approximation towards the likelihood's expansion at `predictor`, by a fraction.
  void learn(const Rows& predictor, double fraction);

  // The running mean of the predictors that learn() saw.
  const Rows& centre() const { return centre_; }

  const Rows& response() const { return response_; }
  const Rows& exposure() const { return exposure_; }

  void visit(Archive archive);

 private:
  bool overdispersed() const { return !exact() && dispersion_.size() > 0; }
  void disperse();
  Observations::Batch batch(const Rows& predictor, const Rows& dispersions) const;
  void expand_censored(const Rows& predictor, const Vector& dispersion) const;
  Vector by_outcome(const Rows& predictor, const Vector& dispersion) const;

  const Data& data_;
  int first_lane_;
  Rows response_, exposure_;
  Vector dispersion_;
  Rows dispersions_;                    // per cell
  std::vector<Eigen::Index> censored_;  // places in an array

  // Without overdispersion: at the centre, the derivative is response + offset.
  Rows centre_, curvatures_, offsets_;
  Rows weights_, slopes_;  // with it: the curvature, and the derivative at the centre

  mutable Vector values_, gradients_;  // of the censored cells
  mutable Rows trial_, terms_;
};

}  // namespace fastdagar::field
