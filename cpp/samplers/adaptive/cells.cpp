#include "samplers/adaptive/cells.hpp"

namespace fastdagar::adaptive {
namespace {

// Returns the sum of the roots' logs.
FASTDAGAR_VECTORISED double find_roots(int count, const double* weights, double psi,
                                       double* __restrict roots) {
  for (int s = 0; s < count; ++s) roots[s] = 1 / std::sqrt(1 + weights[s] * psi * psi);
  return lane_sum(count, [&](int s) { return vector_log(roots[s]); });
}

// Calls visit(k, site, place, outcome, the cell's loadings) for every cell.
template <class Visit>
void for_each_cell(const Model& model, const Matrix& loadings, Visit visit) {
  model.with_sizes([&](auto k, auto q) {
    Small room(k);
    for (int t = 0; t < model.data.periods; ++t) {
      for (int i = 0; i < model.data.regions; ++i) {
        const int site = model.site(i, t), place = model.place(i, t);
        for (int d = 0; d < q; ++d) {
          visit(k, site, place, d, model.cell_loadings(k, q, loadings, site, d, room.data()));
        }
      }
    }
  });
}

}  // namespace

void Approximation::expand(const Data& data, const Centre& centre, const Vector& dispersion) {
  weight.resizeLike(centre.predictor);
  linear.resizeLike(centre.predictor);
  for (int d = 0; d < data.outcomes; ++d) {
    for (int s = 0; s < data.sites; ++s) {
      const Expansion at =
          data.observations.expand(d * data.sites + s, centre.predictor(s, d), dispersion[d]);
      weight(s, d) = at.curvature;
      linear(s, d) = at.gradient + at.curvature * centre.predictor(s, d) + centre.bias(s, d);
    }
  }
}

void Approximation::integrate(const Vector& psi) {
  root.resizeLike(weight);
  log_jacobians.resize(psi.size());
  for (int d = 0; d < psi.size(); ++d) {
    log_jacobians[d] =
        find_roots(static_cast<int>(root.rows()), &weight(0, d), psi[d], &root(0, d));
  }
  mean_weight = root.cwiseAbs2().cwiseProduct(weight);
  mean_linear = root.cwiseAbs2().cwiseProduct(linear);
}

void add_fields(const Model& model, const Matrix& loadings, const Matrix& factors, Matrix& mean) {
  for_each_cell(model, loadings, [&](auto k, int site, int place, int d, const double* a) {
    double total = 0;
    for (int h = 0; h < k; ++h) total += a[h] * factors(h, place);
    mean(site, d) += total;
  });
}

void propagate_to_factors(const Model& model, const Matrix& loadings, const Matrix& by_mean,
                          Matrix& out) {
  for_each_cell(model, loadings, [&](auto k, int site, int place, int d, const double* a) {
    const double slope = by_mean(site, d);
    for (int h = 0; h < k; ++h) out(h, place) += a[h] * slope;
  });
}

CellDensity::CellDensity(const Data& data)
    : by_mean(data.sites, data.outcomes),
      by_residual(data.sites, data.outcomes),
      data_(data),
      predictors_(data.sites),
      standard_(data.sites) {}

double CellDensity::operator()(int d, const Parameters& parameters,
                               const Approximation& approximation, const double* means,
                               const double* residuals, bool differentiate) {
  const double psi = parameters.psi[d];
  for (int s = 0; s < data_.sites; ++s) {
    standard_[s] = approximation.standard_epsilon(s, d, psi, means[s], residuals[s]);
    predictors_[s] = means[s] + psi * standard_[s];
  }
  const double log_likelihood = data_.observations.evaluate(
      d * data_.sites, data_.sites, predictors_.data(), parameters.dispersion[d],
      differentiate ? &by_mean(0, d) : nullptr);
  for (int s = 0; s < data_.sites && differentiate; ++s) {
    const double score = by_mean(s, d), root = approximation.root(s, d);
    by_residual(s, d) = root * (psi * score - standard_[s]);
    by_mean(s, d) = root * root * (score + psi * approximation.weight(s, d) * standard_[s]);
  }
  return log_likelihood - 0.5 * standard_.squaredNorm();
}

}  // namespace fastdagar::adaptive
