// An outcome's coefficients change, and its fields lose a share of that change in each cell. With
// the share 1 the likelihood stays as it is (a centred move), and with 0 the fields do. Under the
// approximate likelihood the change is normal, and a Metropolis test corrects for the
// approximation.
#include "numerics/rows.hpp"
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
        shares_(model_.data.regions),
        new_means_(model_.data.sites) {}

  Transition apply(State& state, Warmup warmup) override {
    const int k = model_.factors;
    inverse_.setIdentity(k, k);
    for (int h = 0; h < k; ++h) {
      for (int j = 0; j < h; ++j) inverse_.row(h) -= loadings()(j, h) * inverse_.row(j);
      inverse_.row(h) /= loadings()(h, h);
    }
    state.means(means_);
    Transition total;
    for (outcome_ = 0; outcome_ < model_.data.outcomes; ++outcome_) {
      if (model_.coefficients(outcome_) > 0) total += update(state, warmup);
    }
    return total;
  }

 private:
  // A coefficient's covariate at a site, and the field that can stand in for it with that pattern.
  struct Term {
    int column, field;
    double covariate, pattern;
  };

  const Matrix& loadings() const { return state_.parameters.loadings; }

  template <class Visit>
  void for_each_term(int site, Visit visit) const {
    const Matrix& design = model_.data.regressions[outcome_].design;
    int column = 0;
    for (; column < design.cols(); ++column) {
      const int field = fields_[column];
      visit(
          Term{column, field, design(site, column), field == outcome_ ? design(site, column) : 1});
    }
    for (const LevelEffect& effect : model_.effects) {
      visit(Term{column + effect.index()[site], outcome_, 1, 1});
      column += effect.levels();
    }
  }

  // The change of a cell's mean per unit of the coefficient.
  double net_effect(const Term& term, int site, double share) const {
    return term.covariate - share * term.pattern * model_.covariates(site, term.field);
  }

  Transition update(State& state, Warmup warmup) {
    const int d = outcome_, size = model_.coefficients(d);
    fields_.assign(model_.data.regressions[d].terms(), d);
    for (int v = 0; v < model_.slopes(); ++v) {
      fields_[model_.data.varying[d][v]] = model_.slope_field(d, v);
    }
    row_.reset(size);
    precision_.setZero(size, size);
    change_.setZero(size);
    find_shares();
    add_own_prior();
    add_data();
    if (centring_ != Centring::kNonCentred) add_factor_prior();
    draw(state.random);

    const bool accepted = state.random.accept(correction()) || settling(warmup);
    if (!accepted) return Transition(false);
    state.coefficients[d] += change_;
    state.set_coefficients(d);
    for (int t = 0; t < model_.data.periods && centring_ != Centring::kNonCentred; ++t) {
      for (int i = 0; i < model_.data.regions; ++i) {
        for_each_term(model_.site(i, t), [&](const Term& term) {
          const double loss = shares_[i] * term.pattern * change_[term.column];
          for (int h = term.field; h < model_.factors; ++h) {
            state.factors(h, model_.place(i, t)) -= loss * inverse_(h, term.field);
          }
        });
      }
    }
    return Transition(true);
  }

  // The partial share weighs a region's data against its neighbours' hold on it.
  void find_shares() {
    shares_.setConstant(centring_ == Centring::kCentred);
    for (int i = 0; i < model_.data.regions && centring_ == Centring::kPartial; ++i) {
      double data = 0, prior = 0;
      for (int t = 0; t < model_.data.periods; ++t) {
        data += state_.approximation.mean_weight(model_.site(i, t), outcome_);
      }
      for (int h = outcome_; h < model_.factors; ++h) {
        prior += square(inverse_(h, outcome_)) *
                 state_.parameters.rows(h, std::min(2, model_.most_parents)).lambda;
      }
      shares_[i] = data / (data + prior);
    }
  }

  void add_own_prior() {
    const Regression& regression = model_.data.regressions[outcome_];
    const int terms = regression.terms();
    Vector gaps = -state_.coefficients[outcome_];
    gaps.head(terms) += regression.prior_mean;
    precision_.topLeftCorner(terms, terms) = regression.prior_precision;
    for (int e = 0; e < std::ssize(model_.effects); ++e) {
      const auto& walk = model_.effects[e].walk();
      const double sd = std::exp(state_.log_sds(e, outcome_)) * model_.data.scale[outcome_];
      const int first = model_.first_level(outcome_, e), levels = model_.effects[e].levels();
      auto block = precision_.block(first, first, levels, levels);
      for (int l = 0; l < levels; ++l) {
        block(l, l) = walk ? walk->diagonal(l) : 1;
        if (walk && l > 0) block(l, l - 1) = block(l - 1, l) = walk->subdiagonal(l);
      }
      if (walk) block.array() += 1.0 / levels;  // no change where the levels sum to zero
      block /= sd * sd;
    }
    change_ = precision_.lazyProduct(gaps);
  }

  void add_data() {
    const Approximation& approximation = state_.approximation;
    for (int t = 0; t < model_.data.periods; ++t) {
      for (int i = 0; i < model_.data.regions; ++i) {
        const int s = model_.site(i, t);
        for_each_term(
            s, [&](const Term& term) { row_.add(term.column, net_effect(term, s, shares_[i])); });
        const double weight = approximation.mean_weight(s, outcome_);
        row_.flush(weight, approximation.mean_linear(s, outcome_) - weight * means_(s, outcome_),
                   precision_, change_);
      }
    }
  }

  // Each row of each factor's DAGAR has a residual that is linear in the change.
  void add_factor_prior() {
    const Graph& graph = model_.data.graph;
    const TimeStructure& time = state_.parameters.time;
    for (int h = outcome_; h < model_.factors; ++h) {
      for (int i = 0; i < graph.size(); ++i) {
        const DagarRows::Row& row = state_.parameters.rows(h, state_.dagar.parents(i)[h]);
        const auto parents = graph.parents(i), edges = graph.incident(i);
        for (int t = 0; t < model_.data.periods; ++t) {
          double residual = 0;
          const auto add_site = [&](int region, int period, double weight) {
            residual += weight * state_.factors(h, model_.place(region, period));
            for_each_term(model_.site(region, period), [&](const Term& term) {
              row_.add(term.column,
                       -weight * shares_[region] * term.pattern * inverse_(h, term.field));
            });
          };
          const auto add_region = [&](int region, double weight) {
            add_site(region, t, weight);
            if (t > 0) add_site(region, t - 1, -weight * time.coefficient(t));
          };
          add_region(i, 1);
          for (std::size_t p = 0; p < parents.size(); ++p) {
            if (state_.dagar.links(edges[p])[h] > 0) add_region(parents[p], -row.b);
          }
          const double weight = row.lambda * time.weight(t);
          row_.flush(weight, -weight * residual, precision_, change_);
        }
      }
    }
  }

  // change_ comes as the gradient. The trend's sum stays zero, by kriging.
  void draw(Random& random) {
    cholesky(precision_);
    solve_lower(precision_, change_.data());
    for (double& each : change_) each += random.normal();
    solve_upper(precision_, change_.data());
    if (model_.effects.empty() || !model_.effects[0].walk()) return;
    const auto trend = Eigen::seqN(model_.first_level(outcome_, 0), model_.effects[0].levels());
    Vector gain = Vector::Zero(change_.size());
    gain(trend).setOnes();
    solve_lower(precision_, gain.data());
    solve_upper(precision_, gain.data());
    const double sum = change_(trend).sum() + state_.coefficients[outcome_](trend).sum();
    change_ -= gain * (sum / gain(trend).sum());
  }

  // The change in log(density of the cells / its approximation).
  double correction() {
    const int d = outcome_;
    const Approximation& approximation = state_.approximation;
    double approximate = 0;
    for (int t = 0; t < model_.data.periods; ++t) {
      for (int i = 0; i < model_.data.regions; ++i) {
        const int s = model_.site(i, t);
        double step = 0;
        for_each_term(s, [&](const Term& term) {
          step += net_effect(term, s, shares_[i]) * change_[term.column];
        });
        new_means_[s] = means_(s, d) + step;
        approximate += step * (approximation.mean_linear(s, d) -
                               approximation.mean_weight(s, d) * (means_(s, d) + 0.5 * step));
      }
    }
    const auto density = [&](const double* means) {
      return cells_(d, state_.parameters, approximation, means, &state_.residuals(0, d));
    };
    return density(new_means_.data()) - density(&means_(0, d)) - approximate;
  }

  const State& state_;
  const Model& model_;
  Centring centring_;
  CellDensity cells_;

  int outcome_ = 0;
  std::vector<int> fields_;  // for each of beta's terms
  Matrix inverse_;           // of A
  Matrix means_, precision_;
  Vector shares_, change_, new_means_;
  SparseRow row_;
};

}  // namespace

MovePointer coefficient_move(const State& state, Centring centring) {
  return std::make_unique<CoefficientMove>(state, centring);
}

}  // namespace fastdagar::adaptive
