#include "samplers/gaussian/strata/cells.hpp"

namespace fastdagar::gaussian {

Cells::Cells(const Table& table, std::vector<State*> states)
    : table_(table), states_(std::move(states)), dispersion_(table.outcomes) {
  State& maps = *states_[0];
  for (int d = 0; d < table.outcomes; ++d) {
    dispersion_[d] = table.dispersion.start(0.3 * maps.model.data.scale[d], maps.random);
    if (!maps.model.data.regressions[d].intercept) continue;
    maps.now.coefficients[d][0] = table.margins[0].start[d];
  }
  for (std::size_t m = 0; m < states_.size(); ++m) {
    pooled_.emplace_back(table, table.margins[m], predictors_, dispersion_);
    if (m > 0) states_[m]->now.arrays.back() = table.margins[m].start;
    states_[m]->refresh();
  }
  gather();
  for (std::size_t m = 0; m < states_.size(); ++m) {
    states_[m]->likelihood = &pooled_[m];
    pooled_[m].enter(*states_[m]);
    states_[m]->learn(1);
    pooled_[m].leave(*states_[m]);
  }
}

void Cells::gather() {
  predictors_.setZero(table_.sites, table_.outcomes);
  for (std::size_t m = 0; m < states_.size(); ++m) pooled_[m].add(*states_[m]);
}

void Cells::move() {
  for (int m = 1; m < std::ssize(states_); ++m) {
    const Matrix& to_user = table_.margins[m].to_user;
    for (int j = 0; j < to_user.cols(); ++j) {
      if (!to_user.col(j).isZero(0)) shear(m, j);
    }
  }
  for (int d = 0; d < table_.outcomes; ++d) {
    dispersion_[d] = table_.dispersion.update(table_.observations, d, &predictors_(0, d),
                                              dispersion_[d], states_[0]->random);
  }
}

void Cells::visit(Archive archive) {
  archive("dispersion", dispersion_);
  require((dispersion_.array() > 0).all() && dispersion_.allFinite(), "the saved state is damaged");
}

}  // namespace fastdagar::gaussian
