#include "laplace/joint_precision.hpp"

#include <utility>

namespace fastdagar::laplace {
namespace {

using View = Eigen::Map<const SparseMatrix>;

View view(const SparseMatrix& pattern, const double* values) {
  return {pattern.rows(),          pattern.cols(),          pattern.nonZeros(),
          pattern.outerIndexPtr(), pattern.innerIndexPtr(), values};
}

// Writes the entries of left * right in the order of `pattern`. `column` is zero, and stays so.
void multiply(const View& left, const View& right, const SparseMatrix& pattern, double* values,
              Vector& column) {
  for (int j = 0; j < pattern.cols(); ++j) {
    for (View::InnerIterator k(right, j); k; ++k) {
      for (View::InnerIterator i(left, k.index()); i; ++i) {
        column[i.index()] += i.value() * k.value();
      }
    }
    for (SparseMatrix::InnerIterator i(pattern, j); i; ++i) {
      *values++ = std::exchange(column[i.index()], 0.0);
    }
  }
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
  const int n = latent_.graph().size(), columns = latent_.columns();
  auto& [q, qm, mqm] = workspace;
  for (int k = 0; k < 3; ++k) workspace[k].resize(products_[k].nonZeros(), columns);
  const View m = view(latent_.adjacency(), latent_.adjacency().valuePtr());
  Vector scratch = Vector::Zero(n);
  for (int h = 0; h < columns; ++h) {
    latent_.structure(h).fill(loadings.rho[h], q.col(h).data());
    if (h == 0 || loadings.neighbours.size() == 0) continue;
    multiply(view(products_[0], q.col(h).data()), m, products_[1], qm.col(h).data(), scratch);
    multiply(m, view(products_[1], qm.col(h).data()), products_[2], mqm.col(h).data(), scratch);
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
  for (const Term& term : terms_) {
    const Matrix& product = workspace[term.lag_a + term.lag_b];
    for (const int h : term.factors) {
      const double weight = coupling ? 1
                                     : coefficient(loadings, term.lag_a, h, term.a) *
                                           coefficient(loadings, term.lag_b, h, term.b);
      const double* entries = product.col(h).data();
      for (const auto [source, target] : term.places) values[target] += weight * entries[source];
    }
  }
  for (int column = 0; column < latent_.constrained(); ++column) {
    for (const auto& piece : latent_.pieces()) {
      values[matrix.outerIndexPtr()[column * n + piece[0]]] *= 1 + kTie;
    }
  }
}

}  // namespace fastdagar::laplace
