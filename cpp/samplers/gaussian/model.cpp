#include "samplers/gaussian/model.hpp"

#include "components/list.hpp"
#include "gmrf/car.hpp"

namespace fastdagar::gaussian {
namespace {

// A DAGAR has its order. A CAR has none, and is best served by one in which all have parents.
std::optional<Schedule> find_schedule(const Component& component) {
  if (component.role != Component::Role::kField || component.ising) return {};
  if (component.constrained > 0 && component.periods() > 1) return {};
  const Car* car = component.structures[0]->car();
  if (!car) return Schedule(*component.graph);
  return Schedule(car->graph(), car->graph().breadth_first(car->graph().size() / 2));
}

// Each size is four times the last. Warm-up decides which is used. Small patches are mostly rim,
// so it takes more cuts until each region is well inside some of them.
std::vector<std::vector<std::vector<Patch>>> find_patches(const Graph& graph,
                                                          const Monitor& monitor) {
  constexpr int kSmallest = 12, kLargest = 200, kFewestCuts = 3;
  Random random(0, 0);
  std::vector<std::vector<std::vector<Patch>>> sizes;
  for (int size = kSmallest; size <= kLargest; size *= 4) {
    auto& cuts = sizes.emplace_back();
    const int count = size < graph.size() ? std::max(kFewestCuts, kLargest / size) : 1;
    for (int cut = 0; cut < count; ++cut) {
      monitor.check();
      cuts.push_back(cut_into_patches(graph, size, random));
    }
    if (size >= graph.size()) break;
  }
  return sizes;
}

}  // namespace

Model::Model(const Spec& spec, const Data& given, const Monitor& watcher)
    : data(given),
      monitor(watcher),
      likelihood(given.observations),
      components(read_components(spec, given, monitor)),
      trades(find_trades(components, given)),
      coefficient_trades(find_coefficient_trades(components, given)),
      cautious(spec.has("cautious")),
      patch_visits(Vector::Zero(given.regions)) {
  if (spec.has("patch_visits")) patch_visits = spec.vector("patch_visits", data.regions);
  require(allows_visits(patch_visits), "'patch_visits' is out of range");
  for (const Component& component : components) {
    if (component.role == Component::Role::kResidual) residual = static_cast<int>(schedules.size());
    schedules.push_back(find_schedule(component));
    if (component.switched && patches.empty()) patches = find_patches(data.graph, monitor);
  }
  if (!has_factors()) return;
  loading_means = spec.vector("loading.mean", data.outcomes);
  loading_sds = spec.vector("loading.sd", data.outcomes);
  learns_loading_scale = spec.flag("loading.learnt");
  require(!learns_loading_scale || loading_means.isZero(0), "a learnt scale needs the mean 0");
  require(loading_means.allFinite() && (loading_sds.array() > 0).all(), "'loading' is improper");
}

}  // namespace fastdagar::gaussian
