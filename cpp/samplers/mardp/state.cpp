#include "samplers/mardp/state.hpp"

#include <algorithm>

#include "numerics/normal.hpp"
#include "samplers/mardp/marginal.hpp"

namespace fastdagar::mardp {

State::State(const Mardp& target, Random stream)
    : model(target),
      data(target.data()),
      random(stream),
      copula(target.make_copula()),
      dispersions(Vector::Ones(data.outcomes)),
      likelihood(data),
      labels(data.cells()),
      counts(target.atoms) {
  // Coefficients start near a rough fit, and atoms span what that leaves. All else is random.
  double spread = 0;
  for (int d = 0; d < data.outcomes; ++d) {
    const RoughFit& rough = model.rough_fits[d];
    coefficients.push_back(rough.coefficients);
    for (const auto& direction : rough.scatter.colwise()) {
      coefficients[d] += 2 * random.normal() * direction;
    }
    for (int i = 0; i < data.regions; ++i) {
      copula.z(i, d) = std::clamp(rough.effects[i], -4.0, 4.0) + rough.doubts[i] * random.normal();
    }
    spread += square(rough.spread) / data.outcomes;
    dispersions[d] = data.dispersion.start(rough.spread, random);
    copula.logit_rho[d] = random.normal();
    for (int h = 0; h < d && model.covariance_prior; ++h) {
      copula.loadings(d, h) = 0.5 * random.normal();
    }
  }
  spread = std::sqrt(spread) * random.uniform(0.7, 2);
  atom_precision = 1 / square(spread);
  for (int k = 0; k < model.atoms; ++k) {
    const double place = (k + random.uniform()) / model.atoms;
    process.atoms.push_back(spread * normal_quantile(place, 1 - place));
    if (!model.monotone()) std::swap(process.atoms[k], process.atoms[random.index(k + 1)]);
    process.weights.push_back(random.uniform(0.2, 1));
  }
  process.log_horizon = std::log(3.0 * model.atoms);
  process.normalise();
}

void State::refresh() {
  stale_ = false;
  process.update_cuts();
  copula.update_all();
  for (int h = 0; h < data.outcomes; ++h) {
    while (!copula.computable(h)) {  // only a random start can be there
      require(copula.logit_rho[h] > -kLargestLogitRho, "the spatial precision is singular");
      copula.logit_rho[h] = std::min(copula.logit_rho[h], kLargestLogitRho) - 0.5;
      copula.update_all();
    }
  }
  relabel();
}

void State::relabel() {
  process.label(copula.z.data(), data.cells(), labels.data());
  std::fill(counts.begin(), counts.end(), 0);
  for (const int label : labels) ++counts[label];
  occupied.clear();
  for (int k = 0; k < process.size(); ++k) {
    if (counts[k] > 0) occupied.push_back(k);
  }
}

void State::predict(int d, Vector& predictors) const {
  const Matrix& design = data.regressions[d].design;
  predictors.resize(data.regions);
  for (int i = 0; i < data.regions; ++i)
    predictors[i] = process.atoms[labels[d * data.regions + i]];
  for (int j = 0; j < design.cols(); ++j) predictors += coefficients[d][j] * design.col(j);
}

double State::log_copula(const Copula& of) const {
  return (1 - heat_) * of.log_normaliser() - of.energy();
}

void State::prepare(double rung_heat, Warmup warmup) {
  if (stale_) refresh();

  // Early in warm-up the likelihood is weakened, so that large counts don't pin the labels, and
  // so is the dependence, so that rho and the correlations don't run off to 1 meanwhile.
  const double early = std::max(0.0, 1 - warmup.progress() / 0.4);
  heat_ = rung_heat + (1 - rung_heat) * 0.2 * early;
  power = early > 0 ? std::pow(0.25, early) : 1;
  process.normalise();
  process.update_cuts();
  log_weight_prior = model.weight_prior.log_density(process);
  for (int d = 0; d < data.outcomes; ++d) update_likelihood(d);
}

void State::record(Recorder& draws) const {
  const int q = data.outcomes;
  Vector effects(data.cells()), rho(q);
  for (int cell = 0; cell < data.cells(); ++cell) effects[cell] = process.atoms[labels[cell]];
  for (int d = 0; d < q; ++d) rho[d] = copula.rho(d);
  draws.put("beta", data.user_coefficients(coefficients));
  draws.put("phi", effects, {q, data.regions});
  draws.put("rho", rho);
  draws.put("atom_precision", atom_precision);
  draws.put("occupied_atoms", static_cast<double>(occupied.size()));
  draws.put("_z_moments", std::array{copula.z.mean(), copula.z.array().square().mean()});
  if (data.observations.has_dispersion())
    draws.put(data.observations.dispersion_name(), dispersions);
  if (model.covariance_prior) {
    const Matrix covariance = copula.loadings.lazyProduct(copula.loadings.transpose());
    const Vector unit = covariance.diagonal().cwiseSqrt().cwiseInverse();
    draws.put("covariance", covariance, {q, q});
    draws.put("correlation", Matrix(unit.asDiagonal() * covariance * unit.asDiagonal()), {q, q});
  }
}

double State::log_marginal(const Monitor& monitor) {
  refresh();
  const Observations& observations = data.observations;
  Matrix log_likelihoods(process.size(), data.cells());
  for (int d = 0; d < data.outcomes; ++d) {
    const Vector offsets = data.regressions[d].design * coefficients[d];
    const double dispersion = dispersions[d];
    for (int i = 0, cell = d * data.regions; i < data.regions; ++i, ++cell) {
      const double constant = observations.log_constant(cell, 1, dispersion);
      for (int k = 0; k < process.size(); ++k) {
        log_likelihoods(k, cell) =
            constant + observations.expand(cell, offsets[i] + process.atoms[k], dispersion).value;
      }
    }
  }
  return mardp::log_marginal(copula, process, log_likelihoods, monitor);
}

void State::visit(Archive archive) {
  archive("random", random);
  archive("z", copula.z);
  archive("logit_rho", copula.logit_rho);
  archive("loadings", copula.loadings);
  archive("steps", process);
  archive("coefficients", coefficients);
  archive("noise_precisions", dispersions);  // the names that saved fits have
  archive("atom_precision", atom_precision);
}

}  // namespace fastdagar::mardp
