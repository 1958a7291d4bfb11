#include "transport/dag_transport.hpp"

// Where GCC 12 splits a vector in two for plain x86-64, it takes a write to it for a read.
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

#include "numerics/small.hpp"
#include "transport/batches.hpp"

// A loop within 0 and the number of factors. It is unrolled where that number is compiled in.
#define FASTDAGAR_OVER(index, from, to)                                                      \
  FASTDAGAR_UNROLL for (int index = K > 0 ? 0 : (from), end = K > 0 ? K : (to); index < end; \
                        ++index) if (K == 0 || (index >= (from) && index < (to)))

namespace fastdagar {
namespace {

using Tables = DagTransport::Tables;
using Copy = DagTransport::Copy;

// The passes over one copy's batches, for K factors, or with K = 0 for any number. `bar` marks a
// derivative by what it is named after.
template <int K>
class Passes {
 public:
  FASTDAGAR_INLINE Passes(Tables& tables, Copy& copy)
      : in_(tables), copy_(copy), schedule_(*tables.schedule) {}

  // A region's message is a precision, then a linear term.
  FASTDAGAR_INLINE void prepare() {
    for (int batch = schedule_.batches() - 1; batch >= 0; --batch) {
      const Node node = node_of(batch);
      Lanes root[kLong], message[kLong], a[kRoom], z[kRoom], l[kRoom], share[kRoom];
      receive_long(schedule_.children(batch), root);
      FASTDAGAR_OVER(h, 0, k()) {
        l[h] = root[triangle(k()) + h];
        find_precision(in_.priors[h], node, h, z[h]);
        root[entry(h, h)] += z[h] + (1 - node.degrees[1] - node.degrees[2]);
      }
      for (const auto& [start, terms] : copy_.observations) {
        const Lanes weight = at(copy_.weights + start, batch);
        const Lanes linear = at(copy_.linear + start, batch);
        load(terms, batch, a);
        FASTDAGAR_OVER(h, 0, k()) {
          const Lanes loaded = weight * a[h];
          l[h] += linear * a[h];
          FASTDAGAR_OVER(b, 0, h + 1) root[entry(h, b)] += loaded * a[b];
        }
      }
      invert_root(root);
      times_upper(root, l, z);
      times_lower(root, z, l);
      FASTDAGAR_OVER(h, 0, k()) {
        message[triangle(k()) + h] = in_.priors[h].gain * l[h];
        share[h] = node.root_of_parents(h) * in_.priors[h].gain;
        node.z[h] = z[h];
        FASTDAGAR_OVER(b, 0, h + 1) {
          Lanes loss{};
          if (h == b) loss = 1 / (in_.priors[h].lone + node.parents(h) * in_.priors[h].per_parent);
          FASTDAGAR_OVER(e, 0, b + 1) loss -= root[entry(h, e)] * root[entry(b, e)];
          message[entry(h, b)] = share[h] * share[b] * loss;
          node.root[entry(h, b)] = root[entry(h, b)];
        }
      }
      send(triangle(k()) + k(), message, batch, in_.long_mail.data());
    }
  }

  FASTDAGAR_INLINE void whiten(const double* factors, Eigen::Index stride, double* whitened) {
    Lanes* u = &pack<kBatchSize>(whitened);
    for (int batch = 0; batch < schedule_.batches(); ++batch, u += k()) {
      const Node node = node_of(batch);
      Lanes f[kShort], y[kRoom], mean[kRoom];
      gather(factors, stride, batch, f);
      centre(node, batch, mean);
      FASTDAGAR_OVER(h, 0, k()) {
        y[h] = f[h];
        FASTDAGAR_OVER(b, 0, h) y[h] -= node.root[entry(h, b)] * y[b];
        y[h] /= node.root[entry(h, h)];
        u[h] = y[h] - mean[h];
      }
      send(k(), f, batch, in_.short_mail.data());
    }
  }

  FASTDAGAR_INLINE void grow(const double* whitened, double* factors, Eigen::Index stride) {
    const Lanes* u = &pack<kBatchSize>(whitened);
    for (int batch = 0; batch < schedule_.batches(); ++batch, u += k()) {
      const Node node = node_of(batch);
      Lanes f[kShort], y[kRoom];
      centre(node, batch, y);
      FASTDAGAR_OVER(h, 0, k()) node.y[h] = y[h] += u[h];
      times_lower(node.root, y, f);
      FASTDAGAR_EACH(lane, 0, kBatchSize) {
        const int region = schedule_.regions(batch)[lane];
        if (region >= 0)
          FASTDAGAR_OVER(h, 0, k()) factors[h * stride + region] = numbers(f[h])[lane];
      }
      send(k(), f, batch, in_.short_mail.data());
    }
  }

