#include "latent/independent_factors.hpp"

namespace fastdagar {

void Grams::hold(PrecisionOperator& precision, const Rows& z, int factors) {
  precision_ = &precision;
  stride_ = static_cast<int>(z.rows());
  precision.summarise(z, summary_);
  for (std::vector<Entry>* entries : {&latest_, &earlier_}) {
    entries->resize(factors);
    for (Entry& entry : *entries) {
      entry.rho = -1;
      entry.gram.resize(stride_ * stride_);
    }
  }
}

const Grams::Entry& Grams::at(int factor, double rho) {
  Entry& entry = latest_[factor];
  if (entry.rho != rho) std::swap(entry, earlier_[factor]);
  if (entry.rho != rho) {
    entry.rho = rho;
    entry.log_det = precision_->gram(summary_, factor, rho, entry.gram.data());
  }
  return entry;
}

IndependentFactors::IndependentFactors(const LatentField& field,
                                       std::unique_ptr<PrecisionOperator> precision)
    : field_(field),
      precision_(std::move(precision)),
      width_(padded(field.columns())),
      linked_(field.coregionalisation().links_neighbours()),
      inverse_(Matrix::Zero(width_, width_)),
      neighbours_(inverse_),
      factors_(Rows::Zero(width_, field.graph().size())),
      product_(factors_),
      identity_(Matrix::Identity(width_, width_)),
      row_(2 * width_) {
  if (linked_) lagged_ = factors_;
}

void IndependentFactors::set(const Loadings& loadings) {
  const int m = field_.columns();
  inverse_.topLeftCorner(m, m) = loadings.inverse;
  inverse_back_ = -inverse_.transpose();
  if (linked_) {
    neighbours_.topLeftCorner(m, m) = loadings.neighbours;
    neighbours_back_ = -neighbours_.transpose();
  }
  precision_->set(loadings.rho);
}

const Rows& IndependentFactors::factors(const Rows& x) {
  factors_.setZero();
  add_product(inverse_, x, factors_);
  if (linked_) {
    lagged_.setZero();
    add_neighbours(field_.graph(), x, lagged_);
    add_product(neighbours_, lagged_, factors_);
  }
  return factors_;
}

void IndependentFactors::add_gradient(const Rows& x, Rows& total) {
  precision_->apply(factors(x), product_);
  add_product(inverse_back_, product_, total);
  if (linked_) {
    lagged_.setZero();
    add_product(neighbours_back_, product_, lagged_);
    add_neighbours(field_.graph(), lagged_, total);
  }
}

void IndependentFactors::hold(const Rows& x) {
  if (linked_) {
    lagged_.setZero();
    add_neighbours(field_.graph(), x, lagged_);
    stacked_.resize(2 * width_, x.cols());
    stacked_.topRows(width_) = x;
    stacked_.bottomRows(width_) = lagged_;
  }
  held_.hold(*precision_, linked_ ? stacked_ : x, field_.columns());
}

double IndependentFactors::log_density(const Loadings& loadings, const Matrix& map) {
  const int m = field_.columns(), width = width_, size = linked_ ? width + m : m;
  double total = 0, *row = row_.data();
  for (int h = 0; h < m; ++h) {
    const auto carry = [&](const Matrix& weights, double* out) {
      std::fill_n(out, width, 0.0);
      for (int j = 0; j < m; ++j) {
        const double weight = weights(h, j), *column = &map(0, j);
        for (int k = 0; k < m && weight != 0; ++k) out[k] += weight * column[k];
      }
    };
    carry(loadings.inverse, row);
    if (linked_) carry(loadings.neighbours, row + width);
    const Grams::Entry& entry = held_.at(h, loadings.rho[h]);
    total += field_.rank(h) * loadings.log_scale[h] + 0.5 * entry.log_det -
             0.5 * quadratic_form(entry.gram.data(), held_.stride(), row, size);
  }
  return total;
}

void IndependentFactors::hold_patterns(const Rows& patterns) {
  patterns_.hold(*precision_, patterns, field_.columns());
  if (!linked_) return;
  Rows lagged = Rows::Zero(patterns.rows(), patterns.cols());
  add_neighbours(field_.graph(), patterns, lagged);
  Vector squares = lags_ = Vector(patterns.rows());
  dot_by_lane(patterns, lagged, lags_.data());
  dot_by_lane(patterns, patterns, squares.data());
  lags_ = lags_.cwiseQuotient(squares);
}

void IndependentFactors::pattern_precisions(const Loadings& loadings,
                                            std::vector<Matrix>& precisions) {
  const int m = field_.columns();
  double* row = row_.data();
  for (Matrix& precision : precisions) precision.setZero(m, m);
  for (int h = 0; h < m; ++h) {
    const Vector& gram = patterns_.at(h, loadings.rho[h]).gram;
    for (int j = 0; j < m; ++j) row[j] = loadings.inverse(h, j);
    for (int k = 0; k < std::ssize(precisions); ++k) {
      for (int j = 0; j < h && linked_; ++j) {
        row[j] = loadings.inverse(h, j) + lags_[k] * loadings.neighbours(h, j);
      }
      for (int j = 0; j < m; ++j) {
        if (row[j] == 0) continue;
        const double weight = gram[k * (patterns_.stride() + 1)] * row[j];
        double* column = &precisions[k](0, j);
        for (int i = 0; i < m; ++i) column[i] += weight * row[i];
      }
    }
  }
}

}  // namespace fastdagar
