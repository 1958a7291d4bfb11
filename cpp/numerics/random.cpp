#include "numerics/random.hpp"

#include "numerics/archive.hpp"

namespace fastdagar {
namespace {

// The output function of SplitMix64: a bijection.
std::uint64_t mix(std::uint64_t x) {
  x += 0x9e3779b97f4a7c15;
  x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  x = (x ^ (x >> 27)) * 0x94d049bb133111eb;
  return x ^ (x >> 31);
}

double bell(double x) { return std::exp(-0.5 * x * x); }

constexpr double kTailStart = 3.6541528853610088;

}  // namespace

const std::array<double, 257> Random::kLayers = [] {
  constexpr double kArea = 0.004928673233974655;
  std::array<double, 257> ends{kArea / bell(kTailStart), kTailStart};
  for (int layer = 2; layer < 256; ++layer) {
    ends[layer] = std::sqrt(-2 * std::log(kArea / ends[layer - 1] + bell(ends[layer - 1])));
  }
  return ends;
}();

Random::Random(std::uint64_t seed, std::uint64_t stream) {
  // Two Feistel rounds: invertible, and each word depends on both numbers.
  const std::uint64_t first = mix(stream ^ mix(seed));
  const std::uint64_t second = mix(seed ^ mix(first));
  state_ = {first, second, mix(first), mix(second)};
}

double Random::normal_at_rim(int layer, double x) {
  if (layer == 0) {
    double excess;
    do excess = exponential() / kTailStart;
    while (2 * exponential() < excess * excess);
    return std::copysign(kTailStart + excess, x);
  }
  return uniform(bell(kLayers[layer]), bell(kLayers[layer + 1])) < bell(x) ? x : normal();
}

// Marsaglia and Tsang, "A simple method for generating gamma variables".
double Random::gamma(double shape, double rate) {
  require(shape > 0 && shape < kInfinity, "a gamma shape must be positive and finite");
  if (shape < 1) {
    const double larger = gamma(shape + 1, rate);
    return std::max(larger * std::pow(uniform(), 1 / shape), 1e-300);
  }
  const double d = shape - 1. / 3, c = 1 / std::sqrt(9 * d);
  while (true) {
    const double x = normal(), root = 1 + c * x;
    if (root <= 0) continue;
    const double v = root * root * root, u = uniform();
    if (u < 1 - 0.0331 * square(x * x) || std::log(u) < 0.5 * x * x + d * (1 - v + std::log(v))) {
      return d * v / rate;
    }
  }
}

void Random::visit(Archive archive) {
  std::array<std::uint32_t, 8> halves;  // a double holds 32 bits exactly, but not 64
  for (int i = 0; i < 8; ++i) halves[i] = static_cast<std::uint32_t>(state_[i / 2] >> (i % 2 * 32));
  archive("words", halves);
  for (int i = 0; i < 4; ++i) state_[i] = halves[2 * i] | std::uint64_t{halves[2 * i + 1]} << 32;
  require(state_ != std::array<std::uint64_t, 4>{}, "the saved random stream is damaged");
}

}  // namespace fastdagar