  FASTDAGAR_INLINE void differentiate(const double* u, const double* by_factors,
                                      Eigen::Index stride, double* by_u,
                                      DagTransport::Gradient* gradient) {
    Lanes* u_bar = &pack<kBatchSize>(by_u);
    Lanes gain_bar[kRoom], rho_bar[kRoom];
    FASTDAGAR_OVER(h, 0, k()) gain_bar[h] = rho_bar[h] = Lanes{};
    ungrow(by_factors, stride, u_bar, gain_bar);
    if (!gradient) return;
    in_.by_loadings.setZero(kBatchSize, copy_.loadings.size());
    unprepare(&pack<kBatchSize>(u), u_bar, gain_bar, rho_bar, *gradient);
    gradient->loadings.reshaped() += in_.by_loadings.colwise().sum();
    for (int h = 0; h < k(); ++h) {
      gradient->rho[h] += lane_total<kBatchSize>(rho_bar[h] + in_.slopes[h].gain * gain_bar[h]);
    }
  }

 private:
  static constexpr int kRoom = K > 0 ? K : DagTransport::kMostFactors;
  static constexpr int kShort = mailbox(kRoom), kLong = mailbox(triangle(kRoom) + kRoom);

  // In the header's notation, root = G, z = G'l and f = G y.
  struct Node {
    Lanes *root, *z, *y, *s;
    const Lanes* degrees;
    FASTDAGAR_INLINE const Lanes& parents(int h) const { return degrees[3 + 2 * h]; }
    FASTDAGAR_INLINE const Lanes& root_of_parents(int h) const { return degrees[4 + 2 * h]; }
  };

  FASTDAGAR_INLINE int k() const { return K > 0 ? K : in_.factors; }

  FASTDAGAR_INLINE Node node_of(int batch) const {
    Lanes *root = &pack<kBatchSize>(&copy_.nodes(0, batch)), *z = root + triangle(k());
    return {root, z, z + k(), z + 2 * k(), &pack<kBatchSize>(&in_.degrees(0, batch))};
  }

  FASTDAGAR_INLINE static const Lanes& at(const double* by_slot, int batch) {
    return pack<kBatchSize>(by_slot + std::ptrdiff_t{batch} * kBatchSize);
  }

  // out = lambda + rest, which is 0 in an empty lane.
  FASTDAGAR_INLINE static void find_precision(const Structure::Recursion& of, const Node& node,
                                              int h, Lanes& out) {
    out = node.parents(h) * of.per_parent + node.degrees[0] * of.degree +
          node.degrees[1] * (of.lone + of.unit) + node.degrees[2] * (of.lone + of.island);
  }

  FASTDAGAR_INLINE void receive_short(std::span<const Schedule::Row> from, Lanes* sums) const {
    receive<true>(k(), from, in_.short_mail.data(), {in_.kinds.data(), in_.short_masks.data()},
                  sums);
  }
  FASTDAGAR_INLINE void receive_long(std::span<const Schedule::Row> from, Lanes* sums) const {
    const Gates gates{in_.kinds.data(), in_.long_masks.data()};
    receive<true>(triangle(k()) + k(), from, in_.long_mail.data(), gates, sums);
  }

  FASTDAGAR_INLINE void gather(const double* values, Eigen::Index stride, int batch,
                               Lanes* out) const {
    const Schedule::Batch& regions = schedule_.regions(batch);
    FASTDAGAR_OVER(h, 0, k()) {
      const auto value = [&](int lane) FASTDAGAR_INLINE_LAMBDA {
        return regions[lane] < 0 ? 0 : values[h * stride + regions[lane]];
      };
#if defined(__GNUC__)
      out[h] = Lanes{value(0), value(1), value(2), value(3)};
#else
      out[h] = value(0);
#endif
    }
  }

  // The factors' weights in an observation.
  FASTDAGAR_INLINE void load(const std::vector<DagTransport::Term>& terms, int batch,
                             Lanes* a) const {
    FASTDAGAR_OVER(h, 0, k()) a[h] = Lanes{};
    for (const auto [field, covariate] : terms) {
      const double* loadings = &copy_.loadings(0, field);
      if (covariate) {
        FASTDAGAR_OVER(h, 0, k()) a[h] += loadings[h] * at(covariate, batch);
      } else {
        FASTDAGAR_OVER(h, 0, k()) a[h] += loadings[h];
      }
    }
  }

