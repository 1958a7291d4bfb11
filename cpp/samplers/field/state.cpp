#include "samplers/field/state.hpp"

#include "samplers/field/whitening.hpp"

namespace fastdagar::field {

Model::Model(const Spec& spec, const Data& given, const Monitor& watcher)
    : data(given),
      monitor(watcher),
      field(spec, data.graph, monitor),
      width(padded(field.columns())),
      fault(spec.fault()) {
  require(static_cast<double>(width) * width * data.regions < 2e9, "the model is too large");
  for (int i = 0; i < data.regions; ++i) lag += 0.6 * data.graph.weighted_degree(i) / data.regions;
  for (int d = 0; d < data.outcomes; ++d) {
    while (std::ssize(design) < terms(d)) design.push_back(zeros());
    for (int k = 0; k < terms(d); ++k) design[k].row(lane(d)) = data.regressions[d].design.col(k);
  }
  if (spec.has("joint") && spec.flag("joint")) {
    require(spec.word("spatial") == "dagar" && spec.word("coregionalisation") == "coregional" &&
                data.outcomes <= Whitening::kMostOutcomes,
            "the joint move cannot take this model");
    schedule.emplace(data.graph);
  }
}

State::State(const Model& shared, std::unique_ptr<PrecisionOperator> own_precision, Random stream)
    : model(shared),
      precision(std::move(own_precision)),
      random(stream),
      cells(model.data, model.field.auxiliary(), model.width),
      theta(model.field.coregionalisation().start(random)),
      now{model.zeros(), Matrix::Zero(model.width, std::ssize(model.design)), model.zeros()},
      proposal(now),
      own(Matrix::Zero(model.width, model.width)),
      coefficient_factors_(model.data.outcomes) {
  score = force = work = factors_ = pulled_ = now.x;
  if (model.field.coregionalisation().links_neighbours()) {
    neighbours = own;
    lagged_ = now.x;
  }
  start();
}

// A weighted regression of the cells' own guesses, with its residuals shrunk to make the field.
void State::start() {
  const Data& data = model.data;
  if (data.gaussian()) {
    noise_precision.resize(data.outcomes);
    for (int d = 0; d < data.outcomes; ++d) {
      noise_precision[d] = std::exp(random.uniform(0, 3)) / square(data.scale[d]);
    }
  }
  reweigh();
  cells.approximate_score(now.predictor, score);
  coefficient_force(now.coefficients, score, proposal.coefficients);
  for (int d = 0; d < data.outcomes; ++d) {
    Vector b = proposal.coefficients.row(model.lane(d)).head(model.terms(d));
    solve_lower(coefficient_factor(d), b.data());
    solve_upper(coefficient_factor(d), b.data());
    now.coefficients.row(model.lane(d)).head(b.size()) = b;
  }
  predict(now);
  for (int d = 0; d < data.outcomes; ++d) {
    const int lane = model.lane(d);
    for (int i = 0; i < data.regions; ++i) {
      const double weight = cells.weights()(lane, i);
      const double precision = weight + 30 / square(data.scale[d]);
      now.x(lane, i) = (cells.centre()(lane, i) - now.predictor(lane, i)) * weight / precision +
                       random.normal() / std::sqrt(precision);
    }
  }
  refresh();
}

void State::refresh() {
  constrain(now.x);  // against rounding
  set_loadings();
  predict(now);
  if (model.data.gaussian()) reweigh();
  log_likelihood = cells.log_likelihood(now.predictor);
}

void State::set_loadings() {
  if (!model.field.coregionalisation().evaluate(theta, loadings)) {
    throw std::invalid_argument("the parameters are outside the prior's range");
  }
  const int m = model.field.columns();
  own.topLeftCorner(m, m) = loadings.inverse;
  own_back_ = -own.transpose();
  if (neighbours.size() > 0) {
    neighbours.topLeftCorner(m, m) = loadings.neighbours;
    neighbours_back_ = -neighbours.transpose();
  }
  precision->set(loadings.rho);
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

const Rows& State::factors(const Rows& x) {
  factors_.setZero();
  add_product(own, x, factors_);
  if (neighbours.size() > 0) {
    lagged_.setZero();
    add_neighbours(model.data.graph, x, lagged_);
    add_product(neighbours, lagged_, factors_);
  }
  return factors_;
}

void State::add_prior_force(const Rows& x, Rows& total) {
  precision->apply(factors(x), pulled_);
  add_product(own_back_, pulled_, total);
  if (neighbours.size() > 0) {
    lagged_.setZero();
    add_product(neighbours_back_, pulled_, lagged_);
    add_neighbours(model.data.graph, lagged_, total);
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

void State::coefficient_force(const Matrix& coefficients, const Rows& cell_score,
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
  if (data.gaussian()) cells.set_noise(noise_precision);
  if (!data.gaussian() || information_.empty()) {  // noise only scales it
    information_.resize(data.outcomes);
    for (int d = 0; d < data.outcomes; ++d) information_[d].setZero(model.terms(d), model.terms(d));
    Vector sums(model.width);
    for (int k = 0; k < std::ssize(model.design); ++k) {
      work = model.design[k].cwiseProduct(data.gaussian() ? cells.exposure() : cells.weights());
      for (int j = k; j < std::ssize(model.design); ++j) {
        dot_by_lane(work, model.design[j], sums.data());
        for (int d = 0; d < data.outcomes; ++d) {
          if (j < model.terms(d)) information_[d](j, k) = sums[model.lane(d)];
        }
      }
    }
  }
  for (int d = 0; d < data.outcomes; ++d) {
    coefficient_factors_[d] = information_[d] * (data.gaussian() ? noise_precision[d] : 1) +
                              data.regressions[d].prior_precision;
    cholesky(coefficient_factors_[d]);
  }
}

bool State::correct(const Rows& approximate_score, double other_log_ratio) {
  predict(proposal);
  const double proposed = cells.log_likelihood(proposal.predictor);
  double log_ratio = other_log_ratio;
  if (!model.data.gaussian() && model.fault != "uncorrected") {
    log_ratio += proposed - log_likelihood -
                 cells.approximate_change(now.predictor, proposal.predictor, approximate_score);
  }
  if (!std::isfinite(proposed) || !random.accept(log_ratio)) return false;
  accept(proposed);
  return true;
}

void State::accept(double proposed_log_likelihood) {
  std::swap(now, proposal);
  log_likelihood = proposed_log_likelihood;
}

void State::visit(Archive archive) {
  archive("random", random);
  archive("cells", cells);
  archive("theta", theta);
  archive("noise_precision", noise_precision);
  archive("x", now.x);
  archive("coefficients", now.coefficients);
  if (archive.restoring()) reweigh();
}

}  // namespace fastdagar::field
