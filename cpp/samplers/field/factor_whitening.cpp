#include "samplers/field/factor_whitening.hpp"

#include "numerics/sparse_cholesky.hpp"
#include "samplers/field/whitening.hpp"

namespace fastdagar::field {
namespace {

class AlongDag final : public FactorWhitening {
 public:
  explicit AlongDag(const Schedule& schedule) : whitening_(schedule, 1), u_(whitening_.size()) {}

  bool prepare(double rho, double scale, const Rows& weights, const Rows& linear) override {
    prior_.loadings(0) = scale;
    prior_.rho[0] = rho;
    whitening_.prepare(prior_, weights, linear);
    return true;
  }

  void hold(const Rows& factor) override { whitening_.whiten(factor, u_); }

  double grow(Rows& factor) override {
    whitening_.grow(u_, factor);
    return whitening_.log_density();
  }

 private:
  Whitening whitening_;
  Whitening::Prior prior_{Matrix(1, 1), Vector(1)};
  Vector u_;
};

// The posterior precision of f is R R', and u = R' f - R^-1 scale linear.
class ByCholesky final : public FactorWhitening {
 public:
  explicit ByCholesky(const FieldModel& model)
      : structure_(model.field.structure(0)),
        precision_(structure_.pattern()),
        cholesky_(*model.cholesky) {
    for (int i = 0; i < structure_.sites(); ++i) diagonal_.push_back(&precision_.coeffRef(i, i));
  }

  bool prepare(double rho, double scale, const Rows& weights, const Rows& linear) override {
    rho_ = rho;
    scale_ = scale;
    structure_.fill(rho, precision_.valuePtr());
    for (int i = 0; i < structure_.sites(); ++i) *diagonal_[i] += scale * scale * weights(i);
    linear_ = scale * linear.reshaped();
    return cholesky_.factorise(precision_);
  }

  void hold(const Rows& factor) override {
    const Vector f = factor.reshaped();
    u_ = cholesky_.whiten(precision_ * f - linear_);
  }

  double grow(Rows& factor) override {
    const Vector f = cholesky_.colour(u_ + cholesky_.whiten(linear_));
    factor = scale_ * f.transpose();
    return 0.5 *
           (structure_.log_det(rho_) - structure_.quadratic(rho_, f.data()) - cholesky_.log_det());
  }

 private:
  const Structure& structure_;
  SparseMatrix precision_;
  std::vector<double*> diagonal_;
  SparseCholesky cholesky_;
  double rho_ = 0, scale_ = 1;
  Vector linear_, u_;
};

}  // namespace

std::unique_ptr<FactorWhitening> make_factor_whitening(const FieldModel& model) {
  if (model.schedule) return std::make_unique<AlongDag>(*model.schedule);
  return std::make_unique<ByCholesky>(model);
}

}  // namespace fastdagar::field
