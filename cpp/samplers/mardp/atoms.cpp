// The atoms and their precision, given the labels.
#include "mcmc/slice.hpp"
#include "numerics/normal.hpp"
#include "samplers/mardp/replica.hpp"

namespace fastdagar::mardp {

void Replica::update_atoms() {
  std::vector<double>& atoms = steps_.atoms;
  const int size = steps_.size();
  std::array<double, kMostAtoms> a{}, b{};
  std::array<double, kMostAtoms> slow{};  // the information in slow cells
  for (int cell = 0; cell < data_.cells(); ++cell) {
    a[labels_[cell]] += cells_.a()[cell];
    b[labels_[cell]] += cells_.b()[cell];
  }
  for (const int cell : cells_.slow_cells()) slow[labels_[cell]] += cells_.information(cell);

  for (int k = 0; k < size; ++k) {
    const double low = model_.monotone() && k > 0 ? atoms[k - 1] : -kInfinity;
    const double high = model_.monotone() && k + 1 < size ? atoms[k + 1] : kInfinity;
    if (data_.gaussian() || counts_[k] == 0) {
      const double root = std::sqrt(b[k] + atom_precision_), pull = a[k] / root;
      const double draw = truncated_normal(low * root - pull, high * root - pull, random_);
      atoms[k] = std::clamp((draw + pull) / root, low, high);
      continue;
    }
    const double information = atom_precision_ + a[k] + slow[k];
    const auto log_density = [&](double atom) {
      if (atom < low || atom > high) return -kInfinity;
      for (const int cell : cells_.slow_cells()) {
        if (labels_[cell] == k) cells_.add(cell, atom);
      }
      return a[k] * atom - b[k] * cells_.curve(atom) - 0.5 * atom_precision_ * atom * atom +
             cells_.evaluate().sum();
    };
    if (slow[k] == 0) {
      atoms[k] = slice_sample(atoms[k], 4 / std::sqrt(information), log_density, random_);
    } else {  // each evaluation is costly
      const double trial = atoms[k] + 2 * random_.normal() / std::sqrt(information);
      if (random_.accept(log_density(trial) - log_density(atoms[k]))) atoms[k] = trial;
    }
  }
}

// Adding to all atoms what is taken from all intercepts changes no predictor: a Gibbs step.
void Replica::shift_atoms_against_intercepts() {
  double precision = atom_precision_ * steps_.size(), slope = 0;
  for (const double atom : steps_.atoms) slope -= atom_precision_ * atom;
  for (int d = 0; d < data_.outcomes; ++d) {
    const Regression& regression = data_.regressions[d];
    if (!regression.intercept) return;
    precision += regression.prior_precision(0, 0);
    slope += regression.prior_precision.col(0).dot(coefficients_[d] - regression.prior_mean);
  }
  const double shift = slope / precision + random_.normal() / std::sqrt(precision);
  for (double& atom : steps_.atoms) atom += shift;
  for (Vector& coefficients : coefficients_) coefficients[0] -= shift;
}

void Replica::update_atom_precision() {
  double squares = 0;
  for (const double atom : steps_.atoms) squares += atom * atom;
  atom_precision_ = random_.gamma(model_.atom_prior.shape + 0.5 * steps_.size(),
                                  model_.atom_prior.rate + 0.5 * squares);
}

}  // namespace fastdagar::mardp
