#include "samplers/field/field_hmc.hpp"

namespace fastdagar::field {
namespace {

constexpr int kBatch = 16;  // regions whose masses are inverted side by side

// out_i += time * inverse_mass_i in_i over the regions listed, or over all. `in` has this stride.
template <int L>
FASTDAGAR_INLINE void mass_kernel(const Matrix& inverses, const double* in, Eigen::Index stride,
                                  double time, const int* regions, int count, Rows& out) {
  const Eigen::Index width = out.rows();
  const double* blocks = inverses.data();
  double* target = out.data();
  for (int at = 0; at < count; ++at) {
    const Eigen::Index i = regions ? regions[at] : at;
    const double *block = blocks + i * width * width, *source = in + i * stride;
    for (int lane = 0; lane < width; lane += L) {
      Pack<L> total{};
      for (int from = 0; from < width; from += L) {
        for (int k = from; k < from + L; ++k)
          total += pack<L>(block + k * width + lane) * source[k];
      }
      pack<L>(target + i * width + lane) += total * time;
    }
  }
}

FASTDAGAR_VECTORISED void add_over_mass(const Matrix& inverses, const double* in,
                                        Eigen::Index stride, double time, const int* regions,
                                        int count, Rows& out) {
  FASTDAGAR_FOR_PACKS(out.rows(), mass_kernel, inverses, in, stride, time, regions, count, out);
}

// Each number below stands for kBatch of them, one per region.
FASTDAGAR_INLINE void add_products(double* __restrict out, double factor, const double* a,
                                   const double* b) {
  for (int i = 0; i < kBatch; ++i) out[i] += factor * (a[i] * b[i]);
}

// Adds mix' diag(precisions) mix to the lower triangle of an m x m block.
FASTDAGAR_VECTORISED void add_masses(const Matrix& mix, const double* precisions,
                                     double* __restrict block) {
  const Eigen::Index m = mix.rows();
  for (int h = 0; h < m; ++h) {
    for (int j = 0; j < m; ++j) {
      for (int k = j; k < m && mix(h, j) != 0; ++k) {
        const double factor = mix(h, j) * mix(h, k);
        if (factor == 0) continue;
        double* entry = block + (j * m + k) * kBatch;
        for (int i = 0; i < kBatch; ++i) entry[i] += factor * precisions[h * kBatch + i];
      }
    }
  }
}

// Turns a block's lower triangle into its inverse's, and standard normals into N(0, inverse).
FASTDAGAR_VECTORISED void invert_masses(int m, double* block, double* normals) {
  const auto at = [&](int row, int column) { return block + (column * m + row) * kBatch; };
  double total[kBatch];
  for (int j = 0; j < m; ++j) {  // Cholesky, with reciprocals on the diagonal
    for (int k = 0; k < j; ++k) {
      for (int r = j; r < m; ++r) add_products(at(r, j), -1, at(r, k), at(j, k));
    }
    for (int i = 0; i < kBatch; ++i) at(j, j)[i] = total[i] = 1 / std::sqrt(at(j, j)[i]);
    for (int r = j + 1; r < m; ++r) {
      for (int i = 0; i < kBatch; ++i) at(r, j)[i] *= total[i];
    }
  }
  for (int j = 0; j < m; ++j) {  // the factor's inverse
    for (int r = j + 1; r < m; ++r) {
      std::fill_n(total, kBatch, 0.0);
      for (int k = j; k < r; ++k) add_products(total, -1, at(r, k), at(k, j));
      for (int i = 0; i < kBatch; ++i) total[i] *= at(r, r)[i];
      std::copy_n(total, kBatch, at(r, j));
    }
  }
  for (int j = 0; j < m; ++j) {
    std::fill_n(total, kBatch, 0.0);
    for (int k = j; k < m; ++k) add_products(total, 1, at(k, j), normals + k * kBatch);
    std::copy_n(total, kBatch, normals + j * kBatch);
    for (int r = j; r < m; ++r) {
      std::fill_n(total, kBatch, 0.0);
      for (int k = r; k < m; ++k) add_products(total, 1, at(k, r), at(k, j));
      std::copy_n(total, kBatch, at(r, j));
    }
  }
}

}  // namespace

FieldHmc::FieldHmc(const FieldModel& model)
    : weights_(Matrix::Zero(model.width, model.width)),
      velocity_(model.zeros()),
      diagonal_(model.zeros()),
      inverse_masses_(Matrix::Zero(model.width * model.width, model.data.regions)),
      piece_masses_(model.field.constrained() > 0 ? model.field.pieces().size() : 0),
      coefficient_momentum_(Matrix::Zero(std::ssize(model.design), model.data.outcomes)),
      coefficient_gradient_(model.width, std::ssize(model.design)),
      block_(model.field.columns() * (model.field.columns() + 1) * kBatch),
      lanes_(model.width),
      terms_(std::ssize(model.design)) {}

void FieldHmc::draw_velocity() {
  const FieldModel& model = state_->model;
  const int m = model.field.columns(), n = model.data.regions;
  state_->prior->diagonal(diagonal_);
  if (state_->loadings.neighbours.size() > 0) {  // a region also enters its neighbours' factors
    lagged_diagonal_.setZero(model.width, n);
    add_neighbours(model.data.graph, diagonal_, lagged_diagonal_);
  }
  double *block = block_.data(), *side = block + m * m * kBatch;
  for (int first = 0; first < n; first += kBatch) {
    const int count = std::min(kBatch, n - first);
    const auto load = [&](const Rows& rows, double* out, int stride) {
      for (int i = 0; i < kBatch; ++i) {
        const double* row = &rows(0, std::min(first + i, n - 1));
        for (int h = 0; h < m; ++h) out[h * stride + i] = row[h];
      }
    };
    std::fill_n(block, m * m * kBatch, 0.0);
    load(state_->likelihood.weights(), block, (m + 1) * kBatch);
    load(diagonal_, side, kBatch);
    add_masses(state_->loadings.inverse, side, block);
    if (state_->loadings.neighbours.size() > 0) {
      load(lagged_diagonal_, side, kBatch);
      add_masses(state_->loadings.neighbours, side, block);
    }
    for (int j = 0; j < m; ++j) {
      for (int i = 0; i < count; ++i) side[j * kBatch + i] = state_->random.normal();
    }
    invert_masses(m, block, side);
    for (int j = 0; j < m; ++j) {
      for (int i = 0; i < count; ++i) velocity_(j, first + i) = side[j * kBatch + i];
      for (int r = j; r < m; ++r) {
        for (int i = 0; i < count; ++i) {
          double* inverse = &inverse_masses_(0, first + i);
          inverse[j * model.width + r] = inverse[r * model.width + j] =
              block[(j * m + r) * kBatch + i];
        }
      }
    }
  }

  const int constrained = model.field.constrained();
  for (std::size_t c = 0; c < piece_masses_.size(); ++c) {
    Matrix& total = piece_masses_[c];
    total.setZero(constrained, constrained);
    for (const int i : model.field.pieces()[c]) {
      for (int j = 0; j < constrained; ++j) {
        for (int r = j; r < constrained; ++r)
          total(r, j) += inverse_masses_(j * model.width + r, i);
      }
    }
    cholesky(total);
  }
  project();
  for (int d = 0; d < model.data.outcomes; ++d) {
    for (int k = 0; k < model.terms(d); ++k) coefficient_momentum_(k, d) = state_->random.normal();
  }
}

// The nearest velocity, in the metric of the masses, that keeps the constraints.
void FieldHmc::project() {
  const LatentField& field = state_->model.field;
  for (std::size_t c = 0; c < piece_masses_.size(); ++c) {
    const std::vector<int>& piece = field.pieces()[c];
    sum_regions(velocity_, piece, lanes_.data());
    lanes_.tail(lanes_.size() - field.constrained()).setZero();
    solve_lower(piece_masses_[c], lanes_.data());
    solve_upper(piece_masses_[c], lanes_.data());
    add_over_mass(inverse_masses_, lanes_.data(), 0, -1, piece.data(),
                  static_cast<int>(piece.size()), velocity_);
  }
}

double FieldHmc::kinetic_energy() {
  const auto squares = [&](const Rows& weights, const Matrix& mix) {
    weights_.topLeftCorner(mix.rows(), mix.cols()) = mix;
    work_.setZero(velocity_.rows(), velocity_.cols());
    add_product(weights_, velocity_, work_);
    work_.array() *= work_.array();
    return dot(weights, work_);
  };
  double total = squares(diagonal_, state_->loadings.inverse) + coefficient_momentum_.squaredNorm();
  if (state_->loadings.neighbours.size() > 0)
    total += squares(lagged_diagonal_, state_->loadings.neighbours);
  work_ = velocity_.cwiseProduct(state_->likelihood.weights());
  return 0.5 * (total + dot(work_, velocity_));
}

void FieldHmc::find_gradients() {
  state_->likelihood.score(proposal_.predictor, gradient_);
  state_->coefficient_gradient(proposal_.coefficients, gradient_, coefficient_gradient_);
  state_->prior->add_gradient(proposal_.x, gradient_);
}

void FieldHmc::kick(double time) {
  const FieldModel& model = state_->model;
  add_over_mass(inverse_masses_, gradient_.data(), model.width, time, nullptr, model.data.regions,
                velocity_);
  project();
  for (int d = 0; d < model.data.outcomes; ++d) {
    for (int k = 0; k < model.terms(d); ++k) terms_[k] = coefficient_gradient_(model.lane(d), k);
    solve_lower(state_->coefficient_factor(d), terms_.data());
    for (int k = 0; k < model.terms(d); ++k) coefficient_momentum_(k, d) += time * terms_[k];
  }
}

bool FieldHmc::drift(double time) {
  const FieldModel& model = state_->model;
  add(time, velocity_, proposal_.x);
  for (int d = 0; d < model.data.outcomes; ++d) {
    for (int k = 0; k < model.terms(d); ++k) terms_[k] = coefficient_momentum_(k, d);
    solve_upper(state_->coefficient_factor(d), terms_.data());
    for (int k = 0; k < model.terms(d); ++k) {
      proposal_.coefficients(model.lane(d), k) += time * terms_[k];
    }
  }
  state_->predict(proposal_);
  find_gradients();
  return moved_ = true;
}

double FieldHmc::energy() {
  log_likelihood_ =
      moved_ ? state_->likelihood.log_likelihood(proposal_.predictor) : state_->log_likelihood;
  return state_->prior->energy() + kinetic_energy() - log_likelihood_ -
         state_->log_coefficient_prior(proposal_.coefficients);
}

Transition FieldHmc::apply(State& state, Warmup warmup) {
  state_ = &state;
  draw_velocity();
  proposal_ = state_->now;
  moved_ = false;
  find_gradients();
  const Transition result = trajectory_.run(*this, state.random, warmup);
  if (!result.accepted) return result;
  if (warmup.active()) learn_duration(warmup);
  state.accept(proposal_, log_likelihood_);
  return result;
}

// By the slowest outcome's predictors.
void FieldHmc::learn_duration(Warmup warmup) {
  double least = 2;
  for (int d = 0; d < state_->model.data.outcomes; ++d) {
    const int lane = state_->model.lane(d);
    double jump = 0, spread = 0;
    for (int i = 0; i < state_->model.data.regions; ++i) {
      const double centre = state_->likelihood.centre()(lane, i);
      const double from = state_->now.predictor(lane, i), to = proposal_.predictor(lane, i);
      jump += square(to - from);
      spread += square(to - centre) + square(from - centre);
    }
    least = std::min(least, jump / spread);
  }
  // Where the parameters make most of the spread, no length reaches the goal. So there is a limit,
  // which grows with the map's width, as its slowest modes' periods do.
  const double longest = std::min(1.5 + std::sqrt(state_->model.data.regions) / 10, 12.0);
  const double goal = state_->model.bands ? 1.2 : 0.8;  // beside costlier moves, steps are cheap
  trajectory_.learn_duration(least, goal, longest, warmup);
}

}  // namespace fastdagar::field
