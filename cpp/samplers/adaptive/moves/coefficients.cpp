// The coefficients change, and the fields lose a share of that change in each cell. With
// the share 1 the likelihood stays as it is (a centred move), and with 0 the fields do. Under the
// approximate likelihood the change is normal, and a Metropolis test corrects for the
// approximation.
#include "numerics/rows.hpp"
#include "samplers/adaptive/integrated_factor.hpp"
#include "samplers/adaptive/moves.hpp"

namespace fastdagar::adaptive {
namespace {

// A sparse row of coefficients, built term by term.
class SparseRow {
 public:
  void reset(int size) {
    values_.assign(size, 0);
    columns_.clear();
    used_.assign(size, false);
  }

  void add(int column, double value) {
    if (!used_[column]) columns_.push_back(column);
    used_[column] = true;
    values_[column] += value;
  }

  // With r the row, adds weight r r' to the precision and slope r to the gradient, and empties it.
  void flush(double weight, double slope, Matrix& precision, Vector& gradient) {
    for (const int a : columns_) {
      gradient[a] += slope * values_[a];
      for (const int b : columns_) precision(b, a) += weight * values_[a] * values_[b];
    }
    for (const int column : columns_) values_[column] = used_[column] = 0;
    columns_.clear();
  }

 private:
  std::vector<double> values_;
  std::vector<int> columns_;
  std::vector<char> used_;
};

class CoefficientMove final : public Move<State> {
 public:
  CoefficientMove(const State& state, Centring centring)
      : state_(state),
        model_(state.model),
        centring_(centring),
        cells_(model_.data),
        shares_(model_.data.regions, model_.data.outcomes),
        new_means_(model_.data.sites) {
    for (int d = 0; d < model_.data.outcomes; ++d) {
      fields_.emplace_back(model_.data.regressions[d].terms(), d);
      for (int v = 0; v < model_.slopes(); ++v) {
        fields_[d][model_.data.varying[d][v]] = model_.slope_field(d, v);
      }
    }
  }

  // Outcomes that share factors must move together, unless the factors stay.
  Transition apply(State& state, Warmup warmup) override {
    const int k = model_.factors, q = model_.data.outcomes;
    inverse_.setIdentity(k, k);
    for (int h = 0; h < k; ++h) {
      for (int j = 0; j < h; ++j) inverse_.row(h) -= loadings()(j, h) * inverse_.row(j);
      inverse_.row(h) /= loadings()(h, h);
    }
    state.means(means_);
    centring_ == Centring::kSmooth ? find_smooth_shares(state.random) : find_shares();
    const int together = centring_ == Centring::kNonCentred ? 1 : q;
    Transition total;
    for (int first = 0; first < q; first += together) {
      outcomes_.clear();
      int size = 0;
      for (int d = first; d < first + together; size += model_.coefficients(d++)) {
        outcomes_.push_back({d, size});
      }
      if (size > 0) total += update(state, size, warmup);
    }
    return total;
  }

 private:
  // An outcome that moves, and where its coefficients start in the change.
  struct Outcome {
    int d, first;
  };

  // A coefficient's covariate at a site, and the field that can stand in for it with that pattern.
  struct Term {
    int column, field;
    double covariate, pattern;
  };

  const Matrix& loadings() const { return state_.parameters.loadings; }

  template <class Visit>
  void for_each_term(Outcome outcome, int site, Visit visit) const {
    const Matrix& design = model_.data.regressions[outcome.d].design;
    int column = outcome.first;
    for (int j = 0; j < design.cols(); ++j, ++column) {
      const int field = fields_[outcome.d][j];
      visit(Term{column, field, design(site, j), field == outcome.d ? design(site, j) : 1});
    }
    for (const LevelEffect& effect : model_.effects) {
      visit(Term{column + effect.index()[site], outcome.d, 1, 1});
      column += effect.levels();
    }
  }

  // Calls visit(region, period, site).
  template <class Visit>
  void for_each_site(Visit visit) const {
    for (int t = 0; t < model_.data.periods; ++t) {
      for (int i = 0; i < model_.data.regions; ++i) visit(i, t, model_.site(i, t));
    }
  }

  // The change of a cell's mean per unit of the coefficient.
  double net_effect(const Term& term, int site, double share) const {
    return term.covariate - share * term.pattern * model_.covariates(site, term.field);
  }

