#include "samplers/field/schedule.hpp"

#include <set>

namespace fastdagar::field {

Schedule::Schedule(const Graph& graph) : graph_(graph) {
  const auto filled = [](int value) {
    Batch batch;
    batch.fill(value);
    return batch;
  };
  std::vector<int> slots(graph.size());
  std::set<int> free;  // slots; each region takes the first that follows its parents' batches
  for (int i = 0; i < graph.size(); ++i) {
    int first = 0;
    for (const int parent : graph.parents(i)) {
      first = std::max(first, (slots[parent] / kBatchSize + 1) * kBatchSize);
    }
    if (free.lower_bound(first) == free.end()) {
      for (int lane = 0; lane < kBatchSize; ++lane) free.insert(batches() * kBatchSize + lane);
      regions_.push_back(filled(-1));
    }
    const int slot = slots[i] = free.extract(free.lower_bound(first)).value();
    regions_[slot / kBatchSize][slot % kBatchSize] = i;
  }

  const auto list = [&](Relatives& relatives, auto of) {
    for (const Batch& regions : regions_) {
      for (int lane = 0; lane < kBatchSize && regions[lane] >= 0; ++lane) {
        int row = relatives.start.back();
        const int* const neighbours = graph.neighbours(regions[lane]).data();
        for (const int& relative : (graph.*of)(regions[lane])) {
          if (row == std::ssize(relatives.rows)) {
            relatives.rows.push_back({filled(batches() * kBatchSize), filled(0)});
          }
          relatives.rows[row].slots[lane] = slots[relative];
          relatives.rows[row++].edges[lane] = graph.incident(regions[lane])[&relative - neighbours];
        }
      }
      relatives.start.push_back(static_cast<int>(relatives.rows.size()));
    }
  };
  list(parents_, &Graph::parents);
  list(children_, &Graph::children);
}

}  // namespace fastdagar::field
