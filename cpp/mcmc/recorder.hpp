// Where a chain puts its draws.
#pragma once

#include <array>
#include <map>
#include <string>
#include <vector>

namespace fastdagar {

// Named arrays on their way to Python. Each put() adds one row to its array.
class Recorder {
 public:
  struct Rows {
    std::vector<int> shape;  // of one row, in C order
    std::vector<double> values;
    int count = 0;
  };

  // Eigen's regions x outcomes matrix is the C-ordered shape {outcomes, regions}.
  template <class Numbers>
  void put(const std::string& name, const Numbers& numbers, const std::vector<int>& shape) {
    Rows& rows = arrays_[name];
    if (rows.count++ == 0) rows.shape = shape;
    rows.values.insert(rows.values.end(), numbers.data(), numbers.data() + numbers.size());
  }

  template <class Numbers>
  void put(const std::string& name, const Numbers& numbers) {
    put(name, numbers, {static_cast<int>(numbers.size())});
  }

  void put(const std::string& name, double value) { put(name, std::array{value}, {}); }

  const std::map<std::string, Rows>& arrays() const { return arrays_; }

 private:
  std::map<std::string, Rows> arrays_;
};

}  // namespace fastdagar
