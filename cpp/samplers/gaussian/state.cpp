#include "samplers/gaussian/state.hpp"

#include "components/vectors.hpp"
#include "numerics/rows.hpp"

namespace fastdagar::gaussian {

State::State(const Model& shared, Random stream)
    : model(shared),
      likelihood(&shared.likelihood),
      offsets(Matrix::Zero(shared.data.sites, shared.data.outcomes)),
      random(stream),
      dispersion(shared.data.outcomes),
      surrogate(shared.data, likelihood),
      typical_times(Vector::Zero(shared.size())) {
  const Data& data = model.data;
  for (const Component& component : model.components) {
    now.arrays.push_back(Matrix::Zero(component.rows(), component.columns()));
    priors.emplace_back(component, random);
    precisions.emplace_back(component);
    modes.emplace_back(component.time);
  }
  centres = now.arrays;
  if (model.has_factors()) loadings.resize(data.outcomes, now.arrays[Model::kFactors].cols());
  for (int d = 0; d < data.outcomes; ++d) {
    const double total = surrogate.weights().col(d).sum();
    const double sum = surrogate.weights().col(d).dot(surrogate.centre().col(d));
    now.coefficients.push_back(Vector::Zero(model.terms(d)));
    if (data.regressions[d].intercept && total > 0) now.coefficients[d][0] = sum / total;
    dispersion[d] = data.dispersion.start(data.scale[d] * (data.gaussian() ? 1 : 0.3), random);
    for (int h = 0; h < loadings.cols(); ++h) {
      loadings(d, h) = 0.1 * data.scale[d] * random.normal();
    }
  }
  predictor = gradients = curvatures = surrogate.centre();
  typical_dispersion = dispersion;
  typical_variances = variances();
  coefficient_factors.resize(data.outcomes);
  approximate();
}

void State::refresh() {
  for (int c = 0; c < model.size(); ++c) model.components[c].constrain(now.arrays[c]);
  for (int d = 0; d < model.data.outcomes; ++d) predict_shared(now, d, &predictor(0, d));
  if (model.has_residual()) predictor += now.arrays[model.residual];
}

void State::approximate() {
  for (int d = 0; d < model.data.outcomes; ++d) {
    surrogate.expand(d, surrogate.noise(dispersion[d]), &gradients(0, d), &curvatures(0, d));
  }
  reweigh();
}

void State::reweigh() {
  const int sites = model.data.sites;
  weights = curvatures;
  if (model.has_residual()) shares.resizeLike(weights);
  Vector weighted(sites);
  for (int d = 0; d < model.data.outcomes; ++d) {
    if (model.has_residual()) {
      const double variance = square(priors[model.residual].mixing()(d, d));
      weights.col(d).array() /= 1 + variance * curvatures.col(d).array();
      shares.col(d) = variance * weights.col(d);
    }
    const Regression& regression = model.data.regressions[d];
    Matrix& factor = coefficient_factors[d] = regression.prior_precision;
    for (int a = 0; a < regression.terms(); ++a) {
      weighted = weights.col(d).cwiseProduct(regression.design.col(a));
      for (int b = 0; b <= a; ++b) {
        factor(b, a) = factor(a, b) +=
            vectors::dot(sites, weighted.data(), &regression.design(0, b));
      }
    }
    cholesky(factor);
  }
}

void State::learn(double gain) {
  surrogate.learn(predictor, gain);
  typical_dispersion.array() *= (dispersion.array() / typical_dispersion.array()).pow(gain);
  typical_variances += gain * (variances() - typical_variances);
  approximate();
  const Vector by_site = weights.rowwise().sum();
  const Vector information = by_site.reshaped(model.data.regions, Eigen::AutoSize).colwise().mean();
  for (int c = 0; c < model.size(); ++c) {
    centres[c] += gain * (now.arrays[c] - centres[c]);
    if (model.components[c].role != Component::Role::kField) continue;
    std::optional<double> time;
    if (model.components[c].time_prior) {
      time = typical_times[c] += gain * (priors[c].theta().tail(1)[0] - typical_times[c]);
    }
    modes[c].learn(information, time);
  }
}

Vector State::variances() const {
  Vector total = dispersion.unaryExpr([&](double each) { return surrogate.noise(each); });
  if (model.has_residual()) total += priors[model.residual].mixing().diagonal().cwiseAbs2();
  return total;
}

Matrix State::typical_means() const {
  if (!model.has_residual()) return surrogate.centre();
  return surrogate.centre() - centres[model.residual];
}

void State::spread(int c, int outcome, const Matrix& array, double* out, double weight) const {
  const Design& design = model.components[c].design;
  for (const Design::Term& term : design.terms(outcome)) {
    work += 0.5 * design.sites();
    design.spread(weight * term_weight(c, outcome, term.column), term.values(),
                  &array(0, term.column), out);
  }
}

void State::collect(int c, int outcome, const double* values, Matrix& array) const {
  const Design& design = model.components[c].design;
  for (const Design::Term& term : design.terms(outcome)) {
    design.collect(term_weight(c, outcome, term.column), term.values(), values,
                   &array(0, term.column));
  }
}

void State::add_covariates(int outcome, const Vector& b, double* out) const {
  const Matrix& design = model.data.regressions[outcome].design;
  for (int j = 0; j < b.size(); ++j) vectors::add(design.rows(), b[j], &design(0, j), out);
}

void State::collect_covariates(int outcome, const double* values, Vector& gradient) const {
  const Matrix& design = model.data.regressions[outcome].design;
  for (int j = 0; j < design.cols(); ++j) {
    gradient[j] += vectors::dot(design.rows(), &design(0, j), values);
  }
}

void State::predict_shared(const Effects& at, int outcome, double* out) const {
  std::copy_n(&offsets(0, outcome), model.data.sites, out);
  add_covariates(outcome, at.coefficients[outcome], out);
  for (int c = 0; c < model.size(); ++c) {
    if (model.components[c].role != Component::Role::kResidual)
      spread(c, outcome, at.arrays[c], out);
  }
}

void State::visit_position(Archive archive) {
  archive("random", random);
  archive("arrays", now.arrays);
  archive("coefficients", now.coefficients);
  archive("loadings", loadings);
  archive("loading_scale", loading_scale);
  archive("dispersion", dispersion);
  for (int c = 0; c < model.size(); ++c) {
    Vector theta = priors[c].theta();
    archive("theta." + std::to_string(c), theta);
    require(priors[c].set(theta), "the saved state is damaged");
    for (int set = 0; model.components[c].ising && set < model.components[c].ising->sets; ++set) {
      archive("ising." + std::to_string(set), *priors[c].ising_links(set));
    }
    if (Links* links = priors[c].links()) {
      archive("dagar." + std::to_string(c), links->dagar);
      archive("link_prior." + std::to_string(c), links->prior);
    }
  }
  require((dispersion.array() > 0).all() && dispersion.allFinite(), "the saved state is damaged");
  require(loading_scale > 0 && loading_scale < kInfinity, "the saved state is damaged");
}

void State::visit_tuning(Archive archive) {
  archive("surrogate", surrogate);
  archive("centres", centres);
  archive("modes", modes);
  archive("dispersion", typical_dispersion);
  archive("variances", typical_variances);
  if (archive.restoring()) approximate();
}

}  // namespace fastdagar::gaussian
