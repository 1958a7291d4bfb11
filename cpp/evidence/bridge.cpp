#include "evidence/bridge.hpp"

#include "numerics/elementary.hpp"

namespace fastdagar::evidence {
namespace {

// Writes logistic(sign * (ratio - shift)) over its largest value, and returns the log of its mean.
double log_mean_share(const Vector& ratios, double sign, double shift, Vector& terms) {
  terms = ratios.unaryExpr([&](double ratio) { return -softplus(sign * (shift - ratio)); });
  const double largest = terms.maxCoeff();
  terms = terms.unaryExpr([&](double term) { return std::exp(term - largest); });
  return largest + std::log(terms.mean());
}

}  // namespace

Bridge bridge(const Vector& posterior, const Vector& proposal, double effective) {
  constexpr int kMostIterations = 500;
  constexpr double kTolerance = 1e-8;
  require(posterior.size() > 0 && proposal.size() > 0 && effective > 0, "a bridge needs draws");
  const double log_odds = std::log(proposal.size() / effective);
  Bridge found{proposal.maxCoeff(), false, {}, {}};
  for (int iteration = 0; iteration < kMostIterations && !found.settled; ++iteration) {
    const double shift = found.log_constant + log_odds;
    const double change = log_mean_share(proposal, 1, shift, found.proposal_terms) -
                          log_mean_share(posterior, -1, shift, found.posterior_terms) + log_odds;
    found.log_constant += change;
    found.settled = std::abs(change) < kTolerance;
  }
  return found;
}

}  // namespace fastdagar::evidence
