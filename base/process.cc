#include "base/process.h"

#include <sys/resource.h>
#include <unistd.h>

#include <tuple>

#include "absl/synchronization/mutex.h"
#include "base/workers.h"

// The programs link jemalloc, which reads this. A thread of its own hands freed
// memory back to the system, whereas glibc does so only on request and holds up
// every other thread meanwhile. With one arena, what any thread frees is reused
// by all.
extern "C" const char* malloc_conf;
const char* malloc_conf =
    "background_thread:true,dirty_decay_ms:200,narenas:1,thp:never";

namespace freshet {

void PrepareProcess() {
  if (rlimit limit{}; getrlimit(RLIMIT_NOFILE, &limit) == 0) {
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
  }
  // Debian builds Abseil, and so gRPC, with a check for deadlocks that takes a
  // global lock at each acquisition.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  StartWorkers();
}

// On Linux each thread has a niceness of its own.
void LowerThreadPriority() { std::ignore = nice(10); }

size_t FileLimit() {
  rlimit limit{};
  return getrlimit(RLIMIT_NOFILE, &limit) == 0 ? limit.rlim_cur : 1024;
}

}  // namespace freshet
