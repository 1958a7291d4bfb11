// Fast products with CAR precisions.
#include "gmrf/car.hpp"
#include "gmrf/operator.hpp"

namespace fastdagar {
namespace {

// The terms are D, M, the identity off islands, and the identity on them.
class CarOperator final : public SumOfTerms {
 public:
  explicit CarOperator(std::vector<const Car*> lanes)
      : lanes_(std::move(lanes)),
        graph_(lanes_[0]->graph()),
        diagonal_(Rows::Zero(padded(static_cast<int>(lanes_.size())), graph_.size())),
        links_(Vector::Zero(diagonal_.rows())),
        masks_(3, graph_.size()) {
    for (int i = 0; i < graph_.size(); ++i) {
      const double degree = graph_.weighted_degree(i);
      masks_.col(i) << degree, degree > 0, degree == 0;
    }
  }

  void set(const Vector& rho) override {
    for (int h = 0; h < std::ssize(lanes_); ++h) {
      const Car::Coefficients at = lanes_[h]->coefficients(rho[h]);
      links_[h] = -at.link;
      for (int i = 0; i < graph_.size(); ++i) {
        diagonal_(h, i) = masks_(0, i) > 0 ? at.degree * masks_(0, i) + at.unit : at.island;
      }
    }
  }

  void apply(const Rows& f, Rows& out) override {
    out = diagonal_.cwiseProduct(f);
    add_neighbours(graph_, f, out, links_.data());
  }

  void diagonal(Rows& out) override { out = diagonal_; }

  void summarise(const Rows& z, Matrix& grams) override {
    const int width = static_cast<int>(z.rows());
    grams.resize(width * width, 4);
    lagged_.setZero(width, graph_.size());
    add_neighbours(graph_, z, lagged_);
    fastdagar::gram(z.data(), lagged_.data(), width, graph_.size(), &grams(0, 3));
    for (int k = 0; k < 3; ++k) {
      fastdagar::gram(z.data(), z.data(), width, graph_.size(), &grams(0, k), &masks_(k, 0), 3);
    }
  }

 private:
  double weigh(int lane, double rho, double* weights) const override {
    const Car::Coefficients at = lanes_[lane]->coefficients(rho);
    weights[0] = at.degree;
    weights[1] = at.unit;
    weights[2] = at.island;
    weights[3] = -at.link;
    return lanes_[lane]->log_det(rho);
  }

  std::vector<const Car*> lanes_;
  const Graph& graph_;
  Rows diagonal_, lagged_;
  Vector links_;
  Matrix masks_;  // the three diagonal terms
};

bool same_links(const Graph& a, const Graph& b) {
  if (a.edges() != b.edges()) return false;
  for (int edge = 0; edge < std::ssize(a.edges()); ++edge) {
    if (a.weight(edge) != b.weight(edge)) return false;
  }
  return true;
}

}  // namespace

// It serves CARs that have this one's links, or none.
std::unique_ptr<PrecisionOperator> Car::fast_operator(
    const std::vector<const Structure*>& lanes) const {
  std::vector<const Car*> cars;
  for (const Structure* lane : lanes) {
    const Car* other = cars.emplace_back(lane->car());
    if (!other || (other->at_one_.link != 0 && !same_links(graph_, other->graph_))) return nullptr;
  }
  return std::make_unique<CarOperator>(std::move(cars));
}

}  // namespace fastdagar
