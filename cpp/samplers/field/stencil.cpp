#include "samplers/field/stencil.hpp"

#include "gmrf/car.hpp"
#include "gmrf/dagar.hpp"

namespace fastdagar::field {
namespace {

// out += factors * M in, with a factor per lane, or none.
template <int L>
FASTDAGAR_INLINE void neighbour_kernel(const Graph& graph, const double* factors, const Rows& in,
                                       Rows& out) {
  const Eigen::Index width = in.rows(), count = std::ssize(graph.edges());
  const std::array<int, 2>* edges = graph.edges().data();

  for (int lane = 0; lane < width; lane += L) {
    Pack<L> factor = Pack<L>{} + 1.0;
    if (factors) {
      if (std::all_of(factors + lane, factors + lane + L, [](double x) { return x == 0; }))
        continue;
      factor = pack<L>(factors + lane);
    }
    const double* source = in.data() + lane;
    double* target = out.data() + lane;
    for (Eigen::Index edge = 0; edge < count; ++edge) {
      const Eigen::Index i = edges[edge][0] * width, j = edges[edge][1] * width;
      const Pack<L> weight = factor * graph.weight(static_cast<int>(edge));
      pack<L>(target + i) += weight * pack<L>(source + j);
      pack<L>(target + j) += weight * pack<L>(source + i);
    }
  }
}

FASTDAGAR_VECTORISED void spread(const Graph& graph, const double* factors, const Rows& in,
                                 Rows& out) {
  FASTDAGAR_FOR_PACKS(in.rows(), neighbour_kernel, graph, factors, in, out);
}

// The terms are D, M, the identity off islands, and the identity on them.
class CarStencil final : public Stencil {
 public:
  explicit CarStencil(const LatentField& field)
      : field_(field),
        graph_(car(0).graph()),
        diagonal_(Rows::Zero(padded(field.columns()), graph_.size())),
        links_(Vector::Zero(diagonal_.rows())),
        masks_(3, graph_.size()) {
    for (int i = 0; i < graph_.size(); ++i) {
      const double degree = graph_.weighted_degree(i);
      masks_.col(i) << degree, degree > 0, degree == 0;
    }
  }

  void set(const Vector& rho) override {
    for (int h = 0; h < field_.columns(); ++h) {
      const Car::Coefficients at = car(h).coefficients(rho[h]);
      links_[h] = -at.link;
      for (int i = 0; i < graph_.size(); ++i) {
        diagonal_(h, i) = masks_(0, i) > 0 ? at.degree * masks_(0, i) + at.unit : at.island;
      }
    }
  }

  void apply(const Rows& f, Rows& out) override {
    out = diagonal_.cwiseProduct(f);
    spread(graph_, links_.data(), f, out);
  }

  void diagonal(Rows& out) override { out = diagonal_; }

  void measure(const Rows& z, Matrix& grams) override {
    const int width = static_cast<int>(z.rows());
    grams.resize(width * width, 4);
    lagged_.setZero(width, graph_.size());
    add_neighbours(graph_, z, lagged_);
    gram(z.data(), lagged_.data(), width, graph_.size(), &grams(0, 3));
    for (int k = 0; k < 3; ++k) {
      gram(z.data(), z.data(), width, graph_.size(), &grams(0, k), &masks_(k, 0), 3);
    }
  }

 private:
  const Car& car(int factor) const { return static_cast<const Car&>(field_.precision(factor)); }

  double weigh(int factor, double rho, double* weights) const override {
    const Car::Coefficients at = car(factor).coefficients(rho);
    weights[0] = at.degree;
    weights[1] = at.unit;
    weights[2] = at.island;
    weights[3] = -at.link;
    return car(factor).log_det(rho);
  }

