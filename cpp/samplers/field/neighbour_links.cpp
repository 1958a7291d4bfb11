#include "samplers/field/neighbour_links.hpp"

namespace fastdagar::field {

NeighbourLinks::NeighbourLinks(const FieldModel& model)
    : model_(model),
      links_(Matrix::Zero(model.width, model.width)),
      by_links_(links_),
      square_(links_),
      work_(model.zeros()) {}

void NeighbourLinks::roughen(const Rows& in, Rows& out) const {
  out = -model_.lag * in;
  add_neighbours(model_.data.graph, in, out);
}

void NeighbourLinks::set(const Matrix& within, const Loadings& loadings) {
  within_ = within;
  neighbours_ = loadings.neighbours;
  links_.topLeftCorner(within.rows(), within.rows()) = -within.lazyProduct(neighbours_);
  links_back_ = links_.transpose();
}

const Rows& NeighbourLinks::offset(const Rows& covariates, const Rows& centre) {
  roughen(work_ = centre - covariates, typical_);
  offset_ = covariates;
  add_product(links_, typical_, offset_);
  return offset_;
}

// Each pass settles one more outcome. No outcome leans on the last.
void NeighbourLinks::complete(Rows& x) {
  work_ = x;
  for (int pass = 1; pass < model_.data.outcomes; ++pass) {
    roughen(x, rough_);
    x = work_;
    add_product(links_, rough_, x);
  }
}

void NeighbourLinks::back_propagate(Rows& score) {
  first_ = score;
  for (int pass = 1; pass < model_.data.outcomes; ++pass) {
    work_.setZero();
    add_product(links_back_, score, work_);
    roughen(work_, score);
    add(1, first_, score);
  }
  by_grown_ = score;
}

void NeighbourLinks::finish(Rows& score, Matrix& by_within, Matrix& by_neighbours) {
  const int q = model_.data.outcomes, n = model_.data.regions;
  add(-1, by_grown_, score);  // by the offset
  gram(by_grown_.data(), rough_.data(), model_.width, n, by_links_.data());
  gram(score.data(), typical_.data(), model_.width, n, square_.data());
  by_links_ += square_;
  square_.setZero();
  square_.triangularView<Eigen::StrictlyLower>() = by_links_;
  by_within -= square_.topLeftCorner(q, q).lazyProduct(neighbours_.transpose());
  by_neighbours -= within_.transpose().lazyProduct(square_.topLeftCorner(q, q));

  work_.setZero();
  add_product(links_back_, score, work_);
  roughen(work_, lagged_);
  score += first_ - lagged_;
}

}  // namespace fastdagar::field
