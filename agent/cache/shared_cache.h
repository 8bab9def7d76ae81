#ifndef FRESHET_AGENT_CACHE_SHARED_CACHE_H_
#define FRESHET_AGENT_CACHE_SHARED_CACHE_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/synchronization/mutex.h"
#include "agent/cache/recent_writers.h"
#include "agent/cache/shards.h"
#include "agent/direct_read_journal.h"
#include "base/event_loop.h"

namespace freshet {

// The Shards, for many threads. Misses and the streams take one lock. Hits are
// found in each thread's HitTable, and take none.
class SharedCache {
 public:
  // These are called on any thread, and must only queue their work.
  struct Listeners {
    std::function<void()> on_news_for_servers;
    // Called only if the agent is a relay.
    std::function<void()> on_news_for_children;
    std::function<void(OwnFetch)> on_fetch;
    std::function<void(std::shared_ptr<const SiteTable>)> on_sites = nullptr;
  };

  SharedCache(size_t max_memory, ChildProfile profile, Listeners listeners)
      : listeners_(std::move(listeners)),
        memory_(std::make_shared<BodyMemory>(max_memory)),
        shards_(Now(), memory_, profile, hits_,
                listeners_.on_news_for_servers) {}

  // These five take no lock.
  RecentWriters& writers() { return writers_; }
  const std::shared_ptr<BodyMemory>& memory() const { return memory_; }
  HitLog& hits() { return hits_; }
  bool has_held_template() const { return has_held_template_; }
  size_t spare_memory() const { return spare_memory_; }

  // Takes over what `journal` has from earlier runs, and keeps it up to date.
  // Call it before any session. It must outlive every use of this.
  void StartJournal(DirectReadJournal& journal) {
    const absl::MutexLock lock(&mutex_);
    shards_.NoteServedDirectly(journal.Recall());
    journal_ = &journal;
    UpdateJournal();
  }

  // Runs `use` under the lock, and then whatever it completed.
  void With(absl::FunctionRef<void(Instant, Shards&)> use) {
    Shards::Work work;
    {
      const absl::MutexLock lock(&mutex_);
      const Instant now = Now();
      use(now, shards_);
      if (journal_ != nullptr) UpdateJournal();
      work = shards_.Settle(now);
      spare_memory_.store(shards_.SpareMemory(), std::memory_order_relaxed);
      if (work.has_new_template) has_held_template_ = true;
    }
    if (work.has_news_for_servers) listeners_.on_news_for_servers();
    if (work.has_news_for_children) listeners_.on_news_for_children();
    if (work.new_sites && listeners_.on_sites)
      listeners_.on_sites(std::move(work.new_sites));
    for (OwnFetch& fetch : work.fetches) listeners_.on_fetch(std::move(fetch));
    for (const std::function<void()>& completion : work.completions)
      completion();
  }

  // As EdgeCache's. There is no copy to drop, so nothing can have completed.
  bool OnUnkeptWrite(const Url& url) {
    const absl::MutexLock lock(&mutex_);
    return shards_.For(url).OnUnkeptWrite(Now(), url);
  }

  // Runs `read` under the lock. It is cheaper, as nothing can have completed.
  template <typename Read>
  auto Inspect(Read read) {
    const absl::MutexLock lock(&mutex_);
    return read(std::as_const(shards_));
  }

  // As With, for one shard, unless its view has ended.
  void WithShard(uint64_t id,
                 absl::FunctionRef<void(Instant, EdgeCache&)> use) {
    With([&](Instant now, Shards& shards) {
      if (EdgeCache* cache = shards.Find(id)) use(now, *cache);
    });
  }

 private:
  void UpdateJournal() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    journal_->Append(shards_.TakeNewlyServedDirectly());
    if (!journal_->empty() && !shards_.HasServedDirectly()) journal_->Clear();
  }

  const Listeners listeners_;
  const std::shared_ptr<BodyMemory> memory_;
  HitLog hits_;
  RecentWriters writers_;
  std::atomic<bool> has_held_template_ = false;
  std::atomic<size_t> spare_memory_ = 0;
  absl::Mutex mutex_;
  Shards shards_ ABSL_GUARDED_BY(mutex_);
  DirectReadJournal* journal_ ABSL_GUARDED_BY(mutex_) = nullptr;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_SHARED_CACHE_H_