  const LatentField& field_;
  const Graph& graph_;  // later factors have the first's weights, or no links
  Rows diagonal_, lagged_;
  Vector links_;
  Matrix masks_;  // the three diagonal terms
};

// Adds the group's share of (I - B)' Lambda (I - B) f.
template <int L>
FASTDAGAR_INLINE void family_kernel(const Dagar::Group& group, const double* b,
                                    const double* lambda, const Rows& f, Rows& out) {
  const Eigen::Index width = f.rows();
  const int parents = group.parents;
  const int *const begin = group.members.data(), *const end = begin + group.members.size();
  for (int lane = 0; lane < width; lane += L) {
    const Pack<L> slope = pack<L>(b + lane), precision = pack<L>(lambda + lane);
    const double* source = f.data() + lane;
    double* target = out.data() + lane;
    for (const int* family = begin; family != end; family += parents + 1) {
      Pack<L> sum{};
      for (int p = 1; p <= parents; ++p) sum += pack<L>(source + family[p] * width);
      const Pack<L> own = precision * (pack<L>(source + family[0] * width) - slope * sum);
      const Pack<L> passed = slope * own;
      pack<L>(target + family[0] * width) += own;
      for (int p = 1; p <= parents; ++p) pack<L>(target + family[p] * width) -= passed;
    }
  }
}

FASTDAGAR_VECTORISED void apply_group(const Dagar::Group& group, const double* b,
                                      const double* lambda, const Rows& f, Rows& out) {
  FASTDAGAR_FOR_PACKS(f.rows(), family_kernel, group, b, lambda, f, out);
}

template <int L>
FASTDAGAR_INLINE void diagonal_kernel(const Dagar::Group& group, const double* b,
                                      const double* lambda, Rows& out) {
  const Eigen::Index width = out.rows();
  const int parents = group.parents;
  const int *const begin = group.members.data(), *const end = begin + group.members.size();
  for (int lane = 0; lane < width; lane += L) {
    const Pack<L> own = pack<L>(lambda + lane),
                  passed = own * pack<L>(b + lane) * pack<L>(b + lane);
    double* target = out.data() + lane;
    for (const int* family = begin; family != end; family += parents + 1) {
      pack<L>(target + family[0] * width) += own;
      for (int p = 1; p <= parents; ++p) pack<L>(target + family[p] * width) += passed;
    }
  }
}

FASTDAGAR_VECTORISED void add_group_diagonal(const Dagar::Group& group, const double* b,
                                             const double* lambda, Rows& out) {
  FASTDAGAR_FOR_PACKS(out.rows(), diagonal_kernel, group, b, lambda, out);
}

// Lists the group's own values, and their parents' sums.
template <int L>
FASTDAGAR_INLINE void gather_kernel(const Dagar::Group& group, const Rows& z, double* own,
                                    double* sums) {
  const Eigen::Index width = z.rows();
  const int parents = group.parents, size = group.size();
  for (int lane = 0; lane < width; lane += L) {
    const double* source = z.data() + lane;
    const int* family = group.members.data();
    for (int member = 0; member < size; ++member, family += parents + 1) {
      Pack<L> sum{};
      for (int p = 1; p <= parents; ++p) sum += pack<L>(source + family[p] * width);
      pack<L>(own + member * width + lane) = pack<L>(source + family[0] * width);
      pack<L>(sums + member * width + lane) = sum;
    }
  }
}

FASTDAGAR_VECTORISED void gather_group(const Dagar::Group& group, const Rows& z, double* own,
                                       double* sums) {
  FASTDAGAR_FOR_PACKS(z.rows(), gather_kernel, group, z, own, sums);
}

// Three terms per group: own x own, own x parents' sum (symmetrised), and sum x sum.
class DagarStencil final : public Stencil {
 public:
  DagarStencil(const Dagar& dagar, int columns)
      : groups_(dagar.groups()),
        b_(Matrix::Zero(padded(columns), std::ssize(groups_))),
        lambda_(b_) {}

  void set(const Vector& rho) override {
    for (int g = 0; g < std::ssize(groups_); ++g) {
      for (int h = 0; h < rho.size(); ++h) {
        const Dagar::Coefficients at(rho[h], groups_[g].parents);
        b_(h, g) = at.b;
        lambda_(h, g) = at.lambda;
      }
    }
  }

  void apply(const Rows& f, Rows& out) override {
    out.setZero();
    for (int g = 0; g < std::ssize(groups_); ++g) {
      apply_group(groups_[g], &b_(0, g), &lambda_(0, g), f, out);
    }
  }

  void diagonal(Rows& out) override {
    out.setZero();
    for (int g = 0; g < std::ssize(groups_); ++g) {
      add_group_diagonal(groups_[g], &b_(0, g), &lambda_(0, g), out);
    }
  }

  void measure(const Rows& z, Matrix& grams) override {
    const int width = static_cast<int>(z.rows());
    grams.resize(width * width, 3 * std::ssize(groups_));
    own_.resizeLike(z);
    sums_.resizeLike(z);
    for (int g = 0; g < std::ssize(groups_); ++g) {
      const int size = groups_[g].size();
      gather_group(groups_[g], z, own_.data(), sums_.data());
      gram(own_.data(), own_.data(), width, size, &grams(0, 3 * g));
      gram(sums_.data(), sums_.data(), width, size, &grams(0, 3 * g + 2));
      double* cross = &grams(0, 3 * g + 1);
      gram(own_.data(), sums_.data(), width, size, cross);
      for (int a = 0; a < width; ++a) {
        for (int b = 0; b <= a; ++b) {
          cross[b * width + a] = cross[a * width + b] += cross[b * width + a];
        }
      }
    }
  }

 private:
  double weigh(int, double rho, double* weights) const override {
    double log_det = 0;
    for (const Dagar::Group& group : groups_) {
      const auto [b, lambda] = Dagar::Coefficients(rho, group.parents);
      *weights++ = lambda;
      *weights++ = -lambda * b;
      *weights++ = lambda * b * b;
      log_det += group.size() * vector_log(lambda);
    }
    return log_det;
  }

  const std::vector<Dagar::Group>& groups_;
  Matrix b_, lambda_;  // lanes x groups
  Rows own_, sums_;
};

FASTDAGAR_VECTORISED void weighted_sum(const Matrix& columns, const double* weights,
                                       double* __restrict out) {
  const Eigen::Index size = columns.rows();
  std::fill_n(out, size, 0.0);
  for (Eigen::Index k = 0; k < columns.cols(); ++k) {
    if (weights[k] == 0) continue;
    const double* column = columns.data() + k * size;
    for (Eigen::Index at = 0; at < size; ++at) out[at] += weights[k] * column[at];
  }
}

}  // namespace

double Stencil::combine(const Matrix& grams, int factor, double rho, double* out) {
  weights_.setZero(grams.cols());
  const double log_det = weigh(factor, rho, weights_.data());
  weighted_sum(grams, weights_.data(), out);
  return log_det;
}

void add_neighbours(const Graph& graph, const Rows& in, Rows& out) {
  spread(graph, nullptr, in, out);
}

std::unique_ptr<Stencil> make_stencil(const LatentField& field) {
  if (const auto* dagar = dynamic_cast<const Dagar*>(&field.precision(0))) {
    return std::make_unique<DagarStencil>(*dagar, field.columns());
  }
  return std::make_unique<CarStencil>(field);
}

}  // namespace fastdagar::field
