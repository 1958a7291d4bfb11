// Where each field has a factor of its own beside a few shared ones, the shared ones are whitened
// first, with the others taken as noise. Each outcome's own are then whitened given them. So the
// cost is linear in the outcomes. This class makes the observations of both stages.
//
// Its arrays are by slot, with a part for each mode in time, and a column for each outcome.
#pragma once

#include "components/prior.hpp"
#include "transport/dag_transport.hpp"

namespace fastdagar::gaussian {

class SharedFactors {
 public:
  struct Observed {
    Matrix weights, linear;
  };

  // Per outcome, the columns of the array that it has.
  using Terms = std::vector<std::vector<DagTransport::Term>>;

  // The schedule and the terms' covariates must outlive the result.
  SharedFactors(const Schedule& schedule, int count, Terms terms)
      : schedule_(schedule), count_(count), terms_(std::move(terms)) {}

  // What the shared factors see of `all`. That, the prior and the modes' scales must stay.
  const Observed& for_shared(const Observed& all, const ComponentPrior& prior,
                             const Vector& scales);
  // The linear terms that are left for the others, given the shared ones as unit modes by region.
  const Matrix& for_own(const Matrix& factors);

  // The reverse of those two, in the reverse order. `by_all` comes with the derivatives by the own
  // factors' observations, and `by_shared()` must be filled in between the two calls.
  struct Sums {
    Observed& by_all;
    Coregionalisation::Derivatives& by_prior;
    Vector& by_log_scales;
  };
  void back_from_own(Sums sums, Matrix& by_factors);
  Observed& by_shared() { return by_shared_; }
  void back_from_shared(Sums sums);

 private:
  // Calls visit(mode, outcome, where its part of an array starts).
  template <class Visit>
  void for_each_part(Visit visit) const;
  double loading(int column, int factor) const { return prior_->mixing()(column, factor); }
  double variance(int mode, int column, double rho) const;
  // A value for each slot, times the term's covariate to this power.
  const double* times(const DagTransport::Term& term, int power, const double* values);

  const Schedule& schedule_;
  const int count_;
  const Terms terms_;
  const Observed* all_ = nullptr;
  const ComponentPrior* prior_ = nullptr;
  const Vector* scales_ = nullptr;
  Observed shared_, by_shared_;
  Matrix factors_, by_factors_;  // by slot
  Matrix means_, own_linear_;    // the first is what the shared factors add
  Matrix variances_;             // of the noise
  Vector by_, ones_, product_;
};

}  // namespace fastdagar::gaussian
