#include "links/patch.hpp"

#include <numeric>

namespace fastdagar {
namespace {

// `variables` has -1 for every region, and is left so.
std::optional<Patch> make_patch(const Graph& graph, const std::vector<int>& regions,
                                std::vector<int>& variables) {
  constexpr double kMostUpdates = 1000;  // per region; all the US counties together take 300
  const int size = static_cast<int>(regions.size());
  for (int j = 0; j < size; ++j) variables[regions[j]] = j;
  std::vector<int> outside;
  for (const int region : regions) {
    for (const int child : graph.children(region)) {
      if (variables[child] < 0) outside.push_back(child);
    }
  }
  std::ranges::sort(outside);
  Patch patch{regions, regions, {}, {}};
  std::ranges::unique_copy(outside, std::back_inserter(patch.rows));
  std::vector<std::vector<int>> cliques;
  double entries = 0;
  for (const int row : patch.rows) {
    std::vector<int>& members = patch.members.emplace_back(1, variables[row]);
    for (const int parent : graph.parents(row)) members.push_back(variables[parent]);
    std::ranges::copy_if(members, std::back_inserter(cliques.emplace_back()),
                         [](int variable) { return variable >= 0; });
    entries += square(static_cast<double>(members.size()));
  }
  for (const int region : regions) variables[region] = -1;
  if (entries > kMostUpdates * size) return {};
  auto pattern = Elimination::of(size, cliques, kMostUpdates * size);
  if (!pattern) return {};
  patch.pattern = std::move(*pattern);
  return patch;
}

// Breadth first, among the regions that are not yet taken.
std::vector<int> grow_patch(const Graph& graph, int seed, int size, std::vector<bool>& taken) {
  std::vector<int> regions{seed};
  taken[seed] = true;
  for (std::size_t next = 0; next < regions.size() && std::ssize(regions) < size; ++next) {
    for (const int j : graph.neighbours(regions[next])) {
      if (!taken[j] && std::ssize(regions) < size) {
        regions.push_back(j);
        taken[j] = true;
      }
    }
  }
  return regions;
}

}  // namespace

// The seeds follow one search of the whole map, so that few scraps are left between the patches.
std::vector<Patch> cut_into_patches(const Graph& graph, int size, Random& random) {
  std::vector<bool> taken(graph.size());
  std::vector<int> variables(graph.size(), -1);
  std::vector<Patch> patches;
  for (const int seed : graph.breadth_first(random.index(graph.size()))) {
    if (taken[seed] || graph.neighbours(seed).empty()) continue;
    const std::vector<int> regions = grow_patch(graph, seed, size, taken);
    if (auto patch = make_patch(graph, regions, variables)) patches.push_back(std::move(*patch));
  }
  return patches;
}

std::optional<Patch> patch_around(const Graph& graph, int size, int centre) {
  std::vector<bool> taken(graph.size());
  std::vector<int> variables(graph.size(), -1);
  return make_patch(graph, grow_patch(graph, centre, size, taken), variables);
}

}  // namespace fastdagar
