// From components to the variables that users see.
#include <map>

#include "components/list.hpp"

namespace fastdagar {
namespace {

using Role = Component::Role;

constexpr double kAbsent = std::numeric_limits<double>::quiet_NaN();

// A field's parameters. Beside switched links, the outcomes' covariance includes any residual's.
std::vector<Parameter> parameters_of(const std::vector<ComponentPrior>& priors, std::size_t c) {
  std::vector<Parameter> all = priors[c].parameters();
  if (!priors[c].links()) return all;
  const int k = all.back().shape[0];
  Eigen::Map<Matrix> covariance(all.back().values.data(), k, k);
  for (const ComponentPrior& other : priors) {
    if (c > 0 || other.component().role != Role::kResidual) continue;
    covariance.diagonal().head(other.mixing().rows()) += other.mixing().diagonal().cwiseAbs2();
  }
  const Vector sd = covariance.diagonal().cwiseSqrt();
  const Matrix correlation = covariance.cwiseQuotient(sd * sd.transpose());
  if (k > 1)
    all.push_back({"correlation", {k, k}, {correlation.data(), correlation.data() + k * k}});
  return all;
}

// With periods, a forecast goes on from the last factors, with the links and the loadings.
void record_links(const Data& data, const ComponentPrior& prior, const Matrix& array,
                  Recorder& draws) {
  const SwitchedDagar& dagar = prior.links()->dagar;
  const int k = dagar.factors();
  const int shared = prior.component().latent->auxiliary();
  const Matrix loadings = prior.mixing().middleRows(shared, data.outcomes);
  Vector off = Vector::NullaryExpr(k, [&](int h) { return dagar.share_off(h); });
  const bool ordered = prior.component().coregionalisation->ordered();
  if (!ordered) {  // as for rho
    off = Vector(loadings.cwiseAbs2().lazyProduct(off))
              .cwiseQuotient(loadings.rowwise().squaredNorm());
  }
  off.conservativeResize(data.outcomes);
  if (!dagar.links().empty()) draws.put("links_off", off);
  prior.links()->prior.record(draws);
  if (data.periods == 1) return;
  Matrix factors(array.rows(), k);
  for (int h = 0; h < k; ++h) prior.unmix(array, h, &factors(0, h));
  draws.put("_map.last_factors", Matrix(factors.bottomRows(data.regions)), {k, data.regions});
  draws.put(
      "_map.links",
      Vector(Eigen::VectorXi::Map(dagar.links().data(), std::ssize(dagar.links())).cast<double>()));
  draws.put("_loadings", Matrix(loadings.transpose()), {data.outcomes, k});
  if (!ordered) draws.put("_factor_rho", prior.loadings().rho);
}

// The parameters of the fields of a model with varying coefficients. Field (1 + k) * outcomes + d
// is slope k of outcome d, and field d is its phi. They may be spread over several components.
class Fields {
 public:
  explicit Fields(const Data& data)
      : q_(data.outcomes),
        slopes_(static_cast<int>(data.varying[0].size())),
        covariance_(Matrix::Constant(size(), size(), kAbsent)),
        rho_(Vector::Constant(size(), kAbsent)),
        units_(Vector::Ones(size())) {}

  void add(const Component& component, const std::vector<Parameter>& parameters);
  void record_slopes(Recorder& draws) const;
  void record_phi(Recorder& draws) const;

 private:
  int size() const { return q_ * (1 + slopes_); }

  // A value per slope, as outcomes x slopes in C order.
  Matrix by_slope(const Vector& values) const {
    return Eigen::Map<const Matrix>(values.data() + q_, q_, slopes_).transpose();
  }

