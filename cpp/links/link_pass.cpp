#include "links/link_pass.hpp"

#include "numerics/small.hpp"

namespace fastdagar {
namespace {

constexpr int triangle(int rows) { return rows * (rows + 1) / 2; }

// The product of a pack's lanes, or 0 unless all are positive.
template <int L>
FASTDAGAR_INLINE double positive_product(const Pack<L>& lanes) {
  double numbers[L], product = 1;
  pack<L>(numbers) = lanes;
  for (const double each : numbers) product *= std::max(each, 0.0);
  return product;
}

// One pack of modes. Regions on the path are numbered by their depth.
template <int L>
struct Path {
  static constexpr int kVectors = 3;

  FASTDAGAR_INLINE Path(double* room, int height)
      : mean(&pack<L>(room)), x(mean + height), y(x + height), lower(y + height) {}

  FASTDAGAR_INLINE Pack<L>& covariance(int a, int b) const {
    return a > b ? lower[triangle(a) + b] : lower[triangle(b) + a];
  }

  // out += weight * the covariance's column, for the first `count` regions.
  FASTDAGAR_INLINE void add_column(int column, const Pack<L>& weight, int count,
                                   Pack<L>* out) const {
    const Pack<L>* entry = lower + triangle(column);
    for (int t = 0; t < column; ++t) out[t] += weight * *entry++;
    for (int t = column; t < count; entry += ++t) out[t] += weight * *entry;
  }

  Pack<L>*mean, *x, *y, *lower;
};

// A region's links, and the weights in its standardised residual of its family within the patch.
struct Residual {
  std::vector<char> links;
  std::vector<double> weights;
  double log_lambda = 0, of_parents = 0;  // the second is the weight of a linked parent
};

// One factor's posterior on the path, and what other links in one region would make of it.
template <int L>
class FactorPath {
 public:
  FactorPath(const FactorOnPatch& on, const IntegratedFactor& integrated, Matrix& room,
             double& work)
      : on_(on), integrated_(integrated), room_(room), work_(work), columns_(pattern_.height) {
    room.resize(Path<1>::kVectors * pattern_.height + triangle(pattern_.height), width_);
    work += 0.1 * (width_ + 3) * pattern_.entries() * pattern_.height;
    is_mode_.resize(on.modes, 1);
    is_mode_.resize(width_, 0);
  }

  // Turns to a region whose family ends at this column. The trial has its present links.
  FASTDAGAR_INLINE void enter(int column, int region, const std::vector<int>& members) {
    reach(column);
    const auto parents = on_.dagar.graph().parents(region);
    edges_ = on_.dagar.graph().incident(region).data();
    family_.assign(1, pattern_.depth[pattern_.column[members[0]]]);
    inside_.clear();
    outside_.clear();
    old_.links.clear();
    for (int p = 0; p < std::ssize(parents); ++p) {
      if (members[p + 1] < 0) {
        outside_.push_back({p, parents[p]});
      } else {
        inside_.push_back(p);
        family_.push_back(pattern_.depth[pattern_.column[members[p + 1]]]);
      }
      old_.links.push_back(on_.dagar.on(edges_[p], on_.factor));
    }
    weigh(old_);
    gather();
    new_.links = old_.links;
  }

  void flip_trial(int parent) { new_.links[parent] ^= 1; }

  // The log of the integral under the trial's links over that under the present ones, by Woodbury's
  // identity.
  FASTDAGAR_INLINE double log_ratio() {
    if (new_.links == old_.links) return 0;
    work_ += 30 + 6 * width_;
    weigh(new_);
    LogProduct determinants;
    Pack<L> squares{};
    for (int lane = 0; lane < width_; lane += L) {
      Moments m;
      find_moments(lane, m);
      const Pack<L> determinant = m.old_variance * m.new_variance + m.covariance * m.covariance;
      const Pack<L> counts = pack<L>(&is_mode_[lane]);
      determinants.multiply(positive_product<L>(counts * determinant + (1.0 - counts)));
      squares += counts *
                 (m.new_mean * (m.old_variance * m.new_mean + 2.0 * m.covariance * m.old_mean) -
                  m.new_variance * m.old_mean * m.old_mean) /
                 determinant;
    }
    return 0.5 * (on_.modes * (new_.log_lambda - old_.log_lambda) - determinants.log() -
                  lane_total<L>(squares));
  }

  // Makes the trial's links the present ones.
  FASTDAGAR_INLINE void leave(std::vector<LinkPass::Flip>& flips) {
    if (new_.links == old_.links) return;
    work_ += 0.25 * triangle(length_ + 6) * (width_ + 3);
    weigh(new_);
    for (int lane = 0; lane < width_; lane += L) replace_residual(lane);
    for (std::size_t p = 0; p < new_.links.size(); ++p) {
      if (new_.links[p] == old_.links[p]) continue;
      on_.dagar.flip(edges_[p], on_.factor);
      flips.push_back({edges_[p], on_.factor});
    }
  }