  // out = G in, and G' in.
  FASTDAGAR_INLINE void times_lower(const Lanes* g, const Lanes* in, Lanes* out) const {
    FASTDAGAR_OVER(a, 0, k()) {
      Lanes sum = g[entry(a, a)] * in[a];
      FASTDAGAR_OVER(b, 0, a) sum += g[triangle(a) + b] * in[b];
      out[a] = sum;
    }
  }
  FASTDAGAR_INLINE void times_upper(const Lanes* g, const Lanes* in, Lanes* out) const {
    FASTDAGAR_OVER(b, 0, k()) {
      Lanes sum = g[entry(b, b)] * in[b];
      FASTDAGAR_OVER(a, b + 1, k()) sum += g[triangle(a) + b] * in[a];
      out[b] = sum;
    }
  }

  // Turns C into the G for which C^-1 = G G'. No pivot waits for the square root of another.
  FASTDAGAR_INLINE void invert_root(Lanes* c) const {
    FASTDAGAR_OVER(done, 0, k()) {
      const int a = k() - 1 - done;
      Lanes* row = c + triangle(a);
      row[a] = 1 / row[a];
      FASTDAGAR_OVER(b, 0, a) {
        const Lanes ratio = row[b] * row[a];
        FASTDAGAR_OVER(e, 0, b + 1) c[triangle(b) + e] -= ratio * row[e];
      }
      take_root(row[a]);
      FASTDAGAR_OVER(b, 0, a) row[b] *= row[a];
    }
    FASTDAGAR_OVER(a, 1, k()) FASTDAGAR_OVER(b, 0, a) {
      Lanes* row = c + triangle(a);
      Lanes sum = row[b] * c[entry(b, b)];
      FASTDAGAR_OVER(e, b + 1, a) sum += row[e] * c[triangle(e) + b];
      row[b] = -row[a] * sum;
    }
  }

  // y where u is zero.
  FASTDAGAR_INLINE void centre(const Node& node, int batch, Lanes* y) const {
    Lanes s[kShort];
    receive_short(schedule_.parents(batch), s);
    FASTDAGAR_OVER(h, 0, k()) {
      node.s[h] = s[h];
      s[h] *= in_.priors[h].gain;
    }
    times_upper(node.root, s, y);
    FASTDAGAR_OVER(h, 0, k()) y[h] += node.z[h];
  }

  // The reverse of grow().
  FASTDAGAR_INLINE void ungrow(const double* by_factors, Eigen::Index stride, Lanes* u_bar,
                               Lanes* gain_bar) {
    for (int batch = schedule_.batches() - 1; batch >= 0; --batch) {
      const Node node = node_of(batch);
      Lanes f_bar[kRoom], y_bar[kRoom], s_bar[kShort];
      gather(by_factors, stride, batch, f_bar);
      receive_short(schedule_.children(batch), s_bar);
      FASTDAGAR_OVER(h, 0, k()) f_bar[h] += s_bar[h];
      times_upper(node.root, f_bar, y_bar);
      times_lower(node.root, y_bar, s_bar);
      FASTDAGAR_OVER(h, 0, k()) {
        u_bar[std::ptrdiff_t{batch} * k() + h] = y_bar[h];
        gain_bar[h] += node.s[h] * s_bar[h];
        s_bar[h] *= in_.priors[h].gain;
      }
      send(k(), s_bar, batch, in_.short_mail.data());
    }
  }

