#include "samplers/mardp/model.hpp"

#include <algorithm>

namespace fastdagar::mardp {

Mardp::Mardp(const Spec& spec, const Monitor& monitor)
    : Target(spec),
      structure(make_structure(spec.word("spatial"), data().graph, monitor)),
      variances(*structure),
      atoms(spec.integer("atoms", 2, kMostAtoms)),
      weight_prior{spec.number("alpha"), spec.flag("monotone")},
      atom_prior(GammaPrior::read(spec, "atom_precision", 1)[0]),
      rho_prior(spec, "rho"),
      replicas(spec.integer("replicas", 1, 64)),
      cores(spec.has("cores") ? spec.integer("cores", 1, 4096) : 1) {
  require(data().cross_sectional(), "the MARDP takes no periods, varying slopes or groups");
  if (spec.has("covariance.df")) covariance_prior.emplace(spec, "covariance", data().outcomes);
  for (int d = 0; d < data().outcomes; ++d) rough_fits.emplace_back(data(), d);
  const SparseMatrix& pattern = structure->pattern();
  for (int i = 0; i < data().regions; ++i) {
    const int *rows = pattern.innerIndexPtr(), *start = pattern.outerIndexPtr() + i;
    diagonal_slots.push_back(
        static_cast<int>(std::find(rows + start[0], rows + start[1], i) - rows));
  }
  for (const std::string name :
       {"alignment", "residual", "shear", "flip", "interweaving", "factor", "leap", "split_merge",
        "dispersion", "shift", "stretch", "funnel", "reorder", "rho", "loadings"}) {
    const double value = rates_[name] = spec.number("moves." + name);
    require(value >= 0 && value <= 1000, "a move's rate is out of range");
  }
  require(!(monotone() && rate("reorder") > 0), "monotone atoms cannot be reordered");
}

}  // namespace fastdagar::mardp
