#include "latent/latent.hpp"

namespace fastdagar {

LatentField::LatentField(const Spec& spec, const Graph& graph, const Monitor& monitor)
    : graph_(graph), pieces_(graph.pieces()), adjacency_(graph.size(), graph.size()) {
  const bool bym2 = spec.word("spatial") == "bym2";
  precision_ = make_precision(bym2 ? "iid" : spec.word("spatial"), graph, monitor);
  joining_ = make_joining(spec, *precision_);
  auxiliary_ = columns() - spec.integer("outcomes", 1, columns());
  if (auxiliary_ > 0) {
    auxiliary_precision_ = make_precision(bym2 ? "scaled-icar" : "icar", graph, monitor);
  }
  constrained_ = precision_->intrinsic() ? columns() : auxiliary_;

  std::vector<Eigen::Triplet<double>> entries;
  for (int edge = 0; edge < std::ssize(graph.edges()); ++edge) {
    const auto [i, j] = graph.edges()[edge];
    entries.emplace_back(i, j, graph.weight(edge));
    entries.emplace_back(j, i, graph.weight(edge));
  }
  adjacency_.setFromTriplets(entries.begin(), entries.end());
}

double LatentField::log_normaliser(const Mixing& mixing) const {
  double total = 0;
  for (int h = 0; h < columns(); ++h) {
    total += rank(h) * (mixing.log_scale[h] - 0.5 * std::log(2 * std::numbers::pi)) +
             0.5 * precision(h).log_det(mixing.rho[h]);
  }
  return total;
}

}  // namespace fastdagar
