// The map from whitened coordinates u to the factors of one field: a DagTransport for each mode in
// time, under the surrogate likelihood. Factors that nothing ties together have one each.
#pragma once

#include <deque>

#include "samplers/gaussian/state.hpp"
#include "samplers/gaussian/whitened/shared_factors.hpp"
#include "transport/dag_transport.hpp"

namespace fastdagar::gaussian {

class WhitenedField {
 public:
  // The model must have a schedule for component c. The state must outlive the result.
  WhitenedField(const State& state, int c);

  Eigen::Index size() const { return Eigen::Index{schedule_.slots()} * modes_ * factors_; }
  // Standard normal numbers in the layout of u, which has zeros for padding.
  void draw(double* out, Random& random) const;
  // About the nanoseconds that prepare(), grow() and differentiate() take together.
  double work() const;

  // Takes the links and the tuning from the state. `held` is what the predictors have beside this
  // field, the covariates and any residual. Each outcome may have further covariates.
  void observe(const Matrix& held, const std::vector<Matrix>& further);
  // Sets the map. Each outcome's observations have noise of a variance. The first two must stay.
  void prepare(const ComponentPrior& prior, const Matrix& mixing, const Vector& variances,
               const std::vector<Vector>& coefficients);

  void whiten(const Matrix& factors, double* u);
  void grow(const double* u, Matrix& factors);
  double log_jacobian() const;

  // Follows grow(). Differentiates the log Jacobian plus a function whose gradient is `by_factors`,
  // which it spoils. It adds to `by_prior`.
  struct Gradient {
    Vector variances;
    std::vector<Vector> coefficients;
  };
  Gradient& differentiate(const double* u, Matrix& by_factors, double* by_u,
                          Coregionalisation::Derivatives& by_prior);

 private:
  // Some factors, and the columns of the array that they are observed through.
  using Indices = decltype(Eigen::seqN(0, 0, 0));
  struct Block {
    Indices factors, columns;
    DagTransport transport;
  };

  void add_block(Indices factors, Indices columns);
  // From one of a block's factors to the next, in an array.
  Eigen::Index stride(const Block& block) const {
    return block.factors.incrObject() * units_.rows();
  }
  // Calls visit(block, mode, where its u starts, where its factors start), for the shared factors'
  // block or for all others.
  template <class Visit>
  void for_each_copy(bool shared, Visit visit);
  void prepare_blocks(bool shared, const Matrix& weights, const Matrix& linear);
  Matrix by_slot(const Matrix& by_site) const;
  void find_scales(const TimeStructure& time, Vector& scales) const;

  const State& state_;
  const Data& data_;
  const int c_;
  const Component& component_;
  const Schedule& schedule_;
  const int modes_, factors_;
  std::deque<Matrix> covariates_;  // of varying slopes
  SharedFactors::Terms terms_;
  std::vector<Block> blocks_;
  std::optional<SharedFactors> shared_;  // then the first block is theirs

  // In modes and by slot, at the typical variances and with no covariates. `noisy_` is the mean
  // weight without noise, and the designs are multiplied by the weights.
  Basis basis_;
  Matrix series_, typical_weights_, typical_linear_, noisy_;
  std::vector<Matrix> designs_;

  // At the point. A mode's prior sd is one of `scales_`, and the transports work with unit modes.
  const ComponentPrior* prior_ = nullptr;
  const Matrix* mixing_ = nullptr;
  Vector variances_, scales_, nudged_scales_;
  SharedFactors::Observed seen_, by_seen_;
  Matrix loadings_, units_;
  DagTransport::Gradient by_transport_;
  Gradient gradient_;
};

}  // namespace fastdagar::gaussian
