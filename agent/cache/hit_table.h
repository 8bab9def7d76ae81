// How serving threads find copies without a lock. The cache's owner appends
// each change to a HitLog. Each thread has a HitTable of its own, which it
// brings up to the log's end before every look-up. So once a change is in the
// log, no thread serves what it replaced.

#ifndef FRESHET_AGENT_CACHE_HIT_TABLE_H_
#define FRESHET_AGENT_CACHE_HIT_TABLE_H_

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/inlined_vector.h"
#include "agent/cache/stored_copy.h"
#include "cache/keys/object_key.h"
#include "cache/keys/variant.h"
#include "cache/rules/routes.h"
#include "cache/rules/site_table.h"

namespace freshet {

// The copies of one URL that may be served without asking. It is never changed.
struct Servable {
  struct Variant {
    const Copy& copy() const { return stored->copy(); }

    std::string variant;
    std::shared_ptr<const StoredCopy> stored;
  };

  Url url;
  VaryNames vary = {};
  absl::InlinedVector<Variant, 1> variants = {};
};

// Has one writer at a time. An entry lasts until every table has passed it.
class HitLog {
 public:
  // `wake` is called after each entry. It is told to insist after every few
  // hundred, so that a table whose thread has no readers never has much to
  // catch up on. Add all before use.
  void AddWaker(std::function<void(bool insists)> wake) {
    wakers_.push_back(std::move(wake));
  }

  // With no variants, it removes the URL.
  void Put(Servable resource);
  void SetSites(std::shared_ptr<const SiteTable> sites);
  void Clear();

  // From `time` on the tables find nothing, and every read goes to the cache.
  void OpenUntil(Instant time);

 private:
  friend class HitTable;

  struct Entry {
    ~Entry();

    std::shared_ptr<const Servable> resource;
    std::shared_ptr<const SiteTable> sites;
    bool clears = false;
    std::shared_ptr<Entry> next;  // Valid once `has_next` is set.
    std::atomic<bool> has_next = false;
  };

  void Append(std::shared_ptr<Entry> entry);

  std::shared_ptr<Entry> last_ = std::make_shared<Entry>();
  uint64_t entries_ = 0;
  std::vector<std::function<void(bool)>> wakers_;
  alignas(64) std::atomic<Instant> open_until_ = Instant::min();
};

// Use it on one thread.
class HitTable {
 public:
  // `log` must outlive it. It sees only what is appended from now on.
  explicit HitTable(const HitLog& log) : log_(log), position_(log.last_) {}

  // Applies what is new in the log.
  void CatchUp() {
    while (position_->has_next.load(std::memory_order_acquire)) Advance();
  }

  // Told of each URL whose copies change, or of null if any may have. It is
  // called from within any method, and must only queue its work.
  using Observer = std::function<void(const Url*)>;
  void set_observer(Observer observer) { observer_ = std::move(observer); }

  // The merged rules, without the cost of merging them for each request. The
  // pointer is valid until the next call of any method.
  const std::shared_ptr<const RouteRules>& RulesFor(const Url& url);
  // Null until a parent has sent them.
  const std::shared_ptr<const SiteTable>& sites() const { return sites_; }

  struct Hit {
    // Null if the cache must be asked.
    std::shared_ptr<const StoredCopy> stored = nullptr;
    uint32_t count = 0;  // Of its hits that have not been handed over.
  };

  // Finds a fresh copy, and counts the read.
  Hit Find(Instant now, const Url& url, const Headers& request);
  // Finds one, or null, and counts nothing. The pointer is valid until the next
  // call of any method.
  const Servable::Variant* Peek(Instant now, const Url& url,
                                const Headers& request) {
    return Match(now, url, request).second;
  }

  // Hands over each count once. While very many URLs are read, those that are
  // read seldom are sampled, so their counts are right only on average.
  std::vector<std::pair<ObjectKey, uint32_t>> TakeHits();

 private:
  struct Use {
    uint32_t hits = 0;
    uint32_t unsampled = 0;  // Other hits that the first stands for.
    // It has a count of references of its own, so that threads do not contend
    // for one.
    std::shared_ptr<const StoredCopy> stored;
  };
  struct Row {
    std::shared_ptr<const Servable> resource;
    // By variant. It is empty until the URL is read.
    absl::InlinedVector<Use, 1> uses = {};
  };
  struct ByUrl {
    size_t operator()(const Url* url) const { return absl::Hash<Url>()(*url); }
    bool operator()(const Url* a, const Url* b) const { return *a == *b; }
  };

  void Advance();
  std::pair<Row*, const Servable::Variant*> Match(Instant now, const Url& url,
                                                  const Headers& request);
  void CollectHits(Row& row);

  const HitLog& log_;
  Observer observer_;
  std::shared_ptr<HitLog::Entry> position_;
  std::shared_ptr<const SiteTable> sites_;
  // By a site's routes, and their MatchesOf.
  absl::flat_hash_map<std::pair<const RouteTable*, std::string>,
                      std::shared_ptr<const RouteRules>>
      merged_rules_;
  // Each key points at the URL in its own row.
  absl::flat_hash_map<const Url*, Row, ByUrl, ByUrl> rows_;
  std::vector<Url> read_;  // The URLs that were read since TakeHits.
  std::vector<std::pair<ObjectKey, uint32_t>> hits_;
  // A copy's first hit since TakeHits is counted one time in this many.
  uint32_t stride_ = 1;
  std::minstd_rand random_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_HIT_TABLE_H_