 private:
  // Of the present residual r and a new one s: 1 - var r, 1 + var s, cov(r, s), and their means.
  struct Moments {
    Pack<L> old_variance, new_variance, covariance, old_mean, new_mean;
  };

  FASTDAGAR_INLINE Path<L> path(int lane) { return {&room_(0, lane), pattern_.height}; }

  // Makes the path end at a column.
  FASTDAGAR_INLINE void reach(int column) {
    int kept = pattern_.depth[column] + 1;
    for (int j = column; kept > 0 && (kept > length_ || columns_[kept - 1] != j); --kept) {
      columns_[kept - 1] = j;
      j = pattern_.parent(j);
    }
    for (length_ = kept; length_ <= pattern_.depth[column]; ++length_) extend(columns_[length_]);
  }

  FASTDAGAR_INLINE void extend(int j) {
    const int first = pattern_.start[j], end = pattern_.start[j + 1];
    for (int lane = 0; lane < width_; lane += L) {
      const Path<L> at = path(lane);
      const Pack<L>* entries = &pack<L>(integrated_.entries(lane));
      Pack<L>* row = at.lower + triangle(length_);
      for (int t = 0; t < length_; ++t) row[t] = Pack<L>{};
      for (int a = first + 1; a < end; ++a) {
        const Pack<L> weight = -entries[a];
        at.add_column(pattern_.depth[pattern_.row[a]], weight, length_, row);
      }
      Pack<L> variance = entries[first], mean = pack<L>(&integrated_.offsets()(lane, j));
      for (int a = first + 1; a < end; ++a) {
        variance -= entries[a] * row[pattern_.depth[pattern_.row[a]]];
        mean -= entries[a] * at.mean[pattern_.depth[pattern_.row[a]]];
      }
      row[length_] = variance;
      at.mean[length_] = mean;
    }
  }

  FASTDAGAR_INLINE void weigh(Residual& residual) const {
    const auto linked = static_cast<int>(std::ranges::count(residual.links, 1));
    const DagarRows::Row& row = on_.rows(on_.factor, linked);
    const double root = std::sqrt(row.lambda);
    residual.weights.resize(family_.size());
    residual.weights[0] = root;
    residual.of_parents = -root * row.b;
    for (std::size_t a = 1; a < family_.size(); ++a) {
      residual.weights[a] = residual.of_parents * residual.links[inside_[a - 1]];
    }
    residual.log_lambda = row.log_lambda;
  }

  // Adds what the parents outside the patch add to a residual.
  FASTDAGAR_INLINE void add_outside(const Residual& residual, int lane, Pack<L>& mean) const {
    for (const auto [position, region] : outside_) {
      mean += residual.of_parents * residual.links[position] * pack<L>(&on_.copies(lane, region));
    }
  }

  // Puts the family's covariances with the present residual in y. Its variance and mean follow.
  FASTDAGAR_INLINE void gather() {
    const int size = static_cast<int>(family_.size());
    present_.resize(2 * width_);
    for (int lane = 0; lane < width_; lane += L) {
      const Path<L> at = path(lane);
      Pack<L> variance{}, mean{};
      for (int a = 0; a < size; ++a) {
        Pack<L> sum{};
        for (int b = 0; b < size; ++b) {
          sum += old_.weights[b] * at.covariance(family_[a], family_[b]);
        }
        at.y[family_[a]] = sum;
        variance += old_.weights[a] * sum;
        mean += old_.weights[a] * at.mean[family_[a]];
      }
      add_outside(old_, lane, mean);
      pack<L>(&present_[lane]) = 1.0 - variance;
      pack<L>(&present_[width_ + lane]) = mean;
    }
  }

  FASTDAGAR_INLINE void find_moments(int lane, Moments& out) {
    const Path<L> at = path(lane);
    out.old_variance = pack<L>(&present_[lane]);
    out.old_mean = pack<L>(&present_[width_ + lane]);
    out.covariance = out.new_mean = Pack<L>{};
    out.new_variance = Pack<L>{} + 1.0;
    add_outside(new_, lane, out.new_mean);
    for (std::size_t a = 0; a < family_.size(); ++a) {
      const double weight = new_.weights[a];
      Pack<L> sum = 0.5 * weight * at.covariance(family_[a], family_[a]);
      for (std::size_t b = 0; b < a; ++b) {
        sum += new_.weights[b] * at.covariance(family_[a], family_[b]);
      }
      out.new_variance += 2 * weight * sum;
      out.covariance += weight * at.y[family_[a]];
      out.new_mean += weight * at.mean[family_[a]];
    }
  }

