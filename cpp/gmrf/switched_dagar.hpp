// DAGAR factors whose links can be switched off. Each edge has a link per factor, and a region's
// parents in a factor are the earlier neighbours that it is linked to. So a link changes one row of
// the autoregression, and the normaliser stays a sum over regions.
//
// An array of factors is factors x (regions * periods), with a region's periods side by side. The
// periods share the links, and are independent copies of the field.
#pragma once

#include <vector>

#include "gmrf/graph.hpp"

namespace fastdagar {

// b and lambda of a row, for each factor and each number of linked parents.
class DagarRows {
 public:
  struct Row {
    double b, lambda, log_lambda;
  };

  void set(const Vector& rho, int most_parents);

  const Row& operator()(int factor, int parents) const {
    return rows_[parents * factors_ + factor];
  }

 private:
  std::vector<Row> rows_;
  int factors_ = 0;
};

class SwitchedDagar {
 public:
  // With all links on. The graph must outlive the result.
  SwitchedDagar(const Graph& graph, int factors, int periods);

  const Graph& graph() const { return *graph_; }
  int factors() const { return static_cast<int>(links_.rows()); }
  int periods() const { return periods_; }
  int most_parents() const { return most_parents_; }

  // Per factor, 1 where the link is on and 0 where it is off.
  const double* links(int edge) const { return &links_(0, edge); }

  // Per factor, the number of parents that the region is linked to.
  const int* parents(int region) const { return &parents_(0, region); }

  // The number of factors that are linked at an edge.
  int linked(int edge) const { return static_cast<int>(links_.col(edge).sum()); }

  void flip(int edge, int factor) {
    double& link = links_(factor, edge);
    link = 1 - link;
    parents_(factor, graph_->edges()[edge][1]) += link > 0 ? 1 : -1;
  }

  // The sum of `field` over each region's linked parents.
  void sum_parents(const Matrix& field, Matrix& sums) const;

  // log p(field), up to a constant. With `gradient`, its derivative too.
  double log_density(const DagarRows& rows, const Matrix& field, Matrix* gradient = nullptr) const;

  // The sum of log lambda over regions and factors, in one period.
  double log_det(const DagarRows& rows) const;

  void visit(Archive archive);

 private:
  void count_parents();

  const Graph* graph_;
  int periods_, most_parents_ = 0;
  Matrix links_;             // factors x edges
  Eigen::MatrixXi parents_;  // factors x regions
};

}  // namespace fastdagar
