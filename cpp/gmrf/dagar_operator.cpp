// Fast products with DAGAR precisions, a group of regions at a time.
#include <algorithm>

#include "gmrf/dagar.hpp"
#include "gmrf/operator.hpp"

namespace fastdagar {
namespace {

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
class DagarOperator final : public SumOfTerms {
 public:
  DagarOperator(const Dagar& dagar, int columns)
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

  void summarise(const Rows& z, Matrix& grams) override {
    const int width = static_cast<int>(z.rows());
    grams.resize(width * width, 3 * std::ssize(groups_));
    own_.resizeLike(z);
    sums_.resizeLike(z);
    for (int g = 0; g < std::ssize(groups_); ++g) {
      const int size = groups_[g].size();
      gather_group(groups_[g], z, own_.data(), sums_.data());
      fastdagar::gram(own_.data(), own_.data(), width, size, &grams(0, 3 * g));
      fastdagar::gram(sums_.data(), sums_.data(), width, size, &grams(0, 3 * g + 2));
      double* cross = &grams(0, 3 * g + 1);
      fastdagar::gram(own_.data(), sums_.data(), width, size, cross);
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

}  // namespace

std::unique_ptr<PrecisionOperator> Dagar::fast_operator(
    const std::vector<const Structure*>& lanes) const {
  if (std::ranges::count(lanes, this) < std::ssize(lanes)) return nullptr;
  return std::make_unique<DagarOperator>(*this, static_cast<int>(lanes.size()));
}

}  // namespace fastdagar
