#include "laplace/joint_precision.hpp"

namespace fastdagar::laplace {
namespace {

// The entries of up to four factors' matrices, side by side.
using Entries = Eigen::Array<double, 4, Eigen::Dynamic>;

// Returns left * right in the order of `pattern`. The two functions give a stored entry.
template <class Left, class Right>
Entries multiply(const SparseMatrix& left, Left left_entry, const SparseMatrix& right,
                 Right right_entry, const SparseMatrix& pattern) {
  Entries product(4, pattern.nonZeros()), column = Entries::Zero(4, pattern.rows());
  const int *left_start = left.outerIndexPtr(), *left_row = left.innerIndexPtr();
  for (int j = 0; j < pattern.cols(); ++j) {
    for (int at = right.outerIndexPtr()[j]; at < right.outerIndexPtr()[j + 1]; ++at) {
      const int k = right.innerIndexPtr()[at], end = left_start[k + 1];
      const auto factor = right_entry(at);
      for (int i = left_start[k]; i < end; ++i) column.col(left_row[i]) += left_entry(i) * factor;
    }
    for (int at = pattern.outerIndexPtr()[j]; at < pattern.outerIndexPtr()[j + 1]; ++at) {
      product.col(at) = column.col(pattern.innerIndexPtr()[at]);
      column.col(pattern.innerIndexPtr()[at]).setZero();
    }
  }
  return product;
}

double coefficient(const Loadings& loadings, bool lag, int h, int column) {
  return lag ? loadings.neighbours(h, column) : loadings.inverse(h, column);
}

}  // namespace

SparseGaussian::Sets zero_sums(const LatentField& latent) {
  SparseGaussian::Sets sets;
  for (int column = 0; column < latent.constrained(); ++column) {
    for (const auto& piece : latent.pieces()) {
      for (int& i : sets.emplace_back(piece)) i += column * latent.graph().size();
    }
  }
  return sets;
}

JointPrecision::JointPrecision(const LatentField& latent, int border, Triplets extra)
    : latent_(latent),
      pattern_(lay_out(border, std::move(extra))),
      gaussian_(pattern_, zero_sums(latent)) {
  for (Term& term : terms_) {
    for_each_entry(term, [&](int source, int i, int j) {
      const auto target = &pattern_.coeffRef(i, j) - pattern_.valuePtr();
      term.places.push_back({source, static_cast<int>(target)});
    });
  }
}

// Calls visit(place in the product, row, column) for the term's part of the lower triangle.
template <class Visit>
void JointPrecision::for_each_entry(const Term& term, Visit visit) const {
  const SparseMatrix& product = products_[term.lag_a + term.lag_b];
  const int n = latent_.graph().size();
  const bool transposed = term.lag_a && !term.lag_b;
  for (int j = 0, source = 0; j < n; ++j) {
    for (SparseMatrix::InnerIterator entry(product, j); entry; ++entry, ++source) {
      const int row = term.a * n + (transposed ? j : entry.index());
      const int column = term.b * n + (transposed ? entry.index() : j);
      if (row >= column) visit(source, row, column);
    }
  }
}

SparseMatrix JointPrecision::lay_out(int border, Triplets entries) {
  const Coregionalisation& coregionalisation = latent_.coregionalisation();
  const int n = latent_.graph().size(), columns = latent_.columns();
  const int lags = coregionalisation.links_neighbours() ? 2 : 1;
  const Coupling* coupling = latent_.coupling();
  products_[0] = coupling ? coupling->pattern() : latent_.structure(0).pattern();
  require(
      coupling || latent_.structure(columns - 1).pattern().nonZeros() == products_[0].nonZeros(),
      "the factors must share a pattern");
  if (lags == 2) {
    products_[1] = products_[0] * latent_.adjacency();
    products_[2] = latent_.adjacency() * products_[1];
  }

  Random random(0, 0);
  Loadings generic;  // what is zero at a random point is zero everywhere
  require(coregionalisation.evaluate(coregionalisation.start(random), generic),
          "the prior has no mass at its start");
  for (int a = 0; a < columns; ++a) {
    for (int b = 0; b <= a; ++b) {
      for (int i = 0; i < n; ++i) entries.emplace_back(a * n + i, b * n + i, 0.0);
      for (int kind = 0; kind < lags * lags; ++kind) {
        Term term{a, b, kind >= 2, kind % 2 == 1, {}, {}};
        if (coupling) term.factors = {a * (a + 1) / 2 + b};
        for (int h = 0; h < columns && !coupling; ++h) {
          if (coefficient(generic, term.lag_a, h, a) != 0 &&
              coefficient(generic, term.lag_b, h, b) != 0) {
            term.factors.push_back(h);
          }
        }
        if (term.factors.empty()) continue;
        for_each_entry(term, [&](int, int i, int j) { entries.emplace_back(i, j, 0.0); });
        require(entries.size() < 100'000'000, "the map is too large to integrate this field out");
        terms_.push_back(std::move(term));
      }
    }
  }
  SparseMatrix pattern(columns * n + border, columns * n + border);
  pattern.setFromTriplets(entries.begin(), entries.end());
  return pattern;
}

void JointPrecision::fill_factors(const Loadings& loadings, Workspace& workspace) const {
  const int columns = latent_.columns();
  auto& [q, qm, mqm] = workspace;
  for (int k = 0; k < 3; ++k) workspace[k].resize(products_[k].nonZeros(), columns);
  for (int h = 0; h < columns; ++h) latent_.structure(h).fill(loadings.rho[h], q.col(h).data());
  if (loadings.neighbours.size() == 0) return;

  const SparseMatrix& m = latent_.adjacency();
  const auto link = [values = m.valuePtr()](int at) { return values[at]; };
  const auto of = [](const Entries& all) {
    return [&all](int at) -> Eigen::Array4d { return all.col(at); };
  };
  for (int h = 1; h < columns; h += 4) {  // the first factor leans on no neighbours
    const int count = std::min(4, columns - h);
    Entries own = Entries::Zero(4, q.rows());
    own.topRows(count) = q.middleCols(h, count).transpose();
    const Entries once = multiply(products_[0], of(own), m, link, products_[1]);
    qm.middleCols(h, count) = once.topRows(count).transpose();
    mqm.middleCols(h, count) =
        multiply(m, link, products_[1], of(once), products_[2]).topRows(count).transpose();
  }
}

void JointPrecision::fill(const Loadings& loadings, SparseMatrix& matrix,
                          Workspace& workspace) const {
  const int n = latent_.graph().size();
  const Coupling* coupling = latent_.coupling();
  coupling ? coupling->fill(loadings, products_[0], workspace[0])
           : fill_factors(loadings, workspace);
  double* values = matrix.valuePtr();
  std::fill_n(values, matrix.nonZeros(), 0.0);
  Vector sum(std::max({workspace[0].rows(), workspace[1].rows(), workspace[2].rows()}));
  for (const Term& term : terms_) {
    const Matrix& product = workspace[term.lag_a + term.lag_b];
    sum.head(product.rows()).setZero();
    for (const int h : term.factors) {
      const double weight = coupling ? 1
                                     : coefficient(loadings, term.lag_a, h, term.a) *
                                           coefficient(loadings, term.lag_b, h, term.b);
      sum.head(product.rows()) += weight * product.col(h);
    }
    for (const auto [source, target] : term.places) values[target] += sum[source];
  }
  for (int column = 0; column < latent_.constrained(); ++column) {
    for (const auto& piece : latent_.pieces()) {
      values[matrix.outerIndexPtr()[column * n + piece[0]]] *= 1 + kTie;
    }
  }
}

}  // namespace fastdagar::laplace
