// The only link between running work and its caller: progress goes out, cancellation comes in.
#pragma once

#include <atomic>
#include <cstdint>
#include <stdexcept>

namespace fastdagar {

struct Cancelled : std::runtime_error {
  Cancelled() : std::runtime_error("the run was cancelled") {}
};

class Monitor {
 public:
  void cancel() { cancelled_ = true; }
  std::int64_t sweeps() const { return sweeps_; }

  // Long loops call this often.
  void check() const {
    if (cancelled_.load(std::memory_order_relaxed)) throw Cancelled();
  }

  void add_sweeps(std::int64_t count) { sweeps_.fetch_add(count, std::memory_order_relaxed); }

 private:
  std::atomic<bool> cancelled_{false};
  std::atomic<std::int64_t> sweeps_{0};
};

}  // namespace fastdagar
