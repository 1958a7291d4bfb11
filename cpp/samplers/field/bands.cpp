#include "samplers/field/bands.hpp"

#include <numeric>

#include "latent/kernels.hpp"

namespace fastdagar::field {

Bands::Bands(const Spec& spec, const LatentField& field) {
  const int n = field.graph().size();
  if (field.constrained() > 0) pieces_ = field.pieces();
  const int listed = static_cast<int>(spec.values("bands.sizes").size());
  require(listed < 16, "there are too many bands");
  sizes_ = spec.integers("bands.sizes", listed, 1, n);
  const int vectors = std::reduce(sizes_.begin(), sizes_.end());
  sizes_.push_back(n - static_cast<int>(pieces_.size()) - vectors);
  require(sizes_.back() > 0, "the bands are too large");
  basis_ = spec.matrix("bands.basis", n, vectors);
  scales_ = spec.vector("bands.scales", n);

  Random random(0, 0);
  Rows noise(1, n), rest;
  for (double& value : noise.reshaped()) value = random.normal();
  std::vector<Rows> parts;
  split(noise, parts, rest);
  patterns_.setZero(padded(count()), n);
  for (int b = 0; b < count(); ++b) patterns_.row(b) = parts[b].normalized();
}

void Bands::split(const Rows& x, std::vector<Rows>& parts, Rows& rest) const {
  Vector amounts(x.rows());
  rest.setZero(x.rows(), x.cols());
  for (const std::vector<int>& piece : pieces_) {
    sum_regions(x, piece, amounts.data());
    for (const int i : piece) rest.col(i) = amounts / static_cast<double>(piece.size());
  }
  parts.resize(count());
  Rows& last = parts.back() = x - rest;
  if (count() == 1) return;

  const Rows scaled = last * scales_.asDiagonal();
  for (int b = 0, vector = 0; b + 1 < count(); ++b) {
    parts[b].setZero(x.rows(), x.cols());
    for (const int end = vector + sizes_[b]; vector < end; ++vector) {
      dot_pattern(scaled, &basis_(0, vector), amounts.data());
      add_pattern(amounts.data(), &basis_(0, vector), parts[b]);
    }
    parts[b] = parts[b] * scales_.cwiseInverse().asDiagonal();
    last -= parts[b];
  }
}

}  // namespace fastdagar::field
