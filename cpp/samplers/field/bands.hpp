// Splits fields into bands of spatial frequency, from the smoothest to the roughest. Within a band,
// a spatial precision acts much as a number does.
#pragma once

#include <vector>

#include "latent/latent.hpp"
#include "numerics/rows.hpp"

namespace fastdagar::field {

// The bands are orthogonal once each region is multiplied by its scale. Where a field has
// constraints, the pieces' means belong to no band.
class Bands {
 public:
  // Reads "bands.sizes" and "bands.basis", the scaled orthonormal vectors of all bands but the
  // last, which takes what is left, and "bands.scales". With no sizes there is one band.
  Bands(const Spec& spec, const LatentField& field);

  int count() const { return static_cast<int>(sizes_.size()); }
  int size(int band) const { return sizes_[band]; }

  // `rest` becomes what belongs to no band.
  void split(const Rows& x, std::vector<Rows>& parts, Rows& rest) const;

  // Lane b is a typical pattern of band b, whose squares sum to 1.
  const Rows& patterns() const { return patterns_; }

 private:
  std::vector<std::vector<int>> pieces_;
  std::vector<int> sizes_;
  Matrix basis_;
  Vector scales_;
  Rows patterns_;
};

}  // namespace fastdagar::field
