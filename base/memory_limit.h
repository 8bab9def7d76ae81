#ifndef FRESHET_BASE_MEMORY_LIMIT_H_
#define FRESHET_BASE_MEMORY_LIMIT_H_

#include <algorithm>
#include <atomic>

#include "base/time.h"

namespace freshet {

// What a process with this memory limit may spend on objects. The rest is for
// its code, its connections and the allocator's slack.
constexpr size_t RoomForObjects(size_t limit) {
  return limit - std::min(limit / 2, (size_t{24} << 20) + limit / 16);
}

// Holds a server or an agent to its --max-memory, by comparing what its owners
// have counted with the resident size of the process. The difference is the
// *overhead*. Where both run in one process, they divide that by their limits.
// Use it on one thread.
class MemoryLimit {
 public:
  explicit MemoryLimit(size_t limit);
  MemoryLimit(const MemoryLimit&) = delete;
  MemoryLimit& operator=(const MemoryLimit&) = delete;
  ~MemoryLimit();

  // Takes the bytes that have an owner, and returns when to call it again.
  [[nodiscard]] Instant Update(Instant now, size_t owned);

  // What owners may take: RoomForObjects, or less if the overhead is more than
  // that allows for, but at least half of the limit.
  size_t room() const;
  // At most half of the limit. It is negative if owners have counted memory
  // that they have not touched. Thread-safe.
  int64_t overhead() const { return overhead_; }

 private:
  const int64_t limit_;
  int64_t owned_ = 0;
  std::atomic<int64_t> overhead_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_BASE_MEMORY_LIMIT_H_
