#include "evidence/bridge.hpp"

#include "numerics/elementary.hpp"

namespace fastdagar::evidence {
namespace {

// One side's terms, logistic(ratio - shift). Its exponentials are taken once, for all shifts.
class Side {
 public:
  explicit Side(const Vector& ratios) : largest_(ratios.maxCoeff()), odds_(ratios.size()) {
    exponentiate(ratios.data(), ratios.size(), largest_, odds_.data());
  }

  // Writes the terms, times a factor that keeps the largest near 1, and returns the log of their
  // true mean.
  double log_mean(double shift, Vector& terms) const {
    const double gap = largest_ - shift, log_factor = std::max(-gap, 0.0);
    terms.resize(odds_.size());
    share(odds_.data(), odds_.size(), vector_exp(-log_factor), vector_exp(-gap - log_factor),
          terms.data());
    return std::log(terms.mean()) - log_factor;
  }

 private:
  FASTDAGAR_VECTORISED static void exponentiate(const double* ratios, Eigen::Index count,
                                                double largest, double* __restrict odds) {
    for (Eigen::Index i = 0; i < count; ++i) {
      odds[i] = ratios[i] > largest - 700 ? vector_exp(ratios[i] - largest) : 0.0;
    }
  }

  FASTDAGAR_VECTORISED static void share(const double* odds, Eigen::Index count, double own,
                                         double other, double* __restrict terms) {
    for (Eigen::Index i = 0; i < count; ++i) terms[i] = odds[i] / (own * odds[i] + other);
  }

  double largest_;
  Vector odds_;
};

}  // namespace

Bridge bridge(const Vector& posterior, const Vector& proposal, double effective) {
  constexpr int kMostIterations = 500;
  constexpr double kTolerance = 1e-8;
  require(posterior.size() > 0 && proposal.size() > 0 && effective > 0, "a bridge needs draws");
  const double log_odds = std::log(proposal.size() / effective);
  const Side own(-posterior), proposed(proposal);
  Bridge found{proposal.maxCoeff(), false, {}, {}};
  for (int iteration = 0; iteration < kMostIterations && !found.settled; ++iteration) {
    const double shift = found.log_constant + log_odds;
    const double change = proposed.log_mean(shift, found.proposal_terms) -
                          own.log_mean(-shift, found.posterior_terms) + log_odds;
    found.log_constant += change;
    found.settled = std::abs(change) < kTolerance;
  }
  return found;
}

}  // namespace fastdagar::evidence
