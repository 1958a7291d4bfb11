// Threads that share the few short tasks of each sweep.
//
// A task takes microseconds, less than a sleeping thread needs to wake, so helpers yield rather
// than sleep. The caller takes tasks too, and never waits for a helper that has not begun one.
#pragma once

#include <atomic>
#include <cstdint>
#include <exception>
#include <functional>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

namespace fastdagar {

class Team {
 public:
  // `cores` counts the caller's.
  Team(int cores, int tasks, std::function<void(int)> task)
      : task_(std::move(task)), errors_(tasks) {
    helpers_.reserve(tasks);
    try {
      for (int core = 1; core < cores && core < tasks; ++core) {
        helpers_.emplace_back([this] { work_until([this] { return dismissed_.load(); }); });
      }
    } catch (const std::system_error&) {  // with fewer helpers it only takes longer
    }
  }

  ~Team() {
    dismissed_ = true;
    for (std::thread& helper : helpers_) helper.join();
  }

  // Runs each task once, and returns when all are done.
  void run() {
    const std::int64_t goal = offered_ += std::ssize(errors_);
    work_until([&] { return finished_ == goal; });
    for (std::exception_ptr& error : errors_) {
      if (error) std::rethrow_exception(std::exchange(error, nullptr));
    }
  }

 private:
  template <class Condition>
  void work_until(Condition done) {
    while (!done()) {
      std::int64_t ticket = taken_;
      if (ticket >= offered_) {
        std::this_thread::yield();
      } else if (taken_.compare_exchange_weak(ticket, ticket + 1)) {
        const int index = static_cast<int>(ticket % std::ssize(errors_));
        try {
          task_(index);
        } catch (...) {
          errors_[index] = std::current_exception();
        }
        ++finished_;
      }
    }
  }

  std::function<void(int)> task_;
  std::vector<std::exception_ptr> errors_;  // per task
  std::atomic<std::int64_t> offered_{0}, taken_{0}, finished_{0};
  std::atomic<bool> dismissed_{false};
  std::vector<std::thread> helpers_;
};

}  // namespace fastdagar
