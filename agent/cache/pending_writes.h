#ifndef FRESHET_AGENT_CACHE_PENDING_WRITES_H_
#define FRESHET_AGENT_CACHE_PENDING_WRITES_H_

#include <cstdint>
#include <functional>
#include <map>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "base/time.h"
#include "protocol/child/parent_outbox.h"
#include "protocol/messages.h"

namespace freshet {

// Writes whose purges the parent has not confirmed yet.
class PendingWrites {
 public:
  struct Entry {
    Write write;
    // Releases the writer, on confirmation or at `give_up_at`. Null once
    // called.
    std::function<void()> done;
    Instant give_up_at;
    Instant added_at = {};
  };

  // Writes pile up only while the server is away. Past a limit, they become one
  // purge of everything, and their writers are released at once.
  void Add(Instant now, Entry entry);
  // Returns the URLs that no write covers any more. The parent promises to have
  // no copy of `unkept_targets` for a while.
  std::vector<Url> Confirm(uint64_t id,
                           const std::vector<std::string>& unkept_targets);
  void ReleaseOverdue(Instant now);

  // Takes a write that need not wait, since the parent has promised that, and
  // otherwise returns false. Its purge still follows, to renew the promise, and
  // in case the server has lost it.
  bool AddIfUnkept(Instant now, const Url& url);
  // Makes pending writes of those. `now` is when they may be sent.
  void QueueUnkept(Instant now);
  void ForgetPromises() { promises_.clear(); }

  bool Covers(const Url& url) const {
    return !count_by_url_.empty() && count_by_url_.contains(url);
  }
  std::vector<Url> CoveredUrls() const;

  bool HasUnsent() const {
    return !writes_.empty() && writes_.rbegin()->first > last_sent_;
  }
  void Send(MessageBatch& batch);
  // The last parent may not have seen them.
  void MarkAllUnsent() { last_sent_ = 0; }
  std::vector<Entry> TakeAll();

 private:
  struct Promise {
    Instant until;
    bool was_written = false;
  };

  std::map<uint64_t, Entry> writes_;
  absl::flat_hash_map<Url, int> count_by_url_;
  absl::flat_hash_map<Url, Promise> promises_;
  uint64_t last_id_ = 0;
  uint64_t last_sent_ = 0;
  uint64_t purge_of_all_ = 0;  // Its id.
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_PENDING_WRITES_H_
