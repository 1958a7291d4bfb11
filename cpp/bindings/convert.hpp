// Conversions between Python's dictionaries of arrays and the core's named numbers.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "samplers/sampler.hpp"

namespace fastdagar {

namespace py = pybind11;
using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

inline Spec to_spec(const py::dict& entries) {
  Spec spec;
  for (const auto& [key, value] : entries) {
    const auto name = key.cast<std::string>();
    if (py::isinstance<py::str>(value)) {
      spec.words[name] = value.cast<std::string>();
    } else {
      const auto array = value.cast<Array>();
      spec.numbers[name].assign(array.data(), array.data() + array.size());
    }
  }
  return spec;
}

template <class Numbers>
Array to_array(const Numbers& numbers) {
  return Array(static_cast<py::ssize_t>(numbers.size()), numbers.data());
}

inline py::dict to_dict(const NamedNumbers& numbers) {
  py::dict result;
  for (const auto& [name, values] : numbers) result[name.c_str()] = to_array(values);
  return result;
}

inline py::dict to_dict(const Recorder& recorder) {
  py::dict result;
  for (const auto& [name, rows] : recorder.arrays()) {
    std::vector<py::ssize_t> shape{rows.count};
    shape.insert(shape.end(), rows.shape.begin(), rows.shape.end());
    result[name.c_str()] = to_array(rows.values).reshape(shape);
  }
  return result;
}

// Runs work that touches no Python object, while other Python threads go on.
template <class Work>
auto without_gil(Work work) {
  const py::gil_scoped_release release;
  return work();
}

// The parts of the module, a file each.
void bind_chains(py::module_& module);
void bind_components(py::module_& module);
void bind_evidence(py::module_& module);
void bind_probes(py::module_& module);
void bind_ranks(py::module_& module);
void bind_simulation(py::module_& module);

}  // namespace fastdagar
