#ifndef FRESHET_AGENT_CACHE_RECENT_WRITERS_H_
#define FRESHET_AGENT_CACHE_RECENT_WRITERS_H_

#include <atomic>
#include <cstddef>
#include <deque>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "cache/rules/routes.h"
#include "protocol/messages.h"

namespace freshet {

// Remembers for a moment who has written, since the pages that an editor reads
// next are likely to be those that changed. A writer is known only by a hash of
// a credential, which never leaves the agent. Thread-safe.
class RecentWriters {
 public:
  // Does nothing for a guest.
  void Add(Instant now, const Headers& request, const RouteRules& rules,
           const AcceptedWrites& write);
  // The writes of whoever made this request, each with its age and a count of
  // zero. A write is given for only the first few reads. It takes no lock
  // unless someone has written lately.
  std::vector<AcceptedWrites> OnRead(Instant now, const Headers& request);

 private:
  struct Entry {
    size_t writer;
    Instant at;
    AcceptedWrites write;
    int reads = 0;
  };

  std::atomic<Instant> last_write_ = Instant::min();
  absl::Mutex mutex_;
  std::deque<Entry> entries_ ABSL_GUARDED_BY(mutex_);  // Oldest first.
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_RECENT_WRITERS_H_
