// A connected part of the map, whose factors can be integrated out given their surroundings.
#pragma once

#include "gmrf/graph.hpp"
#include "numerics/elimination.hpp"
#include "numerics/random.hpp"

namespace fastdagar {

// A region's family is itself and then its parents. The patch's variables are its regions, and its
// cliques are what it holds of each family that it touches.
struct Patch {
  std::vector<int> regions;
  // The regions whose families those are: first its own, and then their children outside.
  std::vector<int> rows;
  // For each member of each row's family: its variable, or -1 if it is outside.
  std::vector<std::vector<int>> members;
  Elimination pattern;
};

// Cuts the map into patches of about `size` regions, at random. A patch that is so dense that it
// would cost far more than one of a planar map is left out.
std::vector<Patch> cut_into_patches(const Graph& graph, int size, Random& random);

// A patch of the regions nearest to one, unless it is left out for the same reason.
std::optional<Patch> patch_around(const Graph& graph, int size, int centre);

}  // namespace fastdagar