  Transition update(State& state, int size, Warmup warmup) {
    row_.reset(size);
    precision_.setZero(size, size);
    change_.setZero(size);
    for (const Outcome outcome : outcomes_) {
      add_own_prior(outcome);
      add_data(outcome);
    }
    if (centring_ != Centring::kNonCentred) add_factor_prior();
    draw(state.random);

    double log_ratio = 0;
    for (const Outcome outcome : outcomes_) log_ratio += correction(outcome);
    if (!state.random.accept(log_ratio) && !settling(warmup)) return Transition(false);
    for (const Outcome outcome : outcomes_) commit(state, outcome);
    return Transition(true);
  }

  // The partial share weighs a region's data against its neighbours' hold on it.
  void find_shares() {
    shares_.setConstant(centring_ == Centring::kCentred);
    for (int d = 0; d < shares_.cols() && centring_ == Centring::kPartial; ++d) {
      double prior = 0;
      for (int h = d; h < model_.factors; ++h) {
        prior += square(inverse_(h, d)) *
                 state_.parameters.rows(h, std::min(2, model_.most_parents)).lambda;
      }
      for_each_site(
          [&](int i, int, int s) { shares_(i, d) += state_.approximation.mean_weight(s, d); });
      shares_.col(d).array() /= shares_.col(d).array() + prior;
    }
  }

  // The shares are the posterior mean of an outcome's field, had every region observed 1. Patterns
  // in time differ in how firmly the prior holds them, so one is picked at random.
  void find_smooth_shares(Random& random) {
    const int regions = model_.data.regions, periods = model_.data.periods;
    const Vector level = Vector::Constant(periods, 1 / std::sqrt(periods));
    const double least = state_.parameters.time.quadratic(level.data());
    const double most = std::max(least, square(1 + state_.parameters.rho_time));
    const double stiffness = least * std::pow(most / least, random.uniform());
    IntegratedFactor integrated(*model_.families, 1);
    Rows response;
    for (int d = 0; d < shares_.cols(); ++d) {
      const auto weights = state_.approximation.mean_weight.col(d).reshaped(regions, periods);
      const Rows weight =
          weights.rowwise().mean().transpose() * (loadings().col(d).squaredNorm() / stiffness);
      integrated.factorise(state_.dagar, state_.parameters.rows, d, {weight, weight});
      integrated.colour(Rows::Zero(1, regions), response);
      shares_.col(d) = response.transpose();
    }
  }

  void add_own_prior(Outcome outcome) {
    const auto [d, first] = outcome;
    const Regression& regression = model_.data.regressions[d];
    const int terms = regression.terms(), size = model_.coefficients(d);
    Matrix precision = Matrix::Zero(size, size);
    Vector gaps = -state_.coefficients[d];
    gaps.head(terms) += regression.prior_mean;
    precision.topLeftCorner(terms, terms) = regression.prior_precision;
    for (int e = 0; e < std::ssize(model_.effects); ++e) {
      const auto& walk = model_.effects[e].walk();
      const double sd = std::exp(state_.log_sds(e, d)) * model_.data.scale[d];
      const int start = model_.first_level(d, e), levels = model_.effects[e].levels();
      auto block = precision.block(start, start, levels, levels);
      for (int l = 0; l < levels; ++l) {
        block(l, l) = walk ? walk->diagonal(l) : 1;
        if (walk && l > 0) block(l, l - 1) = block(l - 1, l) = walk->subdiagonal(l);
      }
      if (walk) block.array() += 1.0 / levels;  // no change where the levels sum to zero
      block /= sd * sd;
    }
    precision_.block(first, first, size, size) = precision;
    change_.segment(first, size) = precision.lazyProduct(gaps);
  }

  void add_data(Outcome outcome) {
    const Approximation& approximation = state_.approximation;
    const int d = outcome.d;
    for_each_site([&](int i, int, int s) {
      for_each_term(outcome, s, [&](const Term& term) {
        row_.add(term.column, net_effect(term, s, shares_(i, d)));
      });
      const double weight = approximation.mean_weight(s, d);
      row_.flush(weight, approximation.mean_linear(s, d) - weight * means_(s, d), precision_,
                 change_);
    });
  }

