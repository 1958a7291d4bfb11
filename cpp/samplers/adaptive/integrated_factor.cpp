#include "samplers/adaptive/integrated_factor.hpp"

namespace fastdagar::adaptive {
namespace {

// Returns the sum of linear' precision^-1 linear - log det precision over the modes.
template <int L>
FASTDAGAR_VECTORISED double factorise_modes(const Elimination& pattern, const Vector& prior,
                                            const Observed& observed, Matrix& entries,
                                            Rows& offsets) {
  const int *start = pattern.start.data(), *row = pattern.row.data();
  const int width = static_cast<int>(offsets.rows());
  LogProduct determinant;
  Pack<L> squares{};
  for (int lane = 0; lane < width; lane += L) {
    Pack<L>* values = &pack<L>(&entries(0, lane));
    double* offset = &offsets(lane, 0);
    for (int at = 0; at < pattern.entries(); ++at) values[at] = Pack<L>{} + prior[at];
    for (int j = 0; j < pattern.size(); ++j) {
      values[start[j]] += pack<L>(&observed.weight(lane, pattern.variable[j]));
      pack<L>(offset + j * width) = pack<L>(&observed.linear(lane, pattern.variable[j]));
    }
    const int* updated = pattern.updated.data();
    for (int j = 0; j < pattern.size(); ++j) {
      const int first = start[j], end = start[j + 1];
      determinant.multiply(positive_product<L>(values[first]));
      const Pack<L> inverse = values[first] = 1.0 / values[first];
      const Pack<L> linear = pack<L>(offset + j * width);
      squares += linear * (pack<L>(offset + j * width) = linear * inverse);
      for (int a = first + 1; a < end; ++a) {
        const Pack<L> ratio = values[a] * inverse;
        for (int b = a; b < end; ++b) values[*updated++] -= ratio * values[b];
        values[a] = ratio;
        pack<L>(offset + row[a] * width) -= ratio * linear;
      }
    }
  }
  return lane_total<L>(squares) - determinant.log();
}

// Given its column's rows, a copy is normal. `colouring` finds it from its standardised residual,
// and otherwise that is found from it.
template <int L>
FASTDAGAR_VECTORISED void substitute_modes(const Elimination& pattern, const Matrix& entries,
                                           const Rows& offsets, bool colouring, const Rows& in,
                                           Rows& out) {
  const Rows& copies = colouring ? out : in;
  for (int lane = 0; lane < offsets.rows(); lane += L) {
    const Pack<L>* values = &pack<L>(&entries(0, lane));
    for (int j = pattern.size() - 1; j >= 0; --j) {
      Pack<L> mean = pack<L>(&offsets(lane, j));
      for (int a = pattern.start[j] + 1; a < pattern.start[j + 1]; ++a) {
        mean -= values[a] * pack<L>(&copies(lane, pattern.variable[pattern.row[a]]));
      }
      double roots[L];
      pack<L>(roots) = values[pattern.start[j]];
      for (double& each : roots) each = std::sqrt(each);
      const Pack<L> given = pack<L>(&in(lane, pattern.variable[j]));
      pack<L>(&out(lane, pattern.variable[j])) =
          colouring ? mean + pack<L>(roots) * given : (given - mean) / pack<L>(roots);
    }
  }
}

}  // namespace

IntegratedFactor::IntegratedFactor(const Elimination& pattern, int width)
    : pattern_(&pattern), entries_(pattern.entries(), width), offsets_(width, pattern.size()) {}

double IntegratedFactor::factorise(const SwitchedDagar& dagar, const DagarRows& rows, int factor,
                                   const Observed& observed) {
  prior_.setZero(pattern_->entries());
  const int* entry = pattern_->clique_entries.data();
  double log_det = 0;
  for (int i = 0; i < pattern_->size(); ++i) {
    const DagarRows::Row& row = rows(factor, dagar.parents(i)[factor]);
    const auto edges = dagar.graph().incident(i);
    weights_.assign(dagar.graph().parents(i).size() + 1, 1);
    for (std::size_t a = 0; a < weights_.size(); ++a) {
      if (a > 0) weights_[a] = -row.b * dagar.links(edges[a - 1])[factor];
      const double scaled = row.lambda * weights_[a];
      for (std::size_t b = 0; b <= a; ++b) prior_[*entry++] += scaled * weights_[b];
    }
    log_det += row.log_lambda;
  }
  const auto width = offsets_.rows();  // the lanes that only pad integrate to 1
  return 0.5 * (width * log_det + FASTDAGAR_FOR_PACKS(width, factorise_modes, *pattern_, prior_,
                                                      observed, entries_, offsets_));
}

void IntegratedFactor::whiten(const Rows& copies, Rows& u) const {
  u.resizeLike(copies);
  FASTDAGAR_FOR_PACKS(u.rows(), substitute_modes, *pattern_, entries_, offsets_, false, copies, u);
}

void IntegratedFactor::colour(const Rows& u, Rows& copies) const {
  copies.resizeLike(u);
  FASTDAGAR_FOR_PACKS(u.rows(), substitute_modes, *pattern_, entries_, offsets_, true, u, copies);
}

}  // namespace fastdagar::adaptive
