#ifndef FRESHET_AGENT_LIVE_LISTENER_COUNT_H_
#define FRESHET_AGENT_LIVE_LISTENER_COUNT_H_

#include <atomic>
#include <cstdint>
#include <string>

#include "absl/base/thread_annotations.h"
#include "absl/synchronization/mutex.h"
#include "base/time.h"
#include "protocol/messages.h"

namespace freshet {

// Counts the listeners of all serving threads, and keeps them to their limit.
// A stream of several URLs counts once for each. Thread-safe.
class ListenerCount {
 public:
  ListenerCount(int limit, Duration stall_limit)
      : limit_(limit), stall_limit_(stall_limit) {}

  // Returns false if there is no room for them. `site` is as in SiteCounts.
  bool Enter(const std::string& site, int count) {
    const absl::MutexLock lock(&mutex_);
    if (size_ + count > limit_) return false;
    size_ += count;
    by_site_[site] += count;
    return true;
  }
  void Leave(const std::string& site, int count) {
    const absl::MutexLock lock(&mutex_);
    size_ -= count;
    by_site_[site] -= count;
    if (by_site_[site] == 0) by_site_.erase(site);
  }
  void CountEvents(uint64_t count) { events_ += count; }

  int limit() const { return limit_; }
  // For how long a listener may take nothing of an event.
  Duration stall_limit() const { return stall_limit_; }
  int size() const { return size_; }
  uint64_t events() const { return events_; }
  SiteCounts BySite() const {
    const absl::MutexLock lock(&mutex_);
    return by_site_;
  }

 private:
  const int limit_;
  const Duration stall_limit_;
  std::atomic<int> size_ = 0;
  std::atomic<uint64_t> events_ = 0;
  mutable absl::Mutex mutex_;
  SiteCounts by_site_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace freshet

#endif  // FRESHET_AGENT_LIVE_LISTENER_COUNT_H_
