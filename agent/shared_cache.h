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
  // `on_news` is called, on any thread, when a message for the server is ready.
  explicit SharedCache(std::function<void()> on_news)
      : on_news_(std::move(on_news)), cache_(Now()) {}

  // Runs `use` under the lock, and then whatever it completed.
  void With(absl::FunctionRef<void(Instant, EdgeCache&)> use) {
    std::vector<std::function<void()>> completions;
    bool is_news = false;
    {
      const absl::MutexLock lock(&mutex_);
      const bool had_news = cache_.HasNews();
      use(Now(), cache_);
      is_news = !had_news && cache_.HasNews();
      completions = cache_.TakeCompletions();
    }
    if (is_news) on_news_();
    for (const std::function<void()>& completion : completions) completion();
  }

 private:
  const std::function<void()> on_news_;
  absl::Mutex mutex_;
  EdgeCache cache_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SHARED_CACHE_H_
