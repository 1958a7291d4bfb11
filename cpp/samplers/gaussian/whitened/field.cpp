#include "samplers/gaussian/whitened/field.hpp"

#include "components/vectors.hpp"
#include "samplers/gaussian/whitened/piece_means.hpp"

namespace fastdagar::gaussian {
namespace {

// One outcome's observations, as their noise goes from its typical variance to another.
struct Noise {
  int count;
  double floor, typical, variance;
  const double* noisy;
};

FASTDAGAR_VECTORISED void change_noise(Noise in, const double* typical_weights,
                                       double* __restrict weights, double* __restrict linear) {
  for (int at = 0; at < in.count; ++at) {
    const double ratio =
        (in.floor + in.typical * in.noisy[at]) / (in.floor + in.variance * in.noisy[at]);
    weights[at] = ratio * typical_weights[at];
    linear[at] *= ratio;
  }
}

// Returns the derivative by the variance. `by_linear` becomes that at the typical variance.
FASTDAGAR_VECTORISED double differentiate_noise(Noise in, const double* weights,
                                                const double* linear, const double* by_weights,
                                                double* __restrict by_linear) {
  return lane_sum(in.count, [=](int at) FASTDAGAR_INLINE_LAMBDA {
    const double by_log = by_weights[at] * weights[at] + by_linear[at] * linear[at];
    const double share = 1 / (in.floor + in.variance * in.noisy[at]);
    by_linear[at] *= share * (in.floor + in.typical * in.noisy[at]);
    return -by_log * in.noisy[at] * share;
  });
}

Structure::Recursion slope_of(const Structure::Recursion& from, const Structure::Recursion& to,
                              double step) {
  return {(to.lone - from.lone) / step,     (to.per_parent - from.per_parent) / step,
          (to.gain - from.gain) / step,     (to.unit - from.unit) / step,
          (to.degree - from.degree) / step, (to.island - from.island) / step};
}

}  // namespace

WhitenedField::WhitenedField(const State& state, int c)
    : state_(state),
      data_(state.model.data),
      c_(c),
      component_(state.model.components[c]),
      schedule_(*state.model.schedules[c]),
      modes_(component_.periods()),
      factors_(component_.columns()),
      scales_(Vector::Ones(modes_)),
      units_(component_.rows(), factors_),
      gradient_{Vector::Zero(data_.outcomes), state.now.coefficients} {
  const int q = data_.outcomes;
  for (int d = 0; d < q; ++d) {
    auto& terms = terms_.emplace_back();
    for (const Design::Term& term : component_.design.terms(d)) {
      const double* covariate = nullptr;
      if (term.values()) covariate = covariates_.emplace_back(by_slot(term.covariate)).data();
      terms.push_back({term.column, covariate});
    }
  }
  // An own factor counts as noise only if a mode has one observation of it. The fields run through
  // the outcomes, for phi and then for each slope.
  const int shared = component_.switched ? component_.latent->auxiliary() : 0;
  if (shared > 0 && modes_ == data_.periods) {
    shared_.emplace(schedule_, shared, terms_);
    add_block(Eigen::seqN(0, shared, 1), Eigen::seqN(shared, factors_ - shared, 1));
    for (int d = 0; d < q; ++d) {
      const Indices own = Eigen::seqN(shared + d, (factors_ - shared) / q, q);
      add_block(own, own);
    }
  } else {
    const int count = component_.coupled ? factors_ : 1;
    for (int first = 0; first < factors_; first += count) {
      add_block(Eigen::seqN(first, count, 1), Eigen::seqN(first, count, 1));
    }
  }

  std::vector<int> kinds;
  std::map<double, int> columns;
  for (const double weight : schedule_.graph().weights()) {
    kinds.push_back(columns.try_emplace(weight, static_cast<int>(columns.size())).first->second);
  }
  if (kinds.empty()) kinds.push_back(columns[1]);
  Matrix weights(factors_, std::ssize(columns));
  for (const auto& [weight, column] : columns) weights.col(column).setConstant(weight);
  for (Block& block : blocks_) block.transport.set_edges(kinds, weights(block.factors, Eigen::all));
}

// A field that is constant in time is observed in every period.
void WhitenedField::add_block(Indices factors, Indices columns) {
  const Eigen::Index slots = schedule_.slots();
  std::vector<std::vector<DagTransport::Observation>> copies(modes_);
  for (int d = 0; d < data_.outcomes; ++d) {
    std::vector<DagTransport::Term> terms;
    for (const auto [column, covariate] : terms_[d]) {
      for (int j = 0; j < columns.size(); ++j) {
        if (columns[j] == column) terms.push_back({j, covariate});
      }
    }
    for (int t = 0; t < data_.periods && !terms.empty(); ++t) {
      copies[t % modes_].push_back({(Eigen::Index{d} * data_.periods + t) * slots, terms});
      for (DagTransport::Term& term : terms) term.covariate += term.covariate ? slots : 0;
    }
  }
  blocks_.push_back(
      {factors, columns, {schedule_, static_cast<int>(factors.size()), std::move(copies)}});
}

Matrix WhitenedField::by_slot(const Matrix& by_site) const {
  Matrix result(Eigen::Index{schedule_.slots()} * data_.periods, by_site.cols());
  schedule_.to_slots(by_site.data(), by_site.size() / data_.regions, result.data());
  return result;
}

template <class Visit>
void WhitenedField::for_each_copy(bool shared, Visit visit) {
  Eigen::Index at = 0;
  for (Block& block : blocks_) {
    for (int mode = 0; mode < modes_; ++mode, at += block.transport.size()) {
      if (shared != (shared_ && block.factors[0] == 0)) continue;
      visit(block, mode, at, (block.factors[0] * modes_ + mode) * data_.regions);
    }
  }
}

void WhitenedField::draw(double* out, Random& random) const {
  for (const Block& block : blocks_) {
    for (int batch = 0; batch < modes_ * schedule_.batches(); ++batch) {
      for (int h = 0; h < block.factors.size(); ++h) {
        for (const int region : schedule_.regions(batch % schedule_.batches())) {
          *out++ = region < 0 ? 0 : random.normal();
        }
      }
    }
  }
}

double WhitenedField::work() const {
  const double in_time = basis_.trivial() ? 0 : 0.25 * modes_,
               block = static_cast<double>(blocks_[0].factors.size());
  const double further = static_cast<double>(data_.periods - modes_) * schedule_.slots() * factors_;
  return static_cast<double>(size()) * (22 + 0.7 * block * block + in_time) +
         further * (2 + 0.5 * block) + 2000;
}

void WhitenedField::observe(const Matrix& held, const std::vector<Matrix>& further) {
  if (const Links* links = state_.priors[c_].links()) {
    const auto& [sets, of_edge] = links->dagar.kinds();
    for (Block& block : blocks_) {
      block.transport.set_edges(of_edge, sets(block.factors, Eigen::all));
    }
  }
  basis_ = state_.modes[c_].typical_basis();
  series_.resize(modes_, basis_.trivial() ? 0 : modes_);
  for (int mode = 0; mode < series_.cols(); ++mode) series_.col(mode) = basis_.series(mode);

  const auto [weights, scores] =
      state_.surrogate.in_modes(basis_, state_.typical_variances, state_.typical_means(), held);
  typical_weights_ = by_slot(weights);
  typical_linear_ = by_slot(scores);
  Matrix noisy = state_.surrogate.weights();
  if (!basis_.trivial()) {
    Matrix informed = (noisy.array() > 0).cast<double>();
    basis_.weights_to_modes(noisy);
    basis_.weights_to_modes(informed);
    noisy.array() /= informed.array() + 1e-300;
  }
  noisy_ = by_slot(noisy);
  designs_.clear();
  for (int d = 0; d < data_.outcomes; ++d) {
    Matrix design = data_.regressions[d].design;
    if (!further.empty()) {
      design.conservativeResize(Eigen::NoChange, design.cols() + further[d].cols());
      design.rightCols(further[d].cols()) = further[d];
    }
    gradient_.coefficients[d].resize(design.cols());
    basis_.to_modes(design);
    designs_.push_back(typical_weights_.col(d).asDiagonal() * by_slot(design));
  }
  seen_.weights = typical_weights_;
  by_seen_.weights.setZero(noisy_.rows(), noisy_.cols());
  by_seen_.linear = by_seen_.weights;
}

void WhitenedField::find_scales(const TimeStructure& time, Vector& scales) const {
  for (int mode = 0; mode < series_.cols(); ++mode) {
    scales[mode] = 1 / std::sqrt(time.quadratic(&series_(0, mode)));
  }
}

void WhitenedField::prepare(const ComponentPrior& prior, const Matrix& mixing,
                            const Vector& variances, const std::vector<Vector>& coefficients) {
  prior_ = &prior;
  mixing_ = &mixing;
  variances_ = variances;
  seen_.linear = typical_linear_;
  const int count = static_cast<int>(seen_.linear.rows());
  for (int d = 0; d < data_.outcomes; ++d) {
    for (int j = 0; j < coefficients[d].size(); ++j) {
      vectors::add(count, -coefficients[d][j], &designs_[d](0, j), &seen_.linear(0, d));
    }
    if (state_.typical_variances[d] == 0) continue;
    change_noise(
        {count, state_.surrogate.floor(), state_.typical_variances[d], variances[d], &noisy_(0, d)},
        &typical_weights_(0, d), &seen_.weights(0, d), &seen_.linear(0, d));
  }
  for (Block& block : blocks_) {
    for (int j = 0; j < block.factors.size(); ++j) {
      const int h = static_cast<int>(block.factors[j]);
      const Structure& structure = *component_.structures[h];
      const double rho = prior.rho(h), nudged = nudge_rho(rho);
      Structure::Recursion at = structure.recursion(rho);
      const Structure::Recursion slope = slope_of(at, structure.recursion(nudged), nudged - rho);
      if (h < component_.constrained) at.unit += PieceMeans::kPrecision / data_.regions;
      block.transport.set_prior(j, at, slope);
    }
  }
  find_scales(prior.time(), scales_);
  const auto& [weights, linear] = shared_ ? shared_->for_shared(seen_, prior, scales_) : seen_;
  prepare_blocks(shared_.has_value(), weights, linear);
}

void WhitenedField::prepare_blocks(bool shared, const Matrix& weights, const Matrix& linear) {
  for_each_copy(shared, [&](Block& block, int mode, auto, auto) {
    loadings_ = scales_[mode] * (*mixing_)(block.columns, block.factors).transpose();
    block.transport.prepare(mode, loadings_, weights.data(), linear.data());
  });
}

void WhitenedField::whiten(const Matrix& factors, double* u) {
  basis_.to_modes(units_ = factors);
  for (int mode = 0; mode < series_.cols(); ++mode) {
    units_.middleRows(mode * data_.regions, data_.regions) /= scales_[mode];
  }
  if (shared_) prepare_blocks(false, seen_.weights, shared_->for_own(units_));
  for (const bool shared : {true, false}) {
    for_each_copy(shared, [&](Block& block, int mode, auto at, auto start) {
      block.transport.whiten(mode, &units_(start), stride(block), u + at);
    });
  }
}

void WhitenedField::grow(const double* u, Matrix& factors) {
  Matrix& out = basis_.trivial() ? factors : units_;
  const auto grow = [&](Block& block, int mode, auto at, auto start) {
    block.transport.grow(mode, u + at, &out(start), stride(block));
  };
  for_each_copy(true, grow);
  if (shared_) prepare_blocks(false, seen_.weights, shared_->for_own(out));
  for_each_copy(false, grow);
  for (int mode = 0; mode < series_.cols(); ++mode) {
    const int first = mode * data_.regions;
    factors.middleRows(first, data_.regions) = scales_[mode] * out.middleRows(first, data_.regions);
  }
  basis_.to_periods(factors);
}

double WhitenedField::log_jacobian() const {
  double total = data_.regions * factors_ * scales_.array().log().sum();
  for (const Block& block : blocks_) {
    for (int mode = 0; mode < modes_; ++mode) total += block.transport.log_jacobian(mode);
  }
  return total;
}

WhitenedField::Gradient& WhitenedField::differentiate(const double* u, Matrix& by_factors,
                                                      double* by_u,
                                                      Coregionalisation::Derivatives& by_prior) {
  const int n = data_.regions;
  basis_.gradients_to_modes(by_factors);
  Vector by_log_scales = Vector::Constant(modes_, n * factors_);
  for (int mode = 0; mode < series_.cols(); ++mode) {
    by_factors.middleRows(mode * n, n) *= scales_[mode];
    for (int h = 0; h < factors_; ++h) {
      by_log_scales[mode] += vectors::dot(n, &by_factors(mode * n, h), &units_(mode * n, h));
    }
  }
  const auto differentiate = [&](bool shared, SharedFactors::Observed& by) {
    by_transport_.weights = by.weights.data();
    by_transport_.linear = by.linear.data();
    for_each_copy(shared, [&](Block& block, int mode, auto at, auto start) {
      auto& [factors, columns, transport] = block;
      by_transport_.loadings.setZero(factors.size(), columns.size());
      by_transport_.rho.setZero(factors.size());
      transport.differentiate(mode, u + at, &by_factors(start), stride(block), by_u + at,
                              &by_transport_);
      loadings_ = scales_[mode] * by_transport_.loadings.transpose();
      by_prior.mixing(columns, factors) += loadings_;
      by_prior.rho(factors) += by_transport_.rho;
      by_log_scales[mode] += loadings_.cwiseProduct((*mixing_)(columns, factors)).sum();
    });
  };
  differentiate(false, by_seen_);
  if (shared_) {
    shared_->back_from_own({by_seen_, by_prior, by_log_scales}, by_factors);
    differentiate(true, shared_->by_shared());
    shared_->back_from_shared({by_seen_, by_prior, by_log_scales});
  }
  if (component_.time_prior) {
    find_scales(prior_->nudged_time(), nudged_scales_ = scales_);
    by_prior.time += by_log_scales.dot((nudged_scales_ - scales_).cwiseQuotient(scales_)) / kNudge;
  }

  const int count = static_cast<int>(seen_.linear.rows());
  for (int d = 0; d < data_.outcomes; ++d) {
    if (state_.typical_variances[d] > 0) {
      gradient_.variances[d] =
          differentiate_noise({count, state_.surrogate.floor(), state_.typical_variances[d],
                               variances_[d], &noisy_(0, d)},
                              &seen_.weights(0, d), &seen_.linear(0, d), &by_seen_.weights(0, d),
                              &by_seen_.linear(0, d));
    }
    for (int j = 0; j < designs_[d].cols(); ++j) {
      gradient_.coefficients[d][j] =
          -vectors::dot(count, &designs_[d](0, j), &by_seen_.linear(0, d));
    }
  }
  return gradient_;
}

}  // namespace fastdagar::gaussian
