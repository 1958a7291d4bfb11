// A covariate that differs between strata has its slope in another margin than phi, which may stand
// in for most of it. So the slope also moves while phi loses the covariate's mean over the strata.
// It loses all of that mean, or in half of the steps only as much as a region's data would resist.
#include "mcmc/slice.hpp"
#include "samplers/gaussian/moves/line.hpp"
#include "samplers/gaussian/strata/cells.hpp"

namespace fastdagar::gaussian {
namespace {

// A guess at the prior precision of a region's phi, whose sd is about 0.2. It costs only speed.
constexpr double kTypicalPrecision = 30;

// Independent outcomes with slopes have a field each. Factors are shared, so their residual serves.
int holder_of_phi(const Model& model, int outcome) {
  if (model.has_factors()) return model.residual;
  for (int c = 0; c < model.size(); ++c) {
    if (model.components[c].design.level(outcome) >= 0) return c;
  }
  throw std::invalid_argument("an outcome has no spatial effects");
}

}  // namespace

void Cells::shear(int m, int term) {
  const Margin &margin = table_.margins[m], &of_maps = table_.margins[0];
  State &maps = *states_[0], &own = *states_[m];
  const int d = margin.first, c = holder_of_phi(maps.model, d);
  const Component& component = maps.model.components[c];
  const Regression& regression = own.model.data.regressions[0];
  const int column = component.design.level(d), units = component.units;

  Vector change = Vector::Zero(table_.sites), means = Vector::Zero(maps.model.data.sites);
  margin.of_cells.spread(1, nullptr, &regression.design(0, term), change.data());
  of_maps.of_cells.collect(1, &table_.weights(0, d), change.data(), means.data());
  means.array() *= of_maps.inverse_totals.col(d).array();
  Matrix loss = Matrix::Zero(component.rows(), component.columns());
  Vector information = Vector::Zero(component.rows());
  component.design.collect(1, &maps.weights(0, d), means.data(), &loss(0, column));
  component.design.collect(1, nullptr, &maps.weights(0, d), information.data());
  const double reach = maps.random.uniform() < 0.5 ? 1e-12 : 1 / square(maps.model.data.scale[d]);
  loss.col(column).array() /=
      information.array() + reach * kTypicalPrecision * units / component.rows();
  component.constrain(loss);
  component.design.spread(-1, nullptr, &loss(0, column), means.setZero().data());
  of_maps.of_cells.spread(1, nullptr, means.data(), change.data());

  Line line;
  line.aim(maps, c, loss);
  Vector b = own.now.coefficients[0], trial;
  const auto log_density = [&](double step) {
    b[term] = own.now.coefficients[0][term] + step;
    trial = predictors_.col(d) + step * change;
    return regression.log_prior(b) - line.gain(-step) +
           table_.observations.evaluate(d * table_.sites, table_.sites, trial.data(),
                                        dispersion_[d]);
  };
  const double precision = line.curvature() + regression.prior_precision(term, term) +
                           table_.weights.col(d).dot(change.cwiseAbs2());
  const double step = slice_sample(0, 4 / std::sqrt(precision), log_density, maps.random);
  own.now.coefficients[0][term] += step;
  maps.now.arrays[c] -= step * loss;
  predictors_.col(d) += step * change;
}

}  // namespace fastdagar::gaussian
