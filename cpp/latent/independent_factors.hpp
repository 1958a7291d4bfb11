// The density of a latent array whose factors are independent: see coregionalisation.hpp.
#pragma once

#include "gmrf/operator.hpp"
#include "latent/density.hpp"
#include "latent/latent.hpp"

namespace fastdagar {

// The Gram matrices z Q_h(rho) z' of one array. It keeps each factor's last two.
class Grams {
 public:
  struct Entry {
    double rho, log_det;
    Vector gram;
  };

  void hold(PrecisionOperator& precision, const Rows& z, int factors);
  const Entry& at(int factor, double rho);

  // Of a Gram matrix.
  int stride() const { return stride_; }

 private:
  PrecisionOperator* precision_ = nullptr;
  int stride_ = 0;
  Matrix summary_;
  std::vector<Entry> latest_, earlier_;
};

class IndependentFactors final : public LatentDensity {
 public:
  // The field must outlive the result.
  IndependentFactors(const LatentField& field, std::unique_ptr<PrecisionOperator> precision);

  void set(const Loadings& loadings) override;
  void add_gradient(const Rows& x, Rows& total) override;
  double energy() const override { return 0.5 * dot(factors_, product_); }
  void diagonal(Rows& out) override { precision_->diagonal(out); }
  void hold(const Rows& x) override;
  double log_density(const Loadings& loadings) override { return log_density(loadings, identity_); }
  void hold_patterns(const Rows& patterns) override;
  void pattern_precisions(const Loadings& loadings, std::vector<Matrix>& precisions) override;
  IndependentFactors* independent_factors() override { return this; }

  PrecisionOperator& precision() { return *precision_; }

  // The factors of x. The result lasts until the next call of this or of add_gradient().
  const Rows& factors(const Rows& x);

  // Of the field held, after a linear map of its lanes. Column j holds the new lane j's weights.
  double log_density(const Loadings& loadings, const Matrix& map);

  // The geometric mean of a factor's eigenvalues. It follows hold().
  double typical_precision(int factor, double rho) {
    return vector_exp(held_.at(factor, rho).log_det / field_.rank(factor));
  }

 private:
  const LatentField& field_;
  std::unique_ptr<PrecisionOperator> precision_;
  int width_;
  bool linked_;  // to neighbours

  // The loadings' two matrices, padded, and minus their transposes.
  Matrix inverse_, neighbours_, inverse_back_, neighbours_back_;
  Rows factors_, product_, lagged_, stacked_;

  Grams held_, patterns_;
  Vector lags_;  // per pattern: about the number that M multiplies it by
  Matrix identity_;
  Vector row_;
};

}  // namespace fastdagar
