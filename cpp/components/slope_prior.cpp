#include "components/slope_prior.hpp"

#include "numerics/rows.hpp"

namespace fastdagar {
namespace {

constexpr double kConcentration = 2;

class WithSlopes final : public Coregionalisation {
 public:
  WithSlopes(std::shared_ptr<const Coregionalisation> inner, const Spec& spec)
      : Coregionalisation(inner->columns()),
        inner_(std::move(inner)),
        size_(spec.integer("outcomes", 2, 100)),
        phis_(spec.integer("phi.count", 0, size_)),
        log_units_(spec.vector("scale", size_).array().log()),
        sd_priors_(spec.matrix("sd_prior", 3, size_ - phis_)) {
    coordinates_ = inner_->coordinates();
    require((sd_priors_.topRows(2).array() > 0).all(), "'sd_prior' must be positive");
    if (phis_ > 0) phi_prior_.emplace_back(spec, "phi.covariance", phis_);
  }

  std::vector<Parameter> parameters(const Vector& theta) const override {
    return inner_->parameters(theta);
  }

 private:
  // Its log prior is right up to a constant.
  void fill(const Vector& theta, Loadings& loadings) const override {
    if (!inner_->evaluate(theta, loadings)) {
      loadings.log_prior = -kInfinity;
      return;
    }
    Vector log_pivots(size_);  // the sds of the fields, each given those before it
    for (int k = 0; k < size(); ++k) {
      const int h = coordinates_[k].factor;
      if (coordinates_[k].role == Coordinate::kLogSd) log_pivots[h] = theta[k] + log_units_[h];
    }
    for (const Parameter& parameter : inner_->parameters(theta)) {
      if (parameter.name != "covariance") continue;
      const Eigen::Map<const Matrix> covariance(parameter.values.data(), size_, size_);
      loadings.log_prior +=
          (2 * size_ + 1) * log_pivots.sum() + log_density(covariance, log_pivots);
    }
  }

  // Of the covariance's entries.
  double log_density(const Eigen::Map<const Matrix>& covariance, const Vector& log_pivots) const {
    const Vector log_sds = covariance.diagonal().array().log() / 2;
    const Vector log_ratios = log_pivots - log_sds;  // twice their sum is log |R|
    const int rest = size_ - phis_;
    double total = 2 * (kConcentration - 1) * log_ratios.tail(rest).sum() -
                   rest * log_pivots.head(phis_).sum();
    for (int k = 0; k < rest; ++k) {
      const double log_sd = log_sds[phis_ + k];
      const GammaPrior prior{sd_priors_(0, k), sd_priors_(1, k)};
      total += prior.log_density_of_log(sd_priors_(2, k) * (log_sd - log_units_[phis_ + k])) -
               (size_ + 1) * log_sd;
    }
    if (phis_ == 0) return total;

    Matrix root = covariance.topLeftCorner(phis_, phis_);
    cholesky(root);
    if (!(root.diagonal().minCoeff() > 0)) return -kInfinity;
    for (int d = 0; d < phis_; ++d) {
      Vector column = phi_prior_[0].scale().col(d);
      solve_lower(root, column.data());
      solve_upper(root, column.data());
      total -= column[d] / 2 + (phi_prior_[0].df() + phis_ + 1) * log_pivots[d];
    }
    return total;
  }

  std::shared_ptr<const Coregionalisation> inner_;
  int size_, phis_;
  Vector log_units_;
  Matrix sd_priors_;
  std::vector<InverseWishartPrior> phi_prior_;  // one, or none
};

}  // namespace

// An inverse Wishart law whose scale is as good as 0. Its density is |Sigma|^-(size + 1 / 2).
void add_stand_in_prior(Spec& spec) {
  const int size = spec.integer("outcomes", 2, 100);
  const Matrix scale = 1e-250 * Matrix::Identity(size, size);
  spec.numbers["covariance.df"] = {static_cast<double>(size)};
  spec.numbers["covariance.scale"].assign(scale.data(), scale.data() + scale.size());
}

std::shared_ptr<const Coregionalisation> with_slope_prior(
    std::shared_ptr<const Coregionalisation> inner, const Spec& spec) {
  return std::make_shared<WithSlopes>(std::move(inner), spec);
}

}  // namespace fastdagar
