// Fast products with DAGAR precisions, a group of regions at a time.
#include <algorithm>

#include "gmrf/dagar.hpp"
#include "gmrf/operator.hpp"

namespace fastdagar {
namespace {

// Adds the group's share of (I - B)' Lambda (I - B) f. With r a region's residual and s its
// parents' sum, the two columns of `sums` become those of r^2 and r s.
template <int L>
FASTDAGAR_VECTORISED void apply_group(const Dagar::Group& group, const double* b,
                                      const double* lambda, const Rows& f, Rows& out,
                                      Matrix& sums) {
  const Eigen::Index width = f.rows();
  const int parents = group.parents;
  const int *const begin = group.members.data(), *const end = begin + group.members.size();
  for (int lane = 0; lane < width; lane += L) {
    const Pack<L> slope = pack<L>(b + lane), precision = pack<L>(lambda + lane);
    const double* source = f.data() + lane;
    double* target = out.data() + lane;
    Pack<L> squares{}, products{};
    for (const int* family = begin; family != end; family += parents + 1) {
      Pack<L> sum{};
      for (int p = 1; p <= parents; ++p) sum += pack<L>(source + family[p] * width);
      const Pack<L> residual = pack<L>(source + family[0] * width) - slope * sum;
      const Pack<L> own = precision * residual, passed = slope * own;
      squares += residual * residual;
      products += residual * sum;
      pack<L>(target + family[0] * width) += own;
      for (int p = 1; p <= parents; ++p) pack<L>(target + family[p] * width) -= passed;
    }
    pack<L>(&sums(lane, 0)) = squares;
    pack<L>(&sums(lane, 1)) = products;
  }
}

class DagarOperator final : public PrecisionOperator {
 public:
  DagarOperator(const Dagar& dagar, int columns)
      : groups_(dagar.groups()),
        b_(Matrix::Zero(padded(columns), std::ssize(groups_))),
        lambda_(b_),
        sums_(groups_.size(), Matrix(padded(columns), 2)) {}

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
      FASTDAGAR_FOR_PACKS(f.rows(), apply_group, groups_[g], &b_(0, g), &lambda_(0, g), f, out,
                          sums_[g]);
    }
  }

  void differentiate(const Vector& rho, const Rows& f, Rows& out, Vector& slopes) override {
    set(rho);
    apply(f, out);
    slopes.setZero(rho.size());
    for (int h = 0; h < rho.size(); ++h) {
      const double nudged = nudge_rho(rho[h]);
      for (int g = 0; g < std::ssize(groups_); ++g) {
        const auto [b, lambda] = Dagar::Coefficients(nudged, groups_[g].parents);
        slopes[h] += (lambda - lambda_(h, g)) * sums_[g](h, 0) -
                     2 * lambda * (b - b_(h, g)) * sums_[g](h, 1);
      }
      slopes[h] /= nudged - rho[h];
    }
  }

 private:
  const std::vector<Dagar::Group>& groups_;
  Matrix b_, lambda_;         // lanes x groups
  std::vector<Matrix> sums_;  // per group, from the last product
};

}  // namespace

std::unique_ptr<PrecisionOperator> Dagar::fast_operator(
    const std::vector<const Structure*>& lanes) const {
  if (std::ranges::count(lanes, this) < std::ssize(lanes)) return nullptr;
  return std::make_unique<DagarOperator>(*this, static_cast<int>(lanes.size()));
}

}  // namespace fastdagar
