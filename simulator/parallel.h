#ifndef FRESHET_SIMULATOR_PARALLEL_H_
#define FRESHET_SIMULATOR_PARALLEL_H_

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <thread>
#include <vector>

#include "absl/functional/function_ref.h"

namespace freshet {

// Calls `run` with each number below `count`, on several cores, and waits.
inline void RunInParallel(size_t count, absl::FunctionRef<void(size_t)> run) {
  constexpr unsigned kMostThreads = 8;  // A replay has state for every page.
  std::atomic<size_t> next = 0;
  const auto work = [&] {
    for (size_t i = next++; i < count; i = next++) run(i);
  };
  std::vector<std::jthread> helpers(
      std::clamp(std::thread::hardware_concurrency(), 1U, kMostThreads) - 1);
  for (std::jthread& helper : helpers) helper = std::jthread(work);
  work();
}

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_PARALLEL_H_
