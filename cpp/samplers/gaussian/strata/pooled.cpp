#include "samplers/gaussian/strata/pooled.hpp"

namespace fastdagar::gaussian {
namespace {

FASTDAGAR_VECTORISED void find_means(int count, const double* exposures, const double* predictors,
                                     double* __restrict out) {
  for (int at = 0; at < count; ++at) out[at] = exposures[at] * vector_exp(predictors[at]);
}

}  // namespace

PooledLikelihood::PooledLikelihood(const Table& table, const Margin& margin, Matrix& cells,
                                   const Vector& dispersion)
    : table_(table),
      margin_(margin),
      cells_(cells),
      dispersion_(dispersion),
      cells_per_site_(table.sites / margin.model.data.sites),
      added_up_(table.observations.is<Poisson>() && table.observations.censored_cells().empty()),
      counts_(Matrix::Zero(margin.model.data.sites, margin.model.data.outcomes)) {
  for (int d = 0; d < counts_.cols(); ++d) {
    const double* responses =
        table.observations.response().data() + (margin.first + d) * table.sites;
    margin.of_cells.collect(1, nullptr, responses, &counts_(0, d));
  }
}

void PooledLikelihood::enter(State& state) {
  const Observations& observations = table_.observations;
  const Design& design = margin_.of_cells;
  const int sites = margin_.model.data.sites, outcomes = margin_.model.data.outcomes;
  exposures_.setZero(sites, outcomes);
  state.offsets = -state.predictor;
  state.predictor.setZero();
  for (int d = 0; d < outcomes; ++d) {
    const int whole = margin_.first + d, first_cell = whole * table_.sites;
    double* cells = &cells_(0, whole);
    design.collect(1, &table_.weights(0, whole), cells, &state.predictor(0, d));
    state.predictor.col(d).array() *= margin_.inverse_totals.col(d).array();
    design.spread(-1, nullptr, &state.predictor(0, d), cells);
    if (!added_up_) continue;
    Vector means(table_.sites);
    find_means(table_.sites, observations.exposure().data() + first_cell, cells, means.data());
    design.collect(1, nullptr, means.data(), &exposures_(0, d));
  }
  state.offsets += state.predictor;
}

void PooledLikelihood::add(const State& state) {
  for (int d = 0; d < state.predictor.cols(); ++d) {
    margin_.of_cells.spread(1, nullptr, &state.predictor(0, d), &cells_(0, margin_.first + d));
  }
}

void PooledLikelihood::leave(State& state) {
  add(state);
  state.offsets.setZero();
}

Observations::Batch PooledLikelihood::added_up(int d, const double* predictors) const {
  const double* unused = predictors;
  return {&counts_(0, d), &exposures_(0, d), unused, predictors, margin_.model.data.sites};
}

const double* PooledLikelihood::by_cell(int d, const double* predictors) const {
  predictors_ = cells_.col(margin_.first + d);
  margin_.of_cells.spread(1, nullptr, predictors, predictors_.data());
  return predictors_.data();
}

double PooledLikelihood::evaluate(int d, const double* predictors, double) const {
  if (added_up_) return table_.observations.sum(added_up(d, predictors));
  const int whole = margin_.first + d;
  return table_.observations.evaluate(whole * table_.sites, table_.sites, by_cell(d, predictors),
                                      dispersion_[whole]);
}

void PooledLikelihood::differentiate(int d, const double* predictors, double,
                                     double* gradients) const {
  if (added_up_) return table_.observations.gradients(added_up(d, predictors), gradients);
  const int whole = margin_.first + d;
  gradients_.resize(table_.sites);
  table_.observations.differentiate(whole * table_.sites, table_.sites, by_cell(d, predictors),
                                    dispersion_[whole], gradients_.data());
  std::fill_n(gradients, margin_.model.data.sites, 0.0);
  margin_.of_cells.collect(1, nullptr, gradients_.data(), gradients);
}

Expansion PooledLikelihood::expand(int d, int site, double predictor, double) const {
  if (added_up_) return Poisson::expand(counts_(site, d), exposures_(site, d), predictor, 1);
  const int whole = margin_.first + d;
  Expansion total;
  for (const int cell : std::span(margin_.cells).subspan(site * cells_per_site_, cells_per_site_)) {
    total += table_.observations.expand(whole * table_.sites + cell,
                                        predictor + cells_(cell, whole), dispersion_[whole]);
  }
  return total;
}

}  // namespace fastdagar::gaussian
