// The posterior in coordinates where one field is whitened by a transport, mode by mode in time,
// and any residual given the rest. In them the parameters can move almost as if the field and the
// residual were integrated out, whether the data are weak or strong.
//
// The parameters are a `point`: the field's theta, straightened, then the residual's, the log
// dispersions and the coefficients. Other components stay as they are.
#pragma once

#include "samplers/gaussian/state.hpp"
#include "samplers/gaussian/whitened/field.hpp"
#include "samplers/gaussian/whitened/neighbour_links.hpp"
#include "samplers/gaussian/whitened/piece_means.hpp"
#include "samplers/gaussian/whitened/straightening.hpp"

namespace fastdagar::gaussian {

class WhitenedPosterior {
 public:
  struct Coordinates {
    Vector point;
    Vector u;  // the field's, and then the residual's
  };

  // The model must have a schedule for component c. The state must outlive the result.
  WhitenedPosterior(State& state, int c);

  int parameters() const { return first_coefficients_.back(); }
  int first_coefficient() const { return first_coefficients_[0]; }
  const Straightening& straightening() const { return straightening_; }
  // Rough posterior sds of the point, over that of a log sd.
  Vector widths() const;

  // Goes to the state's coordinates, and writes them. It comes first, and again after any other
  // move.
  bool locate(Coordinates& at, Coordinates& gradient);
  // Standard normal numbers in the layout of u.
  void draw(Vector& out) const;

  // False where there is no mass. The rest are about the place that it last went to.
  bool go(const Coordinates& at, Coordinates& gradient);
  double log_density() const;
  const Vector& theta() const { return theta_; }
  // The change of the point by which the intercepts add one unit of a factor.
  Vector along_intercepts(int factor) const;
  void commit();

 private:
  bool place(const Vector& point);
  bool evaluate(const Coordinates& at, Coordinates& gradient);
  double log_likelihood(int outcome, double dispersion) const;
  void add_residual(const double* u);
  void differentiate(const Coordinates& at, Coordinates& gradient);
  void differentiate_data(const Coordinates& at, Coordinates& gradient);
  void differentiate_field();

  State& state_;
  const Model& model_;
  const Data& data_;
  const int c_;
  const Component& component_;
  WhitenedField field_;
  Straightening straightening_;
  std::optional<NeighbourLinks> neighbour_links_;
  std::optional<PieceMeans> piece_means_;
  int first_residual_, first_dispersion_;  // in the point
  std::vector<int> first_coefficients_;    // per outcome, and then the end

  Matrix held_;              // what the other components add to the predictors
  Matrix weights_, linear_;  // the surrogate that shapes the residual

  // At the point.
  ComponentPrior prior_;
  std::optional<ComponentPrior> residual_prior_;
  Vector theta_, dispersion_, variances_;
  std::vector<Vector> coefficients_, seen_coefficients_;  // the second as the transport sees them
  Matrix factors_, array_, means_, roots_, standard_, predictor_;
  double log_prior_ = 0;

  // Derivatives.
  Matrix score_, by_array_, by_factors_;
  std::vector<Vector> by_coefficients_;
  Coregionalisation::Derivatives by_, by_residual_;
};

}  // namespace fastdagar::gaussian
