#include "samplers/marginal/surrogate.hpp"

#include "numerics/loops.hpp"
#include "numerics/rows.hpp"

namespace fastdagar::marginal {
namespace {

constexpr int kGridPoints = 49;
constexpr double kGridStep = 0.5, kGridStart = -kGridStep * (kGridPoints - 1) / 2;
constexpr int kLanes = kWidestPack;  // the frequencies are padded to a multiple of this
using Lanes = Pack<kLanes>;
constexpr int kMost = Surrogate::kMostColumns, kTrends = 2, kMostVectors = kMost * kTrends + 1;
constexpr double kUnobserved = 1e20;  // the noise variance of an auxiliary column

// The numbers of one evaluation. Arrays have a value per frequency.
struct Inputs {
  int frequencies, columns, trends;  // the trends of all factors
  const double *eigenvalues, *weights, *residuals, *lagged;
  double noise_variance[kMost];
  double polynomials[kMost][kMost][kMost];  // [d][h][p]: factor h adds this times M^p to column d

  // A factor's variances lie the share `beyond` of the way between two columns of its table.
  const double *low[kMost], *high[kMost];
  double beyond[kMost];

  FASTDAGAR_INLINE double variance(int h, int j) const {
    return low[h][j] + beyond[h] * (high[h][j] - low[h][j]);
  }
};

// The vectors are the residuals, then each factor's trends. A factor adds nothing to the columns
// before its own.
FASTDAGAR_INLINE constexpr int first_column(int vector) {
  return vector == 0 ? 0 : (vector - 1) / kTrends;
}

// The covariance of the columns at a few frequencies, as L D L'. The diagonal holds 1 / D.
template <int Q>
struct Factorised {
  Lanes entries[Q][Q];
};

template <int Q>
FASTDAGAR_INLINE void factorise(const Inputs& in, int j, Factorised<Q>& out, double* determinants) {
  const Lanes eigenvalue = pack<kLanes>(in.eigenvalues + j);
  Lanes loading[Q][Q], variance[Q], ratio[Q][Q], determinant = Lanes{} + 1.0;
  FASTDAGAR_EACH(d, 0, Q) {
    const Lanes low = pack<kLanes>(in.low[d] + j);
    variance[d] = low + in.beyond[d] * (pack<kLanes>(in.high[d] + j) - low);
    Lanes weighted[Q], reduced[Q];
    FASTDAGAR_SOME(h, 0, d + 1) {
      loading[d][h] = Lanes{} + in.polynomials[d][h][d - h];
      FASTDAGAR_SOME(p, 1, d - h + 1) {
        loading[d][h] = loading[d][h] * eigenvalue + in.polynomials[d][h][d - h - p];
      }
      weighted[h] = loading[d][h] * variance[h];
      Lanes sum = weighted[0] * loading[h][0];
      FASTDAGAR_SOME(k, 1, h + 1) sum += weighted[k] * loading[h][k];
      FASTDAGAR_SOME(k, 0, h) sum -= reduced[k] * ratio[h][k];
      reduced[h] = h < d ? sum : (sum > 0 ? sum : Lanes{}) + in.noise_variance[d];
      out.entries[d][h] = ratio[d][h] = h < d ? sum * ratio[h][h] : 1 / reduced[d];
    }
    determinant *= reduced[d];
  }
  pack<kLanes>(determinants) = determinant;
}

// Adds the products of the vectors, whitened by the covariance, to a lower triangle.
template <int Q>
FASTDAGAR_INLINE void add_products(const Inputs& in, int j, const Factorised<Q>& covariance,
                                   Lanes (*gram)[kMostVectors]) {
  const int n = in.frequencies;
  Lanes solved[1 + Q * kTrends][Q];
  FASTDAGAR_EACH(a, 0, 1 + Q * kTrends) {
    if (a > in.trends) return;
    const int h = first_column(a);
    const double* lagged = in.lagged + (a + 1) % kTrends * kMost * n + j;
    Lanes scaled[Q];
    FASTDAGAR_SOME(d, h, Q) {
      Lanes sum = a == 0 ? pack<kLanes>(in.residuals + d * n + j)
                         : in.polynomials[d][h][0] * pack<kLanes>(lagged);
      FASTDAGAR_SOME(p, 1, a == 0 ? 0 : d - h + 1) {
        sum += in.polynomials[d][h][p] * pack<kLanes>(lagged + p * n);
      }
      FASTDAGAR_SOME(k, h, d) sum -= covariance.entries[d][k] * solved[a][k];
      solved[a][d] = sum;
      scaled[d] = sum * covariance.entries[d][d];
    }
    FASTDAGAR_EACH(b, 0, 1 + Q * kTrends) {
      if (b > a) continue;
      Lanes sum = gram[a][b];
      FASTDAGAR_SOME(d, h, Q) sum += scaled[d] * solved[b][d];
      gram[a][b] = sum;
    }
  }
}

// Returns the weighted sum of the log determinants. The loops are apart, and so short that the
// processor overlaps the divisions of successive turns.
template <int Q>
FASTDAGAR_INLINE double sum_frequencies(const Inputs& in, Lanes (*gram)[kMostVectors]) {
  if constexpr (Q > 1) {
    if (in.columns < Q) return sum_frequencies<Q - 1>(in, gram);
  }
  constexpr int kRun = 64;
  Factorised<Q> covariances[kRun / kLanes];
  double determinants[kRun], log_dets = 0;
  for (int start = 0; start < in.frequencies; start += kRun) {
    const int size = std::min(kRun, in.frequencies - start);
    for (int i = 0; i < size; i += kLanes) {
      factorise(in, start + i, covariances[i / kLanes], determinants + i);
    }
    log_dets += lane_sum(size, [&](int i) FASTDAGAR_INLINE_LAMBDA {
      const double log_det = in.weights[start + i] * vector_log(determinants[i]);
      return determinants[i] > 1e-300 ? log_det : kInfinity;
    });
    for (int i = 0; i < size; i += kLanes)
      add_products(in, start + i, covariances[i / kLanes], gram);
  }
  return log_dets;
}

// Minus twice the log likelihood. By Woodbury's identity, the trends need only the products of the
// whitened vectors.
FASTDAGAR_VECTORISED double deviance(const Inputs& in) {
  const int n = in.frequencies, vectors = 1 + in.trends;
  Lanes sums[kMostVectors][kMostVectors];
  for (int a = 0; a < vectors; ++a) {
    for (int b = 0; b <= a; ++b) sums[a][b] = Lanes{};
  }
  const double log_dets = sum_frequencies<kMost>(in, sums);
  double gram[kMostVectors][kMostVectors], determinant = 1;
  gram[0][0] = 0;
  for (int a = 0; a < vectors; ++a) {
    for (int b = 0; b <= a; ++b) gram[a][b] = lane_total<kLanes>(sums[a][b]);
  }
  for (int k = vectors - 1; k > 0; --k) {
    const double variance = in.variance(first_column(k), n + (k - 1) % kTrends);
    const double growth = 1 + variance * gram[k][k], inverse = variance / growth;
    determinant *= std::max(growth, 0.0);
    for (int a = 0; a < k; ++a) {
      for (int b = 0; b <= a; ++b) gram[a][b] -= gram[k][a] * inverse * gram[k][b];
    }
  }
  return gram[0][0] < 0 ? kInfinity : log_dets + std::log(determinant) + gram[0][0];
}

// The inverse of own + neighbours M, as a polynomial in M.
void invert(const Loadings& loadings, Inputs& in) {
  for (int d = 0; d < in.columns; ++d) {
    const double scale = 1 / loadings.inverse(d, d);
    in.polynomials[d][d][0] = scale;
    for (int h = 0; h < d; ++h) {
      double* loading = in.polynomials[d][h];
      std::fill_n(loading, kMost, 0.0);
      for (int k = h; k < d; ++k) {
        const double own = scale * loadings.inverse(d, k);
        const double lagged =
            loadings.neighbours.size() > 0 ? scale * loadings.neighbours(d, k) : 0;
        for (int p = 0; p <= k - h; ++p) {
          loading[p] -= own * in.polynomials[k][h][p];
          loading[p + 1] -= lagged * in.polynomials[k][h][p];
        }
      }
    }
  }
}

// The orthonormal directions in which a strongly dependent field varies most, by power iteration.
Matrix smoothest_trends(const Structure& precision, int count) {
  Matrix trends(precision.pattern().rows(), count);
  SparseCholesky cholesky(precision.pattern());
  require(count == 0 || cholesky.factorise(precision.matrix(0.99)), "the precision is singular");
  Random random(0, 0);
  for (int k = 0; k < count; ++k) {
    Vector trend(trends.rows());
    for (double& value : trend) value = random.normal();
    for (int iteration = 0; iteration < 50; ++iteration) {
      trend = cholesky.solve(trend);
      for (int b = 0; b < k; ++b) trend -= trend.dot(trends.col(b)) * trends.col(b);
      trend.normalize();
    }
    trends.col(k) = trend;
  }
  return trends;
}

}  // namespace

Surrogate::Surrogate(const Spec& spec, const laplace::LatentGaussianModel& model,
                     const Monitor& monitor)
    : latent_(model.latent),
      trends_(latent_.constrained() == 0 && model.data.regions > kTrends ? kTrends : 0) {
  require(latent_.columns() <= kMost, "the collapsed sampler cannot take so many outcomes");
  const int n = model.data.regions, q = model.data.outcomes;
  const int padded = (n + kLanes - 1) / kLanes * kLanes;
  eigenvalues_ = weights_ = Vector::Zero(padded);
  eigenvalues_.head(n) = spec.vector("spectrum.eigenvalues", n);
  weights_.head(n) = spec.vector("spectrum.weights", n);
  residuals_.setZero(padded, latent_.columns());
  residuals_.topRightCorner(n, q) = spec.matrix("spectrum.residuals", n, q);

  const Matrix basis = spec.matrix("spectrum.basis", n, n);
  const Matrix trends = smoothest_trends(latent_.structure(0), trends_);
  Matrix directions = Matrix::Zero(n, padded + trends_);
  for (int j = 0; j < n; ++j) directions.col(j) = basis.col(j).normalized();
  directions.rightCols(trends_) = trends;
  lagged_.setZero(padded, kTrends * kMost);
  for (int k = 0; k < trends_; ++k) {
    Vector trend = trends.col(k);
    for (int j = 0; j < n; ++j) directions.col(j) -= trend.dot(directions.col(j)) * trend;
    for (int power = 0; power < kMost; ++power) {
      for (int j = 0; j < n; ++j) lagged_(j, k * kMost + power) = basis.col(j).dot(trend);
      trend = Vector(latent_.adjacency() * trend);
    }
  }
  variances_ = tabulate(latent_.auxiliary(), directions, monitor);
  if (latent_.auxiliary() > 0) auxiliary_variances_ = tabulate(0, directions, monitor);
}

// A factor's exact variance in each direction.
Matrix Surrogate::tabulate(int factor, const Matrix& directions, const Monitor& monitor) const {
  const Structure& precision = latent_.structure(factor);
  const auto sets = precision.intrinsic() ? latent_.pieces() : SparseGaussian::Sets();
  SparseGaussian gaussian(precision.pattern(), sets);
  Matrix table(directions.cols(), kGridPoints);
  for (int point = 0; point < kGridPoints; ++point) {
    monitor.check();
    SparseMatrix q = precision.matrix(logistic(kGridStart + point * kGridStep));
    for (const auto& piece : sets) q.coeffRef(piece[0], piece[0]) *= 1 + laplace::kTie;
    require(gaussian.factorise(q), "the spatial precision is singular");
    for (int j = 0; j < directions.cols(); ++j) {
      table(j, point) = std::max(directions.col(j).dot(gaussian.mean(directions.col(j))), 0.0);
    }
  }
  return table;
}

double Surrogate::log_likelihood(const laplace::Parameters& parameters) const {
  const Loadings& loadings = parameters.loadings;
  const int auxiliary = latent_.auxiliary();
  Inputs in;
  in.frequencies = static_cast<int>(weights_.size());
  in.columns = latent_.columns();
  in.trends =
      trends_ * (in.columns - (loadings.neighbours.size() > 0));  // links amplify all but the last
  in.eigenvalues = eigenvalues_.data();
  in.weights = weights_.data();
  in.residuals = residuals_.data();
  in.lagged = lagged_.data();
  invert(loadings, in);
  for (int h = 0; h < in.columns; ++h) {
    in.noise_variance[h] = h < auxiliary ? kUnobserved : 1 / parameters.dispersion[h - auxiliary];
    const double odds = std::max(loadings.rho[h] / (1 - loadings.rho[h]), 1e-300);
    const double place =
        std::clamp((vector_log(odds) - kGridStart) / kGridStep, 0.0, kGridPoints - 1.001);
    const int point = static_cast<int>(place);
    const Matrix& table = h < auxiliary ? auxiliary_variances_ : variances_;
    in.low[h] = table.col(point).data();
    in.high[h] = table.col(point + 1).data();
    in.beyond[h] = place - point;
  }
  const double result = -deviance(in) / 2;
  return std::isfinite(result) ? result : -kInfinity;
}

}  // namespace fastdagar::marginal
