// Rank normalisation, which is most of the cost of the convergence check.
#include "numerics/ranks.hpp"

#include "bindings/convert.hpp"

namespace fastdagar {

void bind_ranks(py::module_& module) {
  module.def("rank_scores", [](const Array& rows, const Array& scores) {
    require(rows.ndim() == 2 && rows.shape(1) < 1 << 30 && scores.size() == 2 * rows.shape(1) - 1,
            "there must be a score for each half rank");
    const py::ssize_t count = rows.shape(0), size = rows.shape(1);
    Array bulk({count, size}), folded({count, size});
    double *to_bulk = bulk.mutable_data(), *to_folded = folded.mutable_data();
    without_gil([&] {
      RankScores score({scores.data(), static_cast<std::size_t>(scores.size())});
      for (py::ssize_t at = 0; at < count * size; at += size) {
        score(rows.data() + at, to_bulk + at, to_folded + at);
      }
    });
    return py::make_tuple(bulk, folded);
  });
}

}  // namespace fastdagar
