// A prior whose precision is not that of independent factors. Each pair of outcomes has a block of
// its own. The coregionalisation still holds the parameters. A coupling is immutable.
#pragma once

#include <memory>

#include "latent/density.hpp"

namespace fastdagar {

class Coupling {
 public:
  virtual ~Coupling() = default;

  // A symmetric pattern that holds every block.
  virtual SparseMatrix pattern() const = 0;

  // Column a (a + 1) / 2 + b becomes block (a, b) of the precision, for b <= a, in the order of
  // `pattern`, which must be pattern().
  virtual void fill(const Loadings& loadings, const SparseMatrix& pattern,
                    Matrix& blocks) const = 0;

  virtual double log_det(const Loadings& loadings) const = 0;

  // For one chain. It refers to this coupling.
  virtual std::unique_ptr<LatentDensity> make_density() const = 0;
};

// The graph and the structure must outlive the results.
std::unique_ptr<Coupling> make_twofold(const Graph& graph);

// Reads "coupling", which is "cholesky" or "spectral", and for the latter "root.*". `car` is the
// proper CAR.
std::unique_ptr<Coupling> make_matrix_roots(const Spec& spec, const Structure& car, int outcomes);

}  // namespace fastdagar
