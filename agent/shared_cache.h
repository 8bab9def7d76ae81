#ifndef FRESHET_AGENT_SHARED_CACHE_H_
#define FRESHET_AGENT_SHARED_CACHE_H_

#include <functional>
#include <utility>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/synchronization/mutex.h"
#include "agent/edge_cache.h"
#include "net/process/event_loop.h"

namespace freshet {

// The EdgeCache, for many threads. One lock and one map, so that no two readers
// can see the versions of a page in different orders.
class SharedCache {
 public:
  // These two are called on any thread, outside the lock.
  struct Listeners {
    std::function<void()> on_news;  // A message for the server is ready.
    std::function<void(OwnFetch)> on_fetch;
  };

  SharedCache(size_t max_memory, Listeners listeners)
      : listeners_(std::move(listeners)), cache_(Now(), max_memory) {}

  // Runs `use` under the lock, and then whatever it completed.
  void With(absl::FunctionRef<void(Instant, EdgeCache&)> use) {
    std::vector<std::function<void()>> completions;
    std::vector<OwnFetch> fetches;
    bool is_news = false;
    {
      const absl::MutexLock lock(&mutex_);
      const bool had_news = cache_.HasNews();
      const Instant now = Now();
      use(now, cache_);
      is_news = !had_news && cache_.HasNews();
      fetches = cache_.TakeFetches(now);
      completions = cache_.TakeCompletions();
    }
    if (is_news) listeners_.on_news();
    for (OwnFetch& fetch : fetches) listeners_.on_fetch(std::move(fetch));
    for (const std::function<void()>& completion : completions) completion();
  }

 private:
  const Listeners listeners_;
  absl::Mutex mutex_;
  EdgeCache cache_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SHARED_CACHE_H_
