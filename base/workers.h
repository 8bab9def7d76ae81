#ifndef FRESHET_BASE_WORKERS_H_
#define FRESHET_BASE_WORKERS_H_

#include <cstdint>
#include <functional>

namespace freshet {

// The process's one pool of threads, for what would hold up a loop. Its threads
// last as long as the process, so a job must own all that it uses. All of this
// is thread-safe.
enum class Work : uint8_t {
  kComputes,  // Such as compression. It takes at most two threads.
  kBlocks,    // Such as looking a name up. It cannot starve the other kind.
};

// A daemon calls this as it starts, so that it cannot lack the threads later.
void StartWorkers();

// Jobs of one kind begin in order. A job that throws is logged.
void RunOnWorker(Work kind, std::function<void()> job);

}  // namespace freshet

#endif  // FRESHET_BASE_WORKERS_H_
