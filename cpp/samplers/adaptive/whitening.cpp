#include "samplers/adaptive/whitening.hpp"

#include <numbers>

#include "numerics/loops.hpp"
#include "numerics/small.hpp"

namespace fastdagar::adaptive {
namespace {

// L^-1 (linear + gain s), where s sums the linked parents' columns of `field`.
template <class Size>
FASTDAGAR_INLINE void condition(Size k, const SwitchedDagar& dagar, int region, int mode,
                                const Matrix& field, const double* precision, const double* linear,
                                const double* gains, Small<Size>& out) {
  const auto parents = dagar.graph().parents(region), edges = dagar.graph().incident(region);
  out.clear();
  for (std::size_t p = 0; p < parents.size(); ++p) {
    add_products(k, dagar.links(edges[p]), &field(0, parents[p] * dagar.periods() + mode),
                 out.data());
  }
  for (int h = 0; h < k; ++h) out[h] = linear[h] + gains[h] * out[h];
  substitute_forward(k, precision, out.data());
}

constexpr int kPeriodBlock = 16;

Matrix with_whole_blocks(const Matrix& weights) {
  const Eigen::Index blocks = (weights.rows() + kPeriodBlock - 1) / kPeriodBlock;
  Matrix padded = Matrix::Zero(blocks * kPeriodBlock, weights.cols());
  padded.topRows(weights.rows()) = weights;
  return padded;
}

// Multiplies each region's series of each factor by `weights`. This alone costs the square of the
// periods, so a block of sums stays in registers.
FASTDAGAR_VECTORISED void mix_periods(const Matrix& weights, const Matrix& in, Matrix& out) {
  const int periods = static_cast<int>(weights.cols());
  for (int first = 0; first < in.cols(); first += periods) {
    for (int h = 0; h < in.rows(); ++h) {
      for (int to = 0; to < periods; to += kPeriodBlock) {
        double sums[kPeriodBlock] = {};
        for (int from = 0; from < periods; ++from) {
          const double *weight = &weights(to, from), value = in(h, first + from);
          FASTDAGAR_AS_VECTOR
          for (int j = 0; j < kPeriodBlock; ++j) sums[j] += weight[j] * value;
        }
        for (int j = 0; j < std::min(kPeriodBlock, periods - to); ++j) {
          out(h, first + to + j) = sums[j];
        }
      }
    }
  }
}

}  // namespace

Whitening::Whitening(const State& state)
    : state_(state),
      model_(state.model),
      modes_(model_.data.periods, model_.data.periods),
      precisions_(model_.factors * model_.factors, model_.data.sites),
      linear_(state.factors),
      gains_(state.factors),
      roots_(state.factors) {
  const int periods = model_.data.periods;
  for (int mode = 0; mode < periods; ++mode) {
    for (int t = 0; t < periods; ++t) {
      modes_(t, mode) = std::sin(std::numbers::pi * (2 * mode + 1) * (t + 1) / (2 * periods + 1));
    }
    modes_.col(mode).normalize();
  }
  to_periods_ = with_whole_blocks(modes_);
  to_modes_ = with_whole_blocks(modes_.transpose());
}

void Whitening::rotate(Matrix& array, bool back) {
  const int periods = model_.data.periods;
  if (periods == 1) return;
  rotated_.resizeLike(array);
  mix_periods(back ? to_periods_ : to_modes_, array, rotated_);
  array.swap(rotated_);
}

// A region's periods all get its mean weight, and keep their gradient at the centre.
void Whitening::observe(const Parameters& parameters, const Approximation& approximation) {
  const int periods = model_.data.periods, regions = model_.data.regions;
  weights_ = approximation.mean_weight;
  cell_linear_ = approximation.mean_linear;
  if (periods > 1) {
    for (int d = 0; d < weights_.cols(); ++d) {
      Eigen::Map<Matrix> by_period(&weights_(0, d), regions, periods);
      by_period.colwise() = Vector(by_period.rowwise().mean());
    }
    cell_linear_ += (weights_ - approximation.mean_weight).cwiseProduct(state_.centre.predictor);
  }
  cell_linear_ -= weights_.cwiseProduct(state_.fixed);

  model_.with_sizes([&](auto k, auto q) {
    Small room(k), linear(k);
    Small block(times(k, k));
    for (int t = 0; t < periods; ++t) {
      for (int i = 0; i < regions; ++i) {
        const int s = model_.site(i, t);
        block.clear();
        linear.clear();
        for (int d = 0; d < q; ++d) {
          const double* a = model_.cell_loadings(k, q, parameters.loadings, s, d, room.data());
          const int reach = q == k ? d + 1 : k;  // A is triangular
          for (int r = 0; r < reach; ++r) {
            linear[r] += cell_linear_(s, d) * a[r];
            for (int c = 0; c <= r; ++c) block[r * k + c] += weights_(s, d) * a[r] * a[c];
          }
        }
        std::copy(block.begin(), block.end(), &precisions_(0, model_.place(i, t)));
        std::copy(linear.begin(), linear.end(), &linear_(0, model_.place(i, t)));
      }
    }
  });
  rotate(linear_, false);
}

double Whitening::prepare(const Parameters& parameters, const Approximation& approximation) {
  observe(parameters, approximation);
  const SwitchedDagar& dagar = state_.dagar;
  const int periods = dagar.periods();
  Vector stiffness(periods), shares(model_.most_parents + 1);
  for (int t = 0; t < periods; ++t) stiffness[t] = parameters.time.quadratic(&modes_(0, t));
  for (int m = 0; m < shares.size(); ++m) shares[m] = std::sqrt(m);

  LogProduct determinant;
  with_size(model_.factors, [&](auto k) {
    Small lambda(k), share(k), linear(k), linked(k);
    Small message(times(k, k));
    for (int i = model_.data.regions - 1; i >= 0; --i) {
      const auto parents = dagar.graph().parents(i), edges = dagar.graph().incident(i);
      for (int mode = 0; mode < periods; ++mode) {
        const int at = i * periods + mode;
        double* block = &precisions_(0, at);
        for (int h = 0; h < k; ++h) {
          const DagarRows::Row& row = parameters.rows(h, dagar.parents(i)[h]);
          block[h * k + h] += lambda[h] = stiffness[mode] * row.lambda;
          gains_(h, at) = lambda[h] * row.b;
          share[h] = row.b * shares[dagar.parents(i)[h]];
          linear[h] = linear_(h, at);
        }
        factorise(k, block, determinant);
        for (int h = 0; h < k; ++h) roots_(h, at) = block[h * k + h];

        // With f integrated out, the conditional mean has the precision Lambda - Lambda P^-1
        // Lambda.
        solve(k, block, linear.data());
        invert(k, block, message.data());
        for (int r = 0; r < k; ++r) {
          linear[r] *= gains_(r, at);
          for (int c = 0; c <= r; ++c) {
            message[r * k + c] = lambda[r] * ((r == c) - message[r * k + c] * lambda[c]);
          }
        }
        for (std::size_t p = 0; p < parents.size(); ++p) {
          const double* links = dagar.links(edges[p]);
          double* precision = &precisions_(0, parents[p] * periods + mode);
          add_products(k, links, linear.data(), &linear_(0, parents[p] * periods + mode));
          for (int r = 0; r < k; ++r) {
            linked[r] = links[r] * share[r];
            for (int c = 0; c <= r; ++c) {
              precision[r * k + c] += linked[r] * linked[c] * message[r * k + c];
            }
          }
        }
      }
    }
  });
  roots_ = roots_.cwiseSqrt();
  return -0.5 * determinant.log();
}

void Whitening::whiten(const Matrix& factors, Matrix& u) {
  rotate(copy_ = factors, false);
  u.resizeLike(factors);
  with_size(model_.factors, [&](auto k) {
    Small mean(k);
    for (int i = 0, at = 0; i < model_.data.regions; ++i) {
      for (int mode = 0; mode < model_.data.periods; ++mode, ++at) {
        const double* precision = &precisions_(0, at);
        condition(k, state_.dagar, i, mode, copy_, precision, &linear_(0, at), &gains_(0, at),
                  mean);
        for (int h = 0; h < k; ++h) {
          double value = copy_(h, at);
          for (int r = h + 1; r < k; ++r) value += precision[r * k + h] * copy_(r, at);
          u(h, at) = (value - mean[h] * precision[h * k + h]) / roots_(h, at);
        }
      }
    }
  });
}

void Whitening::colour(const Matrix& u, Matrix& factors) {
  factors.resizeLike(u);
  with_size(model_.factors, [&](auto k) {
    Small f(k);
    for (int i = 0, at = 0; i < model_.data.regions; ++i) {
      for (int mode = 0; mode < model_.data.periods; ++mode, ++at) {
        const double* precision = &precisions_(0, at);
        condition(k, state_.dagar, i, mode, factors, precision, &linear_(0, at), &gains_(0, at), f);
        for (int h = 0; h < k; ++h) f[h] = f[h] * precision[h * k + h] + roots_(h, at) * u(h, at);
        substitute_back(k, precision, f.data());
        std::copy(f.begin(), f.end(), &factors(0, at));
      }
    }
  });
  rotate(factors, true);
}

void Whitening::propagate(Matrix& gradient) {
  const SwitchedDagar& dagar = state_.dagar;
  const int periods = dagar.periods();
  rotate(gradient, false);
  with_size(model_.factors, [&](auto k) {
    Small slope(k);
    for (int i = model_.data.regions - 1; i >= 0; --i) {
      const auto parents = dagar.graph().parents(i), edges = dagar.graph().incident(i);
      for (int mode = 0; mode < periods; ++mode) {
        const int at = i * periods + mode;
        const double* precision = &precisions_(0, at);
        std::copy_n(&gradient(0, at), int(k), slope.data());
        substitute_forward(k, precision, slope.data());
        for (int h = 0; h < k; ++h) {
          gradient(h, at) = roots_(h, at) * slope[h];
          slope[h] *= precision[h * k + h];
        }
        substitute_back(k, precision, slope.data());
        for (int h = 0; h < k; ++h) slope[h] *= gains_(h, at);
        for (std::size_t p = 0; p < parents.size(); ++p) {
          add_products(k, dagar.links(edges[p]), slope.data(),
                       &gradient(0, parents[p] * periods + mode));
        }
      }
    }
  });
}

WhitenedDensity::WhitenedDensity(State& state)
    : state_(state), whitening_(state), cells_(state.model.data) {}

void WhitenedDensity::hold() {
  whitening_.prepare(state_.parameters, state_.approximation);
  whitening_.whiten(state_.factors, u_);
}

double WhitenedDensity::operator()(const Parameters& parameters,
                                   const Approximation& approximation) {
  double total = whitening_.prepare(parameters, approximation);
  whitening_.colour(u_, factors_);
  add_fields(state_.model, parameters.loadings, factors_, means_ = state_.fixed);
  for (int d = 0; d < means_.cols(); ++d) {
    total += cells_(d, parameters, approximation, &means_(0, d), &state_.residuals(0, d));
  }
  return total + prior_(state_.dagar, parameters, factors_);
}

void WhitenedDensity::commit() {
  whitening_.prepare(state_.parameters, state_.approximation);
  whitening_.colour(u_, state_.factors);
}

}  // namespace fastdagar::adaptive