  // Each row of each factor's DAGAR has a residual that is linear in the change.
  void add_factor_prior() {
    const Graph& graph = model_.data.graph;
    const TimeStructure& time = state_.parameters.time;
    for (int h = 0; h < model_.factors; ++h) {
      for_each_site([&](int i, int t, int) {
        const DagarRows::Row& row = state_.parameters.rows(h, state_.dagar.parents(i)[h]);
        const auto parents = graph.parents(i), edges = graph.incident(i);
        double residual = 0;
        const auto add_region = [&](int region, double weight) {
          residual += add_factor(h, region, t, weight);
          if (t > 0) residual += add_factor(h, region, t - 1, -weight * time.coefficient(t));
        };
        add_region(i, 1);
        for (std::size_t p = 0; p < parents.size(); ++p) {
          if (state_.dagar.links(edges[p])[h] > 0) add_region(parents[p], -row.b);
        }
        const double weight = row.lambda * time.weight(t);
        row_.flush(weight, -weight * residual, precision_, change_);
      });
    }
  }

  // Adds a multiple of the factor's change at a site to the row, and returns that of its value.
  double add_factor(int h, int region, int period, double weight) {
    for (const Outcome outcome : outcomes_) {
      if (outcome.d > h) break;
      const double loss = weight * shares_(region, outcome.d);
      for_each_term(outcome, model_.site(region, period), [&](const Term& term) {
        row_.add(term.column, -loss * term.pattern * inverse_(h, term.field));
      });
    }
    return weight * state_.factors(h, model_.place(region, period));
  }

  // change_ comes as the gradient. Each trend's sum stays zero, by kriging.
  void draw(Random& random) {
    cholesky(precision_);
    solve_lower(precision_, change_.data());
    for (double& each : change_) each += random.normal();
    std::vector<Vector> normals;  // of the constraints, orthonormal where the change is white
    for (const auto [d, first] : outcomes_) {
      if (model_.effects.empty() || !model_.effects[0].walk()) break;
      Vector normal = Vector::Zero(change_.size());
      normal.segment(first + model_.first_level(d, 0), model_.data.periods).setOnes();
      solve_lower(precision_, normal.data());
      for (const Vector& earlier : normals) normal -= normal.dot(earlier) * earlier;
      normals.push_back(normal.normalized());
      change_ -= change_.dot(normals.back()) * normals.back();
    }
    solve_upper(precision_, change_.data());
  }

  // The change in log(density of the outcome's cells / its approximation).
  double correction(Outcome outcome) {
    const Approximation& approximation = state_.approximation;
    const int d = outcome.d;
    double approximate = 0;
    for_each_site([&](int i, int, int s) {
      double step = 0;
      for_each_term(outcome, s, [&](const Term& term) {
        step += net_effect(term, s, shares_(i, d)) * change_[term.column];
      });
      new_means_[s] = means_(s, d) + step;
      approximate += step * (approximation.mean_linear(s, d) -
                             approximation.mean_weight(s, d) * (means_(s, d) + 0.5 * step));
    });
    const auto density = [&](const double* means) {
      return cells_(d, state_.parameters, approximation, means, &state_.residuals(0, d));
    };
    return density(new_means_.data()) - density(&means_(0, d)) - approximate;
  }

  void commit(State& state, Outcome outcome) const {
    const int d = outcome.d;
    state.coefficients[d] += change_.segment(outcome.first, model_.coefficients(d));
    if (!model_.effects.empty() && model_.effects[0].walk()) {  // against rounding
      auto trend = state.coefficients[d].segment(model_.first_level(d, 0), model_.data.periods);
      trend.array() -= trend.mean();
    }
    state.set_coefficients(d);
    if (centring_ == Centring::kNonCentred) return;
    for_each_site([&](int i, int t, int s) {
      for_each_term(outcome, s, [&](const Term& term) {
        const double loss = shares_(i, d) * term.pattern * change_[term.column];
        for (int h = term.field; h < model_.factors; ++h) {
          state.factors(h, model_.place(i, t)) -= loss * inverse_(h, term.field);
        }
      });
    });
  }

  const State& state_;
  const Model& model_;
  Centring centring_;
  CellDensity cells_;
  std::vector<std::vector<int>> fields_;  // per outcome and term of beta: see Term

  std::vector<Outcome> outcomes_;
  Matrix inverse_;  // of A
  Matrix shares_;   // regions x outcomes
  Matrix means_, precision_;
  Vector change_, new_means_;
  SparseRow row_;
};

}  // namespace

MovePointer coefficient_move(const State& state, Centring centring) {
  return std::make_unique<CoefficientMove>(state, centring);
}

}  // namespace fastdagar::adaptive
