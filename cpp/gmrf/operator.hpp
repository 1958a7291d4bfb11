// Products with the precisions of several fields at once: lane h of an array is a field with the
// precision Q_h(rho_h). A chain owns its operator.
#pragma once

#include <memory>
#include <vector>

#include "gmrf/structure.hpp"
#include "numerics/rows.hpp"

namespace fastdagar {

class PrecisionOperator {
 public:
  virtual ~PrecisionOperator() = default;

  // Chooses the rho of each lane for apply().
  virtual void set(const Vector& rho) = 0;
  virtual void apply(const Rows& f, Rows& out) = 0;

  // Does both, and writes the derivative of each lane's f'Qf by its rho.
  virtual void differentiate(const Vector& rho, const Rows& f, Rows& out, Vector& slopes);
};

// The first structure's fast operator if it serves all lanes, and otherwise a general one. The
// structures must outlive the result.
std::unique_ptr<PrecisionOperator> make_operator(const std::vector<const Structure*>& lanes);

// out += M in, where M holds the graph's weights. `factors`, if given, scales each lane.
void add_neighbours(const Graph& graph, const Rows& in, Rows& out, const double* factors = nullptr);

}  // namespace fastdagar
