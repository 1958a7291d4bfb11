#include "samplers/additive/state.hpp"

#include "components/list.hpp"
#include "components/vectors.hpp"
#include "numerics/rows.hpp"

namespace fastdagar::additive {

Model::Model(const Spec& spec, const Data& given, const Monitor& monitor)
    : data(given),
      components(read_components(spec, given, monitor)),
      trades(find_trades(components, given)),
      coefficient_trades(find_coefficient_trades(components, given)) {
  if (!has_factors()) return;
  loading_means = spec.vector("loading.mean", data.outcomes);
  loading_sds = spec.vector("loading.sd", data.outcomes);
  learns_loading_scale = spec.flag("loading.learnt");
  require(!learns_loading_scale || loading_means.isZero(0), "a learnt scale needs the mean 0");
  require(loading_means.allFinite() && (loading_sds.array() > 0).all(), "'loading' is improper");
}

State::State(const Model& shared, Random stream)
    : model(shared),
      random(stream),
      dispersion(shared.data.outcomes),
      typical_predictor(shared.data.sites, shared.data.outcomes) {
  const Data& data = model.data;
  for (const Component& component : model.components) {
    now.arrays.push_back(Matrix::Zero(component.rows(), component.columns()));
    priors.emplace_back(component, random);
    precisions.emplace_back(component);
  }
  centres = now.arrays;
  if (model.has_factors()) loadings.resize(data.outcomes, now.arrays[Model::kFactors].cols());
  for (int d = 0; d < data.outcomes; ++d) {
    double sum = 0, total = 0;
    for (int site = 0; site < data.sites; ++site) {
      const auto [guess, precision] = data.observations.guess(d * data.sites + site);
      typical_predictor(site, d) = guess;
      sum += precision * guess;
      total += precision;
    }
    now.coefficients.push_back(Vector::Zero(model.terms(d)));
    if (data.regressions[d].intercept && total > 0) now.coefficients[d][0] = sum / total;
    dispersion[d] = data.dispersion.start(data.scale[d] * (data.gaussian() ? 1 : 0.3), random);
    for (int h = 0; h < loadings.cols(); ++h) {
      loadings(d, h) = 0.1 * data.scale[d] * random.normal();
    }
  }
  predictor = gradients = curvatures = typical_predictor;
  coefficient_factors.resize(data.outcomes);
}

void State::refresh() {
  for (int c = 0; c < model.size(); ++c) model.components[c].constrain(now.arrays[c]);
  for (int d = 0; d < model.data.outcomes; ++d) predict_shared(now, d, &predictor(0, d));
  if (model.has_factors()) predictor += now.arrays[Model::kResidual];
}

void State::approximate() {
  const Data& data = model.data;
  for (int d = 0, cell = 0; d < data.outcomes; ++d) {
    for (int site = 0; site < data.sites; ++site, ++cell) {
      const Expansion at = data.observations.expand(cell, typical_predictor(cell), dispersion[d]);
      gradients(cell) = at.gradient;
      curvatures(cell) = at.curvature;
    }
  }
  reweigh();
}

void State::reweigh() {
  const int sites = model.data.sites;
  weights = curvatures;
  if (model.has_factors()) shares.resizeLike(weights);
  Vector weighted(sites);
  for (int d = 0; d < model.data.outcomes; ++d) {
    if (model.has_factors()) {
      const double variance = square(priors[Model::kResidual].mixing()(d, d));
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
  for (int c = 0; c < model.size(); ++c) centres[c] += gain * (now.arrays[c] - centres[c]);
  typical_predictor += gain * (predictor - typical_predictor);
  approximate();
}

void State::spread(int c, int outcome, const Matrix& array, double* out, double weight) const {
  const Design& design = model.components[c].design;
  for (const Design::Term& term : design.terms(outcome)) {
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
  std::fill_n(out, model.data.sites, 0.0);
  add_covariates(outcome, at.coefficients[outcome], out);
  for (int c = 0; c < model.size(); ++c) {
    if (model.components[c].role != Component::Role::kResidual)
      spread(c, outcome, at.arrays[c], out);
  }
}

void State::visit(Archive archive) {
  archive("random", random);
  archive("arrays", now.arrays);
  archive("coefficients", now.coefficients);
  archive("loadings", loadings);
  archive("loading_scale", loading_scale);
  archive("dispersion", dispersion);
  archive("centres", centres);
  archive("typical_predictor", typical_predictor);
  for (int c = 0; c < model.size(); ++c) {
    Vector theta = priors[c].theta();
    archive("theta." + std::to_string(c), theta);
    require(priors[c].set(theta), "the saved state is damaged");
  }
  require((dispersion.array() > 0).all() && dispersion.allFinite(), "the saved state is damaged");
  require(loading_scale > 0 && loading_scale < kInfinity, "the saved state is damaged");
  if (archive.restoring()) approximate();
}

}  // namespace fastdagar::additive
