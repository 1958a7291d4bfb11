#include "likelihood/negative_binomial.hpp"

namespace fastdagar {
namespace {

// I_x(a, b) over x^a (1 - x)^b / (a B(a, b)): the continued fraction of the incomplete beta
// function (NIST's Digital Library of Mathematical Functions, 8.17.22), by Lentz's method. It
// converges quickly for x < (a + 1) / (a + b + 2).
double beta_fraction(double x, double a, double b) {
  constexpr int kMostTerms = 5000;
  double up = 1, down = 1 / (1 - (a + b) * x / (a + 1)), result = down;
  const auto descend = [&](double term) {
    up = 1 + term / up;
    down = 1 / (1 + term * down);
    result *= up * down;
  };
  for (int m = 1; m < kMostTerms; ++m) {
    descend(m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m)));
    descend(-(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)));
    if (!(std::abs(up * down - 1) > 1e-15)) break;
  }
  return result;
}

// One cell's distribution. Its tail may be too long to sum, as a Poisson's never is.
class Counts {
 public:
  Counts(const Range& range, double predictor, double size)
      : size_(size),
        mean_(NegativeBinomial::mean(range.exposure, predictor)),
        log_mean_(NegativeBinomial::capped(predictor) + range.log_exposure),
        p_(mean_ / (mean_ + size)),
        q_(size / (mean_ + size)),
        log_q_(-std::log1p(mean_ / size)) {}

  double log_mass(double y) const {
    return y * log_mean_ + (y + size_) * log_q_ + NegativeBinomial::log_normaliser(y, size_) -
           log_factorial(y);
  }

  // The derivative of log_mass by the predictor.
  double score(double y) const { return (y - mean_) * q_; }

  // The log probability of lower <= Y < end.
  double log_between(double lower, double end) const {
    constexpr double kLongestSum = 64;
    if (end - lower <= kLongestSum) return log_sum(lower, end - 1);
    const auto difference = [](double larger, double smaller) {
      return larger + std::log(-std::expm1(smaller - larger));
    };
    if (in_upper_tail(lower)) return difference(log_from(lower), log_from(end));
    if (!in_upper_tail(end)) return difference(log_below(end), log_below(lower));
    return std::log1p(-std::exp(log_below(lower)) - std::exp(log_from(end)));
  }

 private:
  bool in_upper_tail(double y) const { return y > 0 && p_ * (size_ + 1) < q_ * (y + 1); }

  double log_from(double y) const {
    return y < kInfinity ? log_mass(y) + std::log(beta_fraction(p_, y, size_)) : -kInfinity;
  }

  double log_below(double y) const {
    if (y == 0) return -kInfinity;
    if (p_ < 1e-3) return log_sum(0, y - 1);  // the fraction would lose digits
    return log_mass(y) + std::log(y / size_ * beta_fraction(q_, size_, y));
  }

  // Sums outward from the likeliest count.
  double log_sum(double lower, double upper) const {
    constexpr double kNegligible = 1e-16, kMostTerms = 1e6;
    const double peak = std::clamp(std::floor(mean_ - mean_ / size_), lower, upper);
    const auto ratio = [&](double y) { return p_ * (size_ + (y - 1)) / y; };  // to the count before
    double total = 1, term = 1;
    for (double k = 1; k <= std::min(upper - peak, kMostTerms) && term > kNegligible; ++k) {
      total += term *= ratio(peak + k);
    }
    term = 1;
    for (double k = 0; k < std::min(peak - lower, kMostTerms) && term > kNegligible; ++k) {
      total += term /= ratio(peak - k);
    }
    return log_mass(peak) + std::log(total);
  }

  double size_, mean_, log_mean_, p_, q_, log_q_;
};

}  // namespace

double NegativeBinomial::log_normaliser(double y, double size) {
  if (y == 0) return 0;
  if (size < 12) return log_gamma(y + size) - log_gamma(size) - y * vector_log(size);
  return (y + size - 0.5) * vector_log1p(y / size) - y + stirling_remainder(y + size) -
         stirling_remainder(size);
}

// P(Y >= y) has the derivative y P(Y = y) by the predictor, so only the range's ends matter.
Expansion NegativeBinomial::expand_censored(const Range& range, double predictor, double size) {
  const Counts counts(range, predictor, size);
  const double end = range.upper + 1, value = counts.log_between(range.lower, end);
  if (!(value > -kInfinity)) return {-kInfinity, 0, 0};
  double first = 0, second = 0;
  for (const auto& [y, sign] : {std::pair{range.lower, 1}, std::pair{end, -1}}) {
    if (y == 0 || y == kInfinity) continue;
    const double flow = sign * y * std::exp(counts.log_mass(y) - value);
    first += flow;
    second += flow * counts.score(y);
  }
  return {value, first, std::max(first * first - second, 0.0)};
}

}  // namespace fastdagar
