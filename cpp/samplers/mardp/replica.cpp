#include "samplers/mardp/replica.hpp"

#include <algorithm>
#include <numeric>

#include "numerics/normal.hpp"
#include "samplers/mardp/marginal.hpp"

namespace fastdagar::mardp {

Tuning::Tuning(const Model& model) {
  const Data& data = model.data();
  const double size = 2 / std::sqrt(data.regions);
  coefficients.assign(data.outcomes, StepSize(2));
  rho.assign(data.outcomes, StepSize(2 * size, 0.44, 5));
  loadings.assign(data.outcomes * data.outcomes, StepSize(size, 0.44, 5));
  residual.assign(data.outcomes, StepSize(size, 0.3, 2));
  shear = residual;
  transport.assign(2 * data.outcomes, StepSize(size, 0.3, 2));
}

void Tuning::visit(Archive archive) {
  archive("coefficients", coefficients);
  archive("rho", rho);
  archive("loadings", loadings);
  archive("residual", residual);
  archive("shear", shear);
  archive("transport", transport);
  archive("shift", shift);
  archive("stretch", stretch);
  archive("funnel", funnel);
}

Replica::Replica(const Model& model, Random random)
    : model_(model),
      data_(model.data()),
      random_(random),
      copula_(*model.precision, model.variances, data_.regions, data_.outcomes),
      noise_precisions_(Vector::Ones(data_.outcomes)),
      cells_(data_),
      labels_(data_.cells()),
      trial_copula_(copula_),
      trial_labels_(data_.regions),
      entries_(model.precision->pattern().nonZeros(), data_.outcomes),
      diagonals_(copula_.z),
      sds_(copula_.z),
      entries_rho_(Vector::Constant(data_.outcomes, -1)),
      levels_(data_.cells()),
      lows_(data_.cells()),
      highs_(data_.cells()),
      mix_(data_.outcomes),
      by_cell_(std::max(data_.outcomes, 2) * data_.regions),
      by_region_(data_.regions),
      other_by_region_(data_.regions),
      curves_(model.atoms),
      stretches_(model.atoms),
      offsets_(model.atoms),
      counts_(model.atoms) {
  // Coefficients start near a rough fit, and atoms span what that leaves. All else is random.
  double spread = 0;
  for (int d = 0; d < data_.outcomes; ++d) {
    const RoughFit& rough = model.rough_fits[d];
    coefficients_.push_back(rough.coefficients);
    for (const auto& direction : rough.scatter.colwise()) {
      coefficients_[d] += 2 * random_.normal() * direction;
    }
    for (int i = 0; i < data_.regions; ++i) {
      copula_.z(i, d) =
          std::clamp(rough.effects[i], -4.0, 4.0) + rough.doubts[i] * random_.normal();
    }
    spread += square(rough.spread) / data_.outcomes;
    if (data_.gaussian()) noise_precisions_[d] = random_.uniform(1, 4) / square(rough.spread);
    copula_.logit_rho[d] = random_.normal();
    for (int h = 0; h < d && model.covariance_prior; ++h) {
      copula_.loadings(d, h) = 0.5 * random_.normal();
    }
  }
  spread = std::sqrt(spread) * random_.uniform(0.7, 2);
  atom_precision_ = 1 / square(spread);
  for (int k = 0; k < model.atoms; ++k) {
    const double place = (k + random_.uniform()) / model.atoms;
    steps_.atoms.push_back(spread * normal_quantile(place, 1 - place));
    if (!model.monotone()) std::swap(steps_.atoms[k], steps_.atoms[random_.index(k + 1)]);
    steps_.weights.push_back(random_.uniform(0.2, 1));
  }
  steps_.log_horizon = std::log(3.0 * model.atoms);
  steps_.normalise();
}

void Replica::refresh() {
  stale_ = false;
  steps_.update_cuts();
  copula_.update_all();
  for (int h = 0; h < data_.outcomes; ++h) {
    while (!copula_.computable(h)) {  // only a random start can be there
      require(copula_.logit_rho[h] > -kLargestLogitRho, "the spatial precision is singular");
      copula_.logit_rho[h] = std::min(copula_.logit_rho[h], kLargestLogitRho) - 0.5;
      copula_.update_all();
    }
  }
  relabel();
}

void Replica::relabel() {
  steps_.label(copula_.z.data(), data_.cells(), labels_.data());
  std::fill(counts_.begin(), counts_.end(), 0);
  for (const int label : labels_) ++counts_[label];
  occupied_.clear();
  for (int k = 0; k < steps_.size(); ++k) {
    if (counts_[k] > 0) occupied_.push_back(k);
  }
}

double Replica::log_copula(const Copula& copula) const {
  return (1 - kappa_) * copula.concentration() - copula.energy();
}

void Replica::sweep(double kappa, Tuning& tuning, Warmup warmup) {
  if (stale_) refresh();

  // Early in warm-up the likelihood is weakened, so that large counts don't pin the labels, and
  // so is the dependence, so that rho and the correlations don't run off to 1 meanwhile.
  const double heat = std::max(0.0, 1 - warmup.progress() / 0.4);
  kappa_ = kappa + (1 - kappa) * 0.2 * heat;
  power_ = heat > 0 ? std::pow(0.25, heat) : 1;
  warmup_ = warmup;
  steps_.normalise();
  steps_.update_cuts();
  log_weight_prior_ = model_.weight_prior.log_density(steps_);
  for (int d = 0; d < data_.outcomes; ++d) {
    cells_.update(d, coefficients_[d], noise_precisions_[d], power_);
  }

  if (model_.covariance_prior) update_residuals(tuning);
  for (int d = 0; d < data_.outcomes; ++d) {
    if (turns(model_.moves.transport)) transport_coefficients(d, tuning);
  }
  update_sites();
  if (model_.monotone()) update_horizon();
  for (int turn = turns(model_.moves.reinsert); turn > 0; --turn) reinsert_atom();
  resize_lightest_atom();
  relabel();

  update_atoms();
  for (int d = 0; d < data_.outcomes; ++d) update_coefficients(d, tuning);
  shift_atoms_against_intercepts();
  update_atom_precision();

  warp_axis(tuning);
  for (int turn = turns(model_.moves.reorder); turn > 0; --turn) reorder_atoms();
  update_rho(tuning);
  if (model_.covariance_prior) update_loadings(tuning);
  if (model_.covariance_prior && turns(0.25)) update_row_scales();
}

void Replica::record(Recorder& draws) const {
  const int q = data_.outcomes;
  Vector effects(data_.cells()), rho(q);
  for (int cell = 0; cell < data_.cells(); ++cell) effects[cell] = steps_.atoms[labels_[cell]];
  for (int d = 0; d < q; ++d) rho[d] = copula_.rho(d);
  draws.put("beta", data_.user_coefficients(coefficients_));
  draws.put("phi", effects, {q, data_.regions});
  draws.put("rho", rho);
  draws.put("atom_precision", atom_precision_);
  draws.put("occupied_atoms", static_cast<double>(occupied_.size()));
  draws.put("_z_moments", std::array{copula_.z.mean(), copula_.z.array().square().mean()});
  if (data_.gaussian()) draws.put("noise_precision", noise_precisions_);
  if (model_.covariance_prior) {
    const Matrix covariance = copula_.loadings.lazyProduct(copula_.loadings.transpose());
    const Vector unit = covariance.diagonal().cwiseSqrt().cwiseInverse();
    draws.put("covariance", covariance, {q, q});
    draws.put("correlation", Matrix(unit.asDiagonal() * covariance * unit.asDiagonal()), {q, q});
  }
}

double Replica::log_marginal(const Monitor& monitor) {
  refresh();
  const Observations& observations = data_.observations;
  Matrix log_likelihoods(steps_.size(), data_.cells());
  for (int d = 0; d < data_.outcomes; ++d) {
    const Vector offsets = data_.regressions[d].design * coefficients_[d];
    const double noise = noise_precisions_[d];
    for (int i = 0, cell = d * data_.regions; i < data_.regions; ++i, ++cell) {
      const double constant = observations.log_constant(cell, 1, noise);
      for (int k = 0; k < steps_.size(); ++k) {
        log_likelihoods(k, cell) =
            constant + observations.expand(cell, offsets[i] + steps_.atoms[k], noise).value;
      }
    }
  }
  return mardp::log_marginal(copula_, steps_, log_likelihoods, monitor);
}

void Replica::visit(Archive archive) {
  archive("random", random_);
  archive("z", copula_.z);
  archive("logit_rho", copula_.logit_rho);
  archive("loadings", copula_.loadings);
  archive("steps", steps_);
  archive("coefficients", coefficients_);
  archive("noise_precisions", noise_precisions_);
  archive("atom_precision", atom_precision_);
}

}  // namespace fastdagar::mardp
