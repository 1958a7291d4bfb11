// A chain's random stream. The standard library's distributions differ between platforms, and
// hide state, so the few that the samplers need are here.
#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <cstdint>

namespace fastdagar {

class Archive;

// xoshiro256++ (Blackman and Vigna, "Scrambled linear pseudorandom number generators").
class Random {
 public:
  // No two (seed, stream) pairs start from the same state.
  Random(std::uint64_t seed, std::uint64_t stream);

  // A further independent stream, such as a replica's.
  Random spawn() {
    const std::uint64_t seed = bits();
    return {seed, bits()};
  }

  std::uint64_t bits() {
    const std::uint64_t result = std::rotl(state_[0] + state_[3], 23) + state_[0];
    const std::uint64_t shifted = state_[1] << 17;
    state_[2] ^= state_[0];
    state_[3] ^= state_[1];
    state_[1] ^= state_[2];
    state_[0] ^= state_[3];
    state_[2] ^= shifted;
    state_[3] = std::rotl(state_[3], 45);
    return result;
  }

  // Strictly between 0 and 1.
  double uniform() { return to_unit(bits()); }
  double uniform(double low, double high) { return low + (high - low) * uniform(); }

  // One of 0, ..., count - 1.
  int index(int count) { return static_cast<int>(uniform() * count); }

  // Marsaglia and Tsang, "The ziggurat method for generating random variables".
  double normal() {
    const std::uint64_t word = bits();
    const int layer = static_cast<int>(word & 255);
    const double x = (2 * to_unit(word) - 1) * kLayers[layer];
    return std::abs(x) < kLayers[layer + 1] ? x : normal_at_rim(layer, x);
  }

  double exponential() { return -std::log(uniform()); }
  double gamma(double shape, double rate = 1);

  // The Metropolis test. A NaN is rejected.
  bool accept(double log_ratio) { return log_ratio >= 0 || uniform() < std::exp(log_ratio); }

  void visit(Archive archive);

 private:
  static double to_unit(std::uint64_t word) {
    return std::bit_cast<double>((word >> 12) | 0x3ff0000000000000) - (1 - 0x1p-53);
  }
  double normal_at_rim(int layer, double x);

  static const std::array<double, 257> kLayers;  // right ends of the ziggurat's layers
  std::array<std::uint64_t, 4> state_;
};

}  // namespace fastdagar