  int q_, slopes_;
  Matrix covariance_, cross_dependence_;
  Vector rho_, units_;
  bool shared_rho_ = false, switched_ = false;
};

void Fields::add(const Component& component, const std::vector<Parameter>& parameters) {
  switched_ |= component.switched != nullptr;
  std::map<int, int> by_column;
  for (int d = 0; d < q_; ++d) {
    for (const Design::Term& term : component.design.terms(d)) {
      units_[by_column[term.column] = (1 + term.varying) * q_ + d] = term.unit;
    }
  }
  std::vector<int> fields;
  for (const auto& [column, field] : by_column) fields.push_back(field);
  const int count = static_cast<int>(fields.size());

  for (const auto& [name, shape, values] : parameters) {
    for (int a = 0; a < count; ++a) {
      if (name == "rho") rho_[fields[a]] = values[shape.empty() ? 0 : a];
      if (name == "spatial_precision") covariance_(fields[a], fields[a]) = 1 / values[a];
      for (int b = 0; b < count && name == "covariance"; ++b) {
        covariance_(fields[a], fields[b]) = values[a * count + b];
      }
    }
    if (name == "rho" && shape.empty() && fields[0] == 0) shared_rho_ = true;
    if (name == "cross_dependence" && fields[0] == 0) {
      cross_dependence_ = Eigen::Map<const Matrix>(values.data(), count, count).block(0, 0, q_, q_);
    }
  }
}

void Fields::record_slopes(Recorder& draws) const {
  const Vector sd = covariance_.diagonal().cwiseSqrt();
  const Matrix correlation = covariance_.cwiseQuotient(sd * sd.transpose());
  draws.put("field_correlation", correlation, {size(), size()});
  draws.put("slope_sd", by_slope(sd.cwiseQuotient(units_)), {q_, slopes_});
  if (!std::isnan(rho_[q_])) draws.put("slope_rho", by_slope(rho_), {q_, slopes_});
}

void Fields::record_phi(Recorder& draws) const {
  const Vector sd = covariance_.diagonal().cwiseSqrt();
  const Matrix correlation = covariance_.cwiseQuotient(sd * sd.transpose());
  const bool independent = q_ == 1 || std::isnan(covariance_(0, 1));
  if (independent && !switched_) {
    draws.put("spatial_precision", Vector(covariance_.diagonal().head(q_).cwiseInverse()));
  }
  if (q_ == 1 || !independent) {
    draws.put("covariance", Matrix(covariance_.block(0, 0, q_, q_)), {q_, q_});
  }
  if (!independent) draws.put("correlation", Matrix(correlation.block(0, 0, q_, q_)), {q_, q_});
  if (cross_dependence_.size() > 0) draws.put("cross_dependence", cross_dependence_, {q_, q_});
  if (std::isnan(rho_[0])) return;
  if (shared_rho_ && !independent) {
    draws.put("rho", rho_[0]);
  } else {
    draws.put("rho", Vector(rho_.head(q_)));
  }
}

bool has_slopes(const Component& component) {
  return component.design.terms(0).back().varying >= 0;
}

void record_slopes(const Data& data, const std::vector<ComponentPrior>& priors,
                   const std::vector<Matrix>& arrays, Recorder& draws) {
  const int count = static_cast<int>(data.varying[0].size());
  Fields fields(data);
  Matrix slopes = Matrix::Zero(data.regions, data.outcomes * count);
  for (std::size_t c = 0; c < priors.size(); ++c) {
    if (priors[c].component().role != Role::kField) continue;
    fields.add(priors[c].component(), parameters_of(priors, c));
    for (int d = 0; d < data.outcomes; ++d) {
      for (const Design::Term& term : priors[c].component().design.terms(d)) {
        if (term.varying < 0) continue;
        slopes.col(d * count + term.varying) =
            arrays[c].col(term.column).head(data.regions) / term.unit;
      }
    }
  }
  draws.put("slope", slopes, {data.outcomes, count, data.regions});
  fields.record_slopes(draws);
  if (has_slopes(priors[0].component())) fields.record_phi(draws);
}

}  // namespace

void record_components(const Data& data, const std::vector<ComponentPrior>& priors,
                       const std::vector<Matrix>& arrays, const std::vector<Vector>& coefficients,
                       Recorder& draws) {
  if (!data.varying[0].empty()) record_slopes(data, priors, arrays, draws);
  for (std::size_t c = 0; c < priors.size(); ++c) {
    const ComponentPrior& prior = priors[c];
    const Component& component = prior.component();
    if (component.name == "trend") {
      data.record_trend(arrays[c], coefficients, draws);
    } else if (!component.name.empty()) {
      const int copies = component.role == Role::kFactors ? data.sites / component.rows() : 1;
      draws.put(component.name, Matrix(arrays[c].replicate(copies, 1)),
                {component.columns(), copies * component.rows()});
    }
    if (!component.sd_name.empty()) {
      draws.put(component.sd_name, Vector(prior.mixing().diagonal().cwiseAbs()));
    }
    if (component.time_prior) draws.put(prior.time().parameter_name(), prior.time().parameter());
    if (c > 0) continue;
    if (prior.links()) record_links(data, prior, arrays[c], draws);
    if (has_slopes(component)) continue;
    if (component.role == Role::kField && !prior.links() &&
        component.columns() == data.outcomes + 1 && data.outcomes > 1) {
      draws.put("shared_component",
                Vector(arrays[c].col(0).replicate(data.sites / component.rows(), 1)));
    }
    for (const auto& [name, shape, values] : parameters_of(priors, c))
      draws.put(name, values, shape);
  }
}

}  // namespace fastdagar