  // Woodbury's identity also gives the path's posterior under the new links.
  FASTDAGAR_INLINE void replace_residual(int lane) {
    Moments m;
    find_moments(lane, m);
    const Path<L> at = path(lane);
    for (int t = 0; t < length_; ++t) at.x[t] = at.y[t] = Pack<L>{};
    for (std::size_t a = 0; a < family_.size(); ++a) {
      if (new_.weights[a] != 0)
        at.add_column(family_[a], Pack<L>{} + new_.weights[a], length_, at.x);
      if (old_.weights[a] != 0)
        at.add_column(family_[a], Pack<L>{} + old_.weights[a], length_, at.y);
    }
    const Pack<L> inverse = 1.0 / (m.old_variance * m.new_variance + m.covariance * m.covariance);
    Pack<L>* entry = at.lower;
    for (int a = 0; a < length_; ++a) {
      const Pack<L> by_new = (m.old_variance * at.x[a] + m.covariance * at.y[a]) * inverse;
      const Pack<L> by_old = (m.covariance * at.x[a] - m.new_variance * at.y[a]) * inverse;
      at.mean[a] -= by_new * m.new_mean + by_old * m.old_mean;
      for (int b = 0; b <= a; ++b) *entry++ -= by_new * at.x[b] + by_old * at.y[b];
    }
  }

  const FactorOnPatch& on_;
  const IntegratedFactor& integrated_;
  Matrix& room_;
  double& work_;
  const Elimination& pattern_ = on_.patch.pattern;
  const int width_ = static_cast<int>(on_.copies.rows());

  std::vector<double> is_mode_;  // 0 in padding, whose zeros around the patch would be evidence
  std::vector<int> columns_;     // on the path
  int length_ = 0;

  const int* edges_ = nullptr;               // to the region's parents
  std::vector<int> family_;                  // depths
  std::vector<int> inside_;                  // those parents' positions among all
  std::vector<std::array<int, 2>> outside_;  // the others' positions, and their regions
  std::vector<double> present_;
  Residual old_, new_;
};

template <int L>
class Walk {
 public:
  explicit Walk(LinkPass& task) : task_(task), now_(task.on.size()), proposed_(now_) {
    paths_.reserve(task.on.size());
    for (std::size_t h = 0; h < task.on.size(); ++h) {
      paths_.emplace_back(task.on[h], task.integrated[h], task.rooms[h], task.work);
    }
  }

  FASTDAGAR_INLINE void run() {
    const Elimination& pattern = patch_.pattern;
    const bool backwards = random_.uniform() < 0.5;  // so that the whole is its own reverse
    for (int step = 0; step < pattern.size(); ++step) {
      const int j = pattern.preorder[backwards ? pattern.size() - 1 - step : step];
      const std::vector<int>& rows = pattern.cliques_from[j];
      for (std::size_t turn = 0; turn < rows.size(); ++turn) {
        const int row = rows[backwards ? rows.size() - 1 - turn : turn];
        if (row >= pattern.size() || patch_.members[row].size() == 1) continue;
        for (FactorPath<L>& path : paths_) path.enter(j, patch_.rows[row], patch_.members[row]);
        update(patch_.rows[row]);
        for (FactorPath<L>& path : paths_) path.leave(task_.flips);
      }
    }
  }

 private:
  // A step flips the links to one parent or to two, so that it can exchange one for another. It
  // does so in one factor or in all, since their prior may let them part only seldom.
  FASTDAGAR_INLINE void update(int region) {
    const SwitchedDagar& dagar = task_.on[0].dagar;
    const auto edges = dagar.graph().incident(region);
    const int count = static_cast<int>(dagar.graph().parents(region).size());
    const int k = static_cast<int>(paths_.size());
    sets_.clear();
    for (int p = 0; p < count; ++p) sets_.push_back(dagar.links()[edges[p]]);
    std::ranges::fill(now_, 0);
    for (int step = 0; step < k * (2 * count - 1); ++step) {
      const int first = random_.index(count), second = random_.index(2 * count);
      const int choice = k > 1 ? random_.index(k + 1) : 0;
      const int from = choice < k ? choice : 0, end = choice < k ? choice + 1 : k;
      const auto flip = [&](int p) {
        const double before = task_.prior.log_weight(edges[p], sets_[p]);
        for (int h = from; h < end; ++h) {
          paths_[h].flip_trial(p);
          sets_[p] ^= 1 << task_.on[h].factor;
        }
        return task_.prior.log_weight(edges[p], sets_[p]) - before;
      };
      const auto flip_both = [&] {
        return flip(first) + (second < count && second != first ? flip(second) : 0);
      };
      double gain = flip_both();
      for (int h = from; h < end; ++h) gain += (proposed_[h] = paths_[h].log_ratio()) - now_[h];
      if (vector_log(random_.uniform()) < gain) {
        for (int h = from; h < end; ++h) now_[h] = proposed_[h];
      } else {
        flip_both();
      }
    }
  }

  LinkPass& task_;
  const Patch& patch_ = task_.on[0].patch;
  Random& random_ = task_.random;
  std::vector<FactorPath<L>> paths_;
  std::vector<double> now_, proposed_;  // each path's log ratio
  std::vector<int> sets_;               // of the trial's links, per parent
};

template <int L>
FASTDAGAR_VECTORISED void walk_tree(LinkPass& task) {
  Walk<L>(task).run();
}

}  // namespace

void LinkPass::run() { FASTDAGAR_FOR_PACKS(on[0].copies.rows(), walk_tree, *this); }

}  // namespace fastdagar
