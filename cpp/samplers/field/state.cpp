#include "samplers/field/state.hpp"

#include "samplers/field/whitening.hpp"

namespace fastdagar::field {

FieldModel::FieldModel(const Spec& spec, const Data& given, const Monitor& watcher)
    : data(given),
      monitor(watcher),
      field(spec, data.graph, monitor),
      transform(data, field),
      width(padded(field.columns())),
      whitened(spec.has("whitened") && spec.flag("whitened")) {
  require(data.cross_sectional(), "the field sampler takes one period, without groups or slopes");
  require(static_cast<double>(width) * width * data.regions < 2e9, "the model is too large");
  for (int i = 0; i < data.regions; ++i) lag += 0.6 * data.graph.weighted_degree(i) / data.regions;
  for (int d = 0; d < data.outcomes; ++d) {
    while (std::ssize(design) < terms(d)) design.push_back(zeros());
    for (int k = 0; k < terms(d); ++k) design[k].row(lane(d)) = data.regressions[d].design.col(k);
  }
  if (field.structure(0).dag()) schedule.emplace(data.graph);
  if (spec.has("bands.sizes")) bands.emplace(spec, field);
  if (spec.has("non_centred_rho")) {
    require(field.constrained() == 0 && !field.coupling(), "only a proper factor can be whitened");
    cholesky.emplace(field.structure(0).pattern());
  }
  require(!whitened ||
              (schedule && field.auxiliary() == 0 && data.outcomes <= Whitening::kMostOutcomes),
          "whitened HMC cannot take this model");
}

State::State(const FieldModel& shared, std::unique_ptr<LatentDensity> density, Random stream)
    : model(shared),
      prior(std::move(density)),
      random(stream),
      likelihood(model.data, model.field.auxiliary(), model.width),
      theta(model.field.coregionalisation().start(random)),
      now{model.zeros(), Matrix::Zero(model.width, std::ssize(model.design)), model.zeros()},
      coefficient_factors_(model.data.outcomes) {
  start();
}

// A weighted regression of the cells' own guesses, with its residuals shrunk to make the field.
void State::start() {
  const Data& data = model.data;
  dispersion = model.transform.start_dispersion(3, random);
  reweigh();
  Rows score;
  Matrix gradient = now.coefficients;
  likelihood.approximate_score(now.predictor, score);
  coefficient_gradient(now.coefficients, score, gradient);
  for (int d = 0; d < data.outcomes; ++d) {
    Vector b = gradient.row(model.lane(d)).head(model.terms(d));
    solve_lower(coefficient_factor(d), b.data());
    solve_upper(coefficient_factor(d), b.data());
    now.coefficients.row(model.lane(d)).head(b.size()) = b;
  }
  predict(now);
  for (int d = 0; d < data.outcomes; ++d) {
    const int lane = model.lane(d);
    for (int i = 0; i < data.regions; ++i) {
      const double weight = likelihood.weights()(lane, i);
      const double precision = weight + 30 / square(data.scale[d]);
      now.x(lane, i) =
          (likelihood.centre()(lane, i) - now.predictor(lane, i)) * weight / precision +
          random.normal() / std::sqrt(precision);
    }
  }
  refresh();
}

void State::refresh() {
  constrain(now.x);  // against rounding
  set_loadings();
  predict(now);
  if (dispersion.size() > 0) reweigh();
  log_likelihood = likelihood.log_likelihood(now.predictor);
}

void State::set_loadings() {
  if (!model.field.coregionalisation().evaluate(theta, loadings)) {
    throw std::invalid_argument("the parameters are outside the prior's range");
  }
  prior->set(loadings);
}

void State::predict(Effects& at) const {
  at.predictor = at.x;
  add_covariates(at.coefficients, at.predictor);
}

void State::add_covariates(const Matrix& coefficients, Rows& predictor) const {
  for (int k = 0; k < std::ssize(model.design); ++k) {
    add_by_lane(&coefficients(0, k), model.design[k], predictor);
  }
}

void State::constrain(Rows& x) const {
  for (int lane = 0; lane < model.field.constrained(); ++lane) {
    for (const std::vector<int>& piece : model.field.pieces()) {
      double mean = 0;
      for (const int i : piece) mean += x(lane, i);
      mean /= static_cast<double>(piece.size());
      for (const int i : piece) x(lane, i) -= mean;
    }
  }
}

double State::log_coefficient_prior(const Matrix& coefficients) const {
  double total = 0;
  for (int d = 0; d < model.data.outcomes; ++d) {
    const Regression& regression = model.data.regressions[d];
    const auto gap = [&](int k) {
      return coefficients(model.lane(d), k) - regression.prior_mean[k];
    };
    for (int k = 0; k < regression.terms(); ++k) {
      for (int j = 0; j < regression.terms(); ++j) {
        total -= 0.5 * gap(j) * regression.prior_precision(j, k) * gap(k);
      }
    }
  }
  return total;
}

void State::coefficient_gradient(const Matrix& coefficients, const Rows& cell_score,
                                 Matrix& out) const {
  for (int k = 0; k < std::ssize(model.design); ++k) {
    dot_by_lane(model.design[k], cell_score, &out(0, k));
  }
  for (int d = 0; d < model.data.outcomes; ++d) {
    const Regression& regression = model.data.regressions[d];
    const int lane = model.lane(d);
    for (int k = 0; k < regression.terms(); ++k) {
      const double gap = coefficients(lane, k) - regression.prior_mean[k];
      for (int j = 0; j < regression.terms(); ++j) {
        out(lane, j) -= regression.prior_precision(j, k) * gap;
      }
    }
  }
}

void State::reweigh() {
  const Data& data = model.data;
  const bool scaled = likelihood.exact();  // Gaussian noise only scales the information
  likelihood.set_dispersion(dispersion);
  if (!scaled || information_.empty()) {
    information_.resize(data.outcomes);
    for (int d = 0; d < data.outcomes; ++d) information_[d].setZero(model.terms(d), model.terms(d));
    Vector sums(model.width);
    for (int k = 0; k < std::ssize(model.design); ++k) {
      const Rows work =
          model.design[k].cwiseProduct(scaled ? likelihood.exposure() : likelihood.weights());
      for (int j = k; j < std::ssize(model.design); ++j) {
        dot_by_lane(work, model.design[j], sums.data());
        for (int d = 0; d < data.outcomes; ++d) {
          if (j < model.terms(d)) information_[d](j, k) = sums[model.lane(d)];
        }
      }
    }
  }
  for (int d = 0; d < data.outcomes; ++d) {
    coefficient_factors_[d] =
        information_[d] * (scaled ? dispersion[d] : 1) + data.regressions[d].prior_precision;
    cholesky(coefficient_factors_[d]);
  }
}

bool State::correct(Effects& proposal, const Rows& approximate_score, double other_log_ratio) {
  predict(proposal);
  const double proposed = likelihood.log_likelihood(proposal.predictor);
  double log_ratio = other_log_ratio;
  if (!likelihood.exact()) {
    log_ratio +=
        proposed - log_likelihood -
        likelihood.approximate_change(now.predictor, proposal.predictor, approximate_score);
  }
  if (!std::isfinite(proposed) || !random.accept(log_ratio)) return false;
  accept(proposal, proposed);
  return true;
}

void State::accept(Effects& proposal, double proposed_log_likelihood) {
  std::swap(now, proposal);
  log_likelihood = proposed_log_likelihood;
}

void State::visit(Archive archive) {
  archive("random", random);
  archive("cells", likelihood);
  archive("theta", theta);
  archive("noise_precision", dispersion);
  require((dispersion.array() > 0).all(), "the saved state is damaged");
  archive("x", now.x);
  archive("coefficients", now.coefficients);
  if (archive.restoring()) reweigh();
}

}  // namespace fastdagar::field
