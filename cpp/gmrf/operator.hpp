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

  // Chooses the rho of each lane for the next two members.
  virtual void set(const Vector& rho) = 0;
  virtual void apply(const Rows& f, Rows& out) = 0;
  virtual void diagonal(Rows& out) = 0;

  // Keeps what gram() needs to know of an array z, which may have any padded width.
  virtual void summarise(const Rows& z, Matrix& summary) = 0;

  // Writes z Q_lane(rho) z', and returns log det Q_lane(rho).
  virtual double gram(const Matrix& summary, int lane, double rho, double* out) = 0;

  // Whether Q can change from sweep to sweep at one rho.
  virtual bool varies() const { return false; }
};

// For precisions that are weighted sums of a few fixed matrices, the terms. Column k of a summary
// is z term_k z', so no change of rho needs another look at the map.
class SumOfTerms : public PrecisionOperator {
 public:
  double gram(const Matrix& summary, int lane, double rho, double* out) final;

 protected:
  // Writes the weights of the terms that the lane has, and returns the log determinant.
  virtual double weigh(int lane, double rho, double* weights) const = 0;

 private:
  Vector weights_;
};

// The first structure's fast operator if it serves all lanes, and otherwise a general one. The
// structures must outlive the result.
std::unique_ptr<PrecisionOperator> make_operator(const std::vector<const Structure*>& lanes);

// out += M in, where M holds the graph's weights. `factors`, if given, scales each lane.
void add_neighbours(const Graph& graph, const Rows& in, Rows& out, const double* factors = nullptr);

}  // namespace fastdagar
