#include "gmrf/switched_dagar.hpp"

#include "gmrf/dagar.hpp"
#include "numerics/small.hpp"

namespace fastdagar {

void DagarRows::set(const Vector& rho, int most_parents) {
  factors_ = static_cast<int>(rho.size());
  rows_.clear();
  for (int parents = 0; parents <= most_parents; ++parents) {
    for (const double each : rho) {
      const auto [b, lambda] = Dagar::Coefficients(each, parents);
      rows_.push_back(parents > 0 ? Row{b, lambda, vector_log(lambda)} : Row{0, 1, 0});
    }
  }
}

SwitchedDagar::SwitchedDagar(const Graph& graph, int factors, int periods)
    : graph_(&graph), periods_(periods), links_(Matrix::Ones(factors, std::ssize(graph.edges()))) {
  count_parents();
  most_parents_ = parents_.maxCoeff();
}

void SwitchedDagar::count_parents() {
  parents_.setZero(factors(), graph_->size());
  for (int edge = 0; edge < links_.cols(); ++edge) {
    for (int h = 0; h < factors(); ++h)
      parents_(h, graph_->edges()[edge][1]) += links_(h, edge) > 0;
  }
}

void SwitchedDagar::sum_parents(const Matrix& field, Matrix& sums) const {
  sums.setZero(field.rows(), field.cols());
  with_size(factors(), [&](auto k) {
    for (int edge = 0; edge < links_.cols(); ++edge) {
      const auto [parent, child] = graph_->edges()[edge];
      for (int t = 0; t < periods_; ++t) {
        add_products(k, links(edge), &field(0, parent * periods_ + t),
                     &sums(0, child * periods_ + t));
      }
    }
  });
}

double SwitchedDagar::log_density(const DagarRows& rows, const Matrix& field,
                                  Matrix* gradient) const {
  double total = periods_ * log_det(rows);
  with_size(factors(), [&](auto k) {
    Small sum(k);
    for (int i = 0; i < graph_->size(); ++i) {
      const auto family = graph_->parents(i), edges = graph_->incident(i);
      for (int t = 0; t < periods_; ++t) {
        sum.clear();
        for (std::size_t p = 0; p < family.size(); ++p) {
          add_products(k, links(edges[p]), &field(0, family[p] * periods_ + t), sum.data());
        }
        for (int h = 0; h < k; ++h) {
          const DagarRows::Row& row = rows(h, parents(i)[h]);
          const double residual = field(h, i * periods_ + t) - row.b * sum[h];
          total -= row.lambda * residual * residual;
          if (gradient) (*gradient)(h, i* periods_ + t) = -row.lambda * residual;
          sum[h] = row.lambda * row.b * residual;
        }
        for (std::size_t p = 0; gradient && p < family.size(); ++p) {
          add_products(k, links(edges[p]), sum.data(), &(*gradient)(0, family[p] * periods_ + t));
        }
      }
    }
  });
  return 0.5 * total;
}

double SwitchedDagar::log_det(const DagarRows& rows) const {
  double total = 0;
  for (int i = 0; i < graph_->size(); ++i) {
    double row_total = 0;
    for (int h = 0; h < factors(); ++h) row_total += rows(h, parents_(h, i)).log_lambda;
    total += row_total;
  }
  return total;
}

void SwitchedDagar::visit(Archive archive) {
  archive("links", links_);
  require((links_.array() == 0 || links_.array() == 1).all(), "the saved links are damaged");
  count_parents();
}

}  // namespace fastdagar
