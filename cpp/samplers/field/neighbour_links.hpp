// Lets whitening, which knows only loadings within a region, serve outcomes that also lean on
// earlier outcomes' neighbours. With V and N the loadings' two matrices, and the model's lag l,
//
//   x = A f + B (M - l) x,   where A = (V + l N)^-1 and B = -A N.
//
// Whitening grows A f. The second term has the Jacobian 1, as B is strictly lower triangular, and
// whitening is told its value at the typical field as an offset.
#pragma once

#include "samplers/field/state.hpp"

namespace fastdagar::field {

class NeighbourLinks {
 public:
  explicit NeighbourLinks(const FieldModel& model);

  // Sets B, from A.
  void set(const Matrix& within, const Loadings& loadings);

  // The covariates' effects plus the offset, when the typical predictor is `centre`.
  const Rows& offset(const Rows& covariates, const Rows& centre);

  // Turns A f into x.
  void complete(Rows& x);

  // Follows complete(). Turns a derivative by x into one by A f.
  void back_propagate(Rows& score);

  // Follows that, once whitening has added the derivative by the offset to `score`. It makes
  // `score` the derivative by the covariates' effects, and adds the rest to those by A and by N.
  void finish(Rows& score, Matrix& by_within, Matrix& by_neighbours);

 private:
  // out = (M - l) in
  void roughen(const Rows& in, Rows& out) const;

  const FieldModel& model_;
  Matrix within_, neighbours_, links_, links_back_;  // A and N; B and its transpose, padded
  Matrix by_links_, square_;
  Rows typical_, rough_;  // (M - l) times the typical field, and times x
  Rows offset_, first_, by_grown_, work_, lagged_;
};

}  // namespace fastdagar::field
