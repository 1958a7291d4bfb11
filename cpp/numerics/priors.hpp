// Priors of hyperparameters, as normalised densities on the scales that the samplers move on.
#pragma once

#include <cmath>
#include <numbers>
#include <string>
#include <vector>

#include "numerics/elementary.hpp"
#include "numerics/spec.hpp"

namespace fastdagar {

struct GammaPrior {
  double shape, rate;

  // The entry `name` holds a (shape, rate) per element.
  static std::vector<GammaPrior> read(const Spec& spec, const std::string& name, int count) {
    const Matrix given = spec.matrix(name, 2, count);
    require((given.array() > 0).all() && given.allFinite(), "'" + name + "' must be positive");
    std::vector<GammaPrior> priors;
    for (int i = 0; i < count; ++i) priors.push_back({given(0, i), given(1, i)});
    return priors;
  }

  // The density of u = log x.
  double log_density_of_log(double u) const {
    return shape * (u + std::log(rate)) - rate * std::exp(u) - log_gamma(shape);
  }
};

class BetaPrior {
 public:
  // The entry `name` holds (a, b).
  BetaPrior(const Spec& spec, const std::string& name)
      : a_(spec.vector(name, 2)[0]), b_(spec.vector(name, 2)[1]) {
    require(a_ > 0 && b_ > 0, "'" + name + "' must be positive");
    constant_ = log_gamma(a_ + b_) - log_gamma(a_) - log_gamma(b_);
  }

  // The density of u = logit x.
  double log_density_of_logit(double u) const {
    return constant_ + a_ * u - (a_ + b_) * softplus(u);
  }
  double gradient_by_logit(double u) const { return a_ - (a_ + b_) * logistic(u); }

 private:
  double a_, b_, constant_;
};

class InverseWishartPrior {
 public:
  // The entries `name`.df and `name`.scale.
  InverseWishartPrior(const Spec& spec, const std::string& name, int size)
      : df_(spec.number(name + ".df")), scale_(spec.matrix(name + ".scale", size, size)) {
    require(df_ > size - 1 && scale_.allFinite(), "'" + name + "' is improper");
    constant_ = size * (1 - df_ / 2) * std::numbers::ln2 -
                size * (size - 1) / 4.0 * std::log(std::numbers::pi);
    Matrix rest = scale_;  // Gaussian elimination gives the determinant
    for (int d = 0; d < size; ++d) {
      require(rest(d, d) > 0, "'" + name + "' needs a positive definite scale");
      constant_ += df_ / 2 * std::log(rest(d, d)) - log_gamma((df_ - d) / 2);
      const Vector column = rest.col(d) / std::sqrt(rest(d, d));
      rest -= column * column.transpose();
    }
  }

  double df() const { return df_; }
  const Matrix& scale() const { return scale_; }

  // The density of the lower Cholesky factor A of the covariance, with its diagonal on the log
  // scale. It takes A's inverse, which the samplers keep.
  double log_density_of_factor(const Matrix& inverse) const {
    const int size = static_cast<int>(scale_.rows());
    double total = constant_;
    for (int d = 0; d < size; ++d) {
      total += (df_ + d) * std::log(inverse(d, d));
      for (int a = 0; a <= d; ++a) {
        for (int b = 0; b <= d; ++b) total -= 0.5 * inverse(d, a) * scale_(a, b) * inverse(d, b);
      }
    }
    return total;
  }

 private:
  double df_;
  Matrix scale_;
  double constant_;
};

}  // namespace fastdagar