  // The reverse of prepare(). The derivative by a region's precision is G S G', where S gathers
  // its effects on the region's mean, its noise, the Jacobian and both parts of its message.
  FASTDAGAR_INLINE void unprepare(const Lanes* u, const Lanes* y_bar, Lanes* gain_bar,
                                  Lanes* rho_bar, DagTransport::Gradient& gradient) {
    for (int batch = 0; batch < schedule_.batches(); ++batch, u += k(), y_bar += k()) {
      const Node node = node_of(batch);
      const Lanes* root = node.root;
      Lanes bar[kLong], s[triangle(kRoom)], half[kRoom * kRoom], v[kRoom], w[kRoom];
      Lanes* const l_bar = bar + triangle(k());
      receive_long(schedule_.parents(batch), bar);
      times_lower(root, node.z, v);
      FASTDAGAR_OVER(a, 0, k()) {
        const Structure::Recursion& prior = in_.priors[a];
        const Lanes ratio = prior.gain / (prior.lone + node.parents(a) * prior.per_parent);
        const Lanes own = node.parents(a) * ratio * bar[entry(a, a)];
        gain_bar[a] += l_bar[a] * v[a] + 2 * own;
        rho_bar[a] -= node.parents(a) * ratio * own * in_.slopes[a].per_parent;
        l_bar[a] *= prior.gain;
        v[a] = node.root_of_parents(a) * prior.gain;
      }
      times_upper(root, l_bar, w);
      FASTDAGAR_OVER(a, 0, k()) {
        Lanes row[kRoom], sum{};
        Lanes* own = half + a * k();
        FASTDAGAR_OVER(b, 0, k()) row[b] = bar[entry(a, b)] * v[b];
        times_upper(root, row, own);
        FASTDAGAR_OVER(b, 0, a + 1) {
          sum += own[b] * root[triangle(a) + b];
          own[b] *= v[a];
        }
        gain_bar[a] -= 2 * node.root_of_parents(a) * sum;
      }
      FASTDAGAR_OVER(a, 0, k()) FASTDAGAR_OVER(b, 0, a + 1) {
        Lanes sum = y_bar[a] * node.y[b] + y_bar[b] * (node.y[a] - u[a]) + w[a] * node.z[b] +
                    w[b] * node.z[a];
        sum = -0.5 * (a == b ? sum + 1 : sum);
        FASTDAGAR_OVER(e, a, k()) sum += root[triangle(e) + a] * half[e * k() + b];
        s[triangle(a) + b] = sum;
      }
      FASTDAGAR_OVER(a, 0, k()) {
        FASTDAGAR_OVER(b, 0, a + 1) {
          Lanes sum = root[entry(a, a)] * s[triangle(a) + b];
          FASTDAGAR_OVER(e, 0, a) sum += root[triangle(a) + e] * s[entry(e, b)];
          v[b] = sum;
          sum *= root[entry(b, b)];
          FASTDAGAR_OVER(e, 0, b) sum += v[e] * root[triangle(b) + e];
          bar[triangle(a) + b] = sum;
        }
        w[a] += y_bar[a];
        find_precision(in_.slopes[a], node, a, v[0]);
        rho_bar[a] += bar[entry(a, a)] * v[0];
      }
      times_lower(root, w, l_bar);
      for (const DagTransport::Observation& each : copy_.observations) {
        unobserve(each, batch, bar, gradient);
      }
      send(triangle(k()) + k(), bar, batch, in_.long_mail.data());
    }
  }

  // From the derivatives by a region's precision and linear term to those by one observation.
  FASTDAGAR_INLINE void unobserve(const DagTransport::Observation& observation, int batch,
                                  const Lanes* bar, DagTransport::Gradient& gradient) {
    const Eigen::Index start = observation.start + Eigen::Index{batch} * kBatchSize;
    const Lanes weight = 2 * pack<kBatchSize>(copy_.weights + start);
    const Lanes linear = pack<kBatchSize>(copy_.linear + start);
    const Lanes* l_bar = bar + triangle(k());
    Lanes a[kRoom], a_bar[kRoom], by_weight{}, by_linear{};
    load(observation.terms, batch, a);
    FASTDAGAR_OVER(h, 0, k()) {
      Lanes sum = bar[entry(h, 0)] * a[0];
      FASTDAGAR_OVER(b, 1, k()) sum += bar[entry(h, b)] * a[b];
      a_bar[h] = weight * sum + linear * l_bar[h];
      by_weight += a[h] * sum;
      by_linear += a[h] * l_bar[h];
    }
    pack<kBatchSize>(gradient.weights + start) = by_weight;
    pack<kBatchSize>(gradient.linear + start) = by_linear;
    for (const auto [field, covariate] : observation.terms) {
      Lanes* sums = &pack<kBatchSize>(&in_.by_loadings(0, field * k()));
      if (covariate) {
        FASTDAGAR_OVER(h, 0, k()) sums[h] += a_bar[h] * at(covariate, batch);
      } else {
        FASTDAGAR_OVER(h, 0, k()) sums[h] += a_bar[h];
      }
    }
  }

  Tables& in_;
  Copy& copy_;
  const Schedule& schedule_;
};

// Defines run_<name>, which picks the pass that is compiled for the number of factors.
#define FASTDAGAR_PASS(name)                                                              \
  template <int K, class... Arguments>                                                    \
  FASTDAGAR_VECTORISED void name##_with(Tables& in, Copy& copy, Arguments... arguments) { \
    Passes<K>(in, copy).name(arguments...);                                               \
  }                                                                                       \
  template <int K = 8, class... Arguments>                                                \
  void run_##name(Tables& in, Copy& copy, Arguments... arguments) {                       \
    if (K == 0 || in.factors == K) return name##_with<K>(in, copy, arguments...);         \
    if constexpr (K > 0) run_##name<K - 1 - (K == 8)>(in, copy, arguments...);            \
  }
