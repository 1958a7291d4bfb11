#include "gmrf/dagar.hpp"

#include <map>

namespace fastdagar {
namespace {

// Calls visit(i, j) for each pair within each region's family of itself and its parents.
template <class Visit>
void for_each_pair(const Dagar::Group& group, Visit visit) {
  const std::size_t width = group.parents + 1;
  for (std::size_t start = 0; start < group.members.size(); start += width) {
    for (std::size_t a = 0; a < width; ++a) {
      for (std::size_t b = 0; b < width; ++b) {
        visit(group.members[start + a], group.members[start + b]);
      }
    }
  }
}

// The sum of squared residuals. A positive kParents fixes the count, so that the loop unrolls.
template <int kParents>
double squared_residuals(const Dagar::Group& group, double b, const double* f) {
  const int parents = kParents > 0 ? kParents : group.parents;
  const int* const end = group.members.data() + group.members.size();
  double total = 0;
  for (const int* family = group.members.data(); family != end; family += parents + 1) {
    double sum = parents > 0 ? f[family[1]] : 0;
    for (int p = 2; p <= parents; ++p) sum += f[family[p]];
    total += square(f[family[0]] - b * sum);
  }
  return total;
}

}  // namespace

Dagar::Dagar(const Graph& graph) {
  std::map<int, std::vector<int>> members;
  double pairs = 0;
  for (int i = 0; i < graph.size(); ++i) {
    const auto parents = graph.parents(i);
    std::vector<int>& list = members[static_cast<int>(parents.size())];
    list.push_back(i);
    list.insert(list.end(), parents.begin(), parents.end());
    pairs += square(parents.size() + 1.0);
  }
  require(pairs < 2e8, "regions have too many neighbours for a DAGAR model; use a sparser graph");

  std::vector<Eigen::Triplet<double>> entries;
  for (auto& [parents, list] : members) {
    groups_.push_back({parents, std::move(list), {}});
    for_each_pair(groups_.back(), [&](int i, int j) { entries.emplace_back(i, j, 1.0); });
  }
  pattern_.resize(graph.size(), graph.size());
  pattern_.setFromTriplets(entries.begin(), entries.end());
  for (Group& group : groups_) {
    for_each_pair(group, [&](int i, int j) {
      group.slots.push_back(static_cast<int>(&pattern_.coeffRef(i, j) - pattern_.valuePtr()));
    });
  }
}

void Dagar::fill(double rho, double* values) const {
  std::fill_n(values, pattern_.nonZeros(), 0.0);
  for (const Group& group : groups_) {
    const auto [b, lambda] = Coefficients(rho, group.parents);
    const int* slot = group.slots.data();
    for (int member = group.size(); member > 0; --member) {
      values[*slot++] += lambda;
      for (int p = 0; p < group.parents; ++p) values[*slot++] -= lambda * b;
      for (int p = 0; p < group.parents; ++p) {
        values[*slot++] -= lambda * b;
        for (int other = 0; other < group.parents; ++other) values[*slot++] += lambda * b * b;
      }
    }
  }
}

double Dagar::quadratic(double rho, const double* f) const {
  constexpr std::array kKernels{squared_residuals<0>, squared_residuals<1>, squared_residuals<2>,
                                squared_residuals<3>, squared_residuals<4>, squared_residuals<5>};
  double total = 0;
  for (const Group& group : groups_) {
    const auto [b, lambda] = Coefficients(rho, group.parents);
    total += lambda * kKernels[group.parents < 6 ? group.parents : 0](group, b, f);
  }
  return total;
}

double Dagar::log_det(double rho) const {
  double total = 0;
  for (const Group& group : groups_) {
    total += group.size() * std::log(Coefficients(rho, group.parents).lambda);
  }
  return total;
}

}  // namespace fastdagar
