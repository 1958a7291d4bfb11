#include "gmrf/operator.hpp"

#include <algorithm>

namespace fastdagar {
namespace {

// out += factors * M in, with a factor per lane, or none.
template <int L>
FASTDAGAR_INLINE void neighbour_kernel(const Graph& graph, const double* factors, const Rows& in,
                                       Rows& out) {
  const Eigen::Index width = in.rows(), count = std::ssize(graph.edges());
  const std::array<int, 2>* edges = graph.edges().data();
  const double* weights = graph.weights().data();

  for (int lane = 0; lane < width; lane += L) {
    Pack<L> factor = Pack<L>{} + 1.0;
    if (factors) {
      if (std::all_of(factors + lane, factors + lane + L, [](double x) { return x == 0; }))
        continue;
      factor = pack<L>(factors + lane);
    }
    const double* source = in.data() + lane;
    double* target = out.data() + lane;
    const auto add_edge = [&](Eigen::Index edge) FASTDAGAR_INLINE_LAMBDA {
      const Eigen::Index i = edges[edge][0] * width, j = edges[edge][1] * width;
      const Pack<L> weight = factor * weights[edge];
      pack<L>(target + i) += weight * pack<L>(source + j);
      pack<L>(target + j) += weight * pack<L>(source + i);
    };
    // Successive edges share a region, so one would wait for the other's sum. Four runs take turns.
    const Eigen::Index run = count / 4;
    for (Eigen::Index edge = 0; edge < run; ++edge) {
      for (int part = 0; part < 4; ++part) add_edge(part * run + edge);
    }
    for (Eigen::Index edge = 4 * run; edge < count; ++edge) add_edge(edge);
  }
}

FASTDAGAR_VECTORISED void spread(const Graph& graph, const double* factors, const Rows& in,
                                 Rows& out) {
  FASTDAGAR_FOR_PACKS(in.rows(), neighbour_kernel, graph, factors, in, out);
}

// It multiplies by each lane's sparse matrix.
class SparseOperator final : public PrecisionOperator {
 public:
  explicit SparseOperator(const std::vector<const Structure*>& lanes) : lanes_(lanes) {
    for (const Structure* lane : lanes) matrices_.push_back(lane->pattern());
  }

  void set(const Vector& rho) override {
    for (int h = 0; h < std::ssize(lanes_); ++h) lanes_[h]->fill(rho[h], matrices_[h].valuePtr());
  }

  void apply(const Rows& f, Rows& out) override {
    out.setZero();
    for (int h = 0; h < std::ssize(lanes_); ++h) add_lane(matrices_[h], f, h, out);
  }

 private:
  static void add_lane(const SparseMatrix& q, const Rows& in, int lane, Rows& out) {
    for (int i = 0; i < q.cols(); ++i) {
      for (SparseMatrix::InnerIterator entry(q, i); entry; ++entry) {
        out(lane, i) += entry.value() * in(lane, entry.index());
      }
    }
  }

  std::vector<const Structure*> lanes_;
  std::vector<SparseMatrix> matrices_;
};

}  // namespace

void PrecisionOperator::differentiate(const Vector& rho, const Rows& f, Rows& out, Vector& slopes) {
  const auto quadratic = [&](const Vector& at) -> Vector {
    set(at);
    apply(f, out);
    return f.cwiseProduct(out).rowwise().sum().head(rho.size());
  };
  const Vector nudged = rho.unaryExpr(&nudge_rho);
  slopes = quadratic(nudged);
  slopes = (slopes - quadratic(rho)).cwiseQuotient(nudged - rho);
}

std::unique_ptr<PrecisionOperator> make_operator(const std::vector<const Structure*>& lanes) {
  if (auto fast = lanes[0]->fast_operator(lanes)) return fast;
  return std::make_unique<SparseOperator>(lanes);
}

void add_neighbours(const Graph& graph, const Rows& in, Rows& out, const double* factors) {
  spread(graph, factors, in, out);
}

}  // namespace fastdagar
