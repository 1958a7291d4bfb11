// Moves the rho and the scale of each factor in turn, with that factor non-centred.
//
// Given the other factors, the approximate likelihood gives each region one normal observation of
// this factor. The move holds the coordinates of factor_whitening.hpp, so it comes close
// to integrating the factor out. Of several candidates along a line, one is chosen by its density.
//
// Off a DAG each candidate costs a Cholesky factor. So only the factor with the least rho moves,
// whose rho the data fix worst, and it must stay the least.
#pragma once

#include "samplers/field/factor_whitening.hpp"

namespace fastdagar::field {

class NonCentredRho final : public Move<State> {
 public:
  // Whether the factors can be whitened, and each has a rho and a scale of its own.
  static bool suits(const FieldModel& model);

  explicit NonCentredRho(const FieldModel& model);

  Transition apply(State& state, Warmup warmup) override;
  void visit(Archive archive) override;

 private:
  // The line along which one factor's candidates lie.
  struct Line {
    int factor, logit_rho, log_sd;  // the last two are places in theta
    StepSize spacing{0.1, 0.5, 2};

    // How far log sd follows rho: at 1 the variance given the parents stays as it is. It is 0 off a
    // DAG.
    double slope = 0.5;
    double means[2] = {}, moments[2] = {};  // warm-up only

    void learn_slope(const Graph& graph, const Vector& theta, Warmup warmup);
    void visit(Archive archive);
  };

  bool move(State& state, Line& line, Warmup warmup);
  void observe(State& state, int factor);
  double other_energy(State& state, int factor, const Rows& x);

  bool only_roughest_;  // as it is off a DAG
  std::vector<Line> lines_;
  std::unique_ptr<FactorWhitening> whitening_;

  Vector direction_;                // of a region's lanes, as the factor grows
  Rows values_, weights_, linear_;  // the factor, and its observations
  std::vector<Rows> candidates_;
  Vector theta_;
  Loadings loadings_;
  Effects proposal_;
  Rows score_, later_, product_;
};

}  // namespace fastdagar::field