FASTDAGAR_PASS(prepare)
FASTDAGAR_PASS(whiten)
FASTDAGAR_PASS(grow)
FASTDAGAR_PASS(differentiate)

}  // namespace

DagTransport::DagTransport(const Schedule& schedule, int factors,
                           std::vector<std::vector<Observation>> observations) {
  require(factors <= kMostFactors, "there are too many correlated fields");
  tables_.schedule = &schedule;
  tables_.factors = factors;
  tables_.priors.resize(factors);
  tables_.slopes.resize(factors);
  tables_.long_mail.setZero(mailbox(triangle(factors) + factors), schedule.slots() + 1);
  tables_.short_mail.setZero(mailbox(factors), schedule.slots() + 1);
  for (std::vector<Observation>& own : observations) {
    const Matrix nodes((triangle(factors) + 3 * factors) * kBatchSize, schedule.batches());
    copies_.push_back({std::move(own), {}, nodes});
  }
}

void DagTransport::set_edges(const std::vector<int>& kinds, const Matrix& weights) {
  const Schedule& schedule = *tables_.schedule;
  const int k = tables_.factors;
  tables_.kinds = kinds;
  tables_.short_masks.setZero(tables_.short_mail.rows(), weights.cols());
  tables_.long_masks.setZero(tables_.long_mail.rows(), weights.cols());
  tables_.short_masks.topRows(k) = tables_.long_masks.middleRows(triangle(k), k) = weights;
  for (int a = 0; a < k; ++a) {
    for (int b = 0; b <= a; ++b) {
      tables_.long_masks.row(entry(a, b)) = weights.row(a).cwiseProduct(weights.row(b)).cwiseSqrt();
    }
  }
  tables_.degrees.setZero((3 + 2 * k) * kBatchSize, schedule.batches());
  for (int batch = 0; batch < schedule.batches(); ++batch) {
    auto table = tables_.degrees.col(batch).reshaped(kBatchSize, 3 + 2 * k);
    for (int lane = 0; lane < kBatchSize; ++lane) {
      const int region = schedule.regions(batch)[lane];
      table(lane, 0) = region < 0 ? 0 : schedule.graph().weighted_degree(region);
      if (region >= 0) table(lane, table(lane, 0) > 0 ? 1 : 2) = 1;
      for (const Schedule::Row& row : schedule.parents(batch)) {
        if (row.slots[lane] == schedule.slots()) break;
        for (int h = 0; h < k; ++h) table(lane, 3 + 2 * h) += weights(h, kinds[row.edges[lane]]);
      }
    }
    for (int h = 0; h < k; ++h) table.col(4 + 2 * h) = table.col(3 + 2 * h).cwiseSqrt();
  }
}

void DagTransport::set_prior(int factor, const Structure::Recursion& at,
                             const Structure::Recursion& slope) {
  tables_.priors[factor] = at;
  tables_.slopes[factor] = slope;
}

void DagTransport::prepare(int copy, const Matrix& loadings, const double* weights,
                           const double* linear) {
  Copy& own = copies_[copy];
  own.loadings = loadings;
  own.weights = weights;
  own.linear = linear;
  run_prepare(tables_, own);
}

void DagTransport::whiten(int copy, const double* factors, Eigen::Index stride, double* u) {
  run_whiten(tables_, copies_[copy], factors, stride, u);
}

void DagTransport::grow(int copy, const double* u, double* factors, Eigen::Index stride) {
  run_grow(tables_, copies_[copy], u, factors, stride);
}

double DagTransport::log_jacobian(int copy) const {
  LogProduct determinant;
  for (const auto node : copies_[copy].nodes.colwise()) {
    for (int h = 0; h < tables_.factors; ++h) {
      determinant.multiply(node.segment<kBatchSize>(entry(h, h) * kBatchSize).prod());
    }
  }
  return determinant.log();
}

void DagTransport::differentiate(int copy, const double* u, const double* by_factors,
                                 Eigen::Index stride, double* by_u, Gradient* gradient) {
  run_differentiate(tables_, copies_[copy], u, by_factors, stride, by_u, gradient);
}

}  // namespace fastdagar
