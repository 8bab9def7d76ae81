#ifndef FRESHET_AGENT_CACHE_COPY_STORE_H_
#define FRESHET_AGENT_CACHE_COPY_STORE_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/node_hash_map.h"
#include "absl/functional/function_ref.h"
#include "absl/types/span.h"
#include "agent/cache/stored_copy.h"
#include "agent/cache/subscription.h"
#include "cache/eviction_order.h"
#include "cache/keys/object_key.h"
#include "cache/keys/variant.h"
#include "protocol/messages.h"

namespace freshet {

// An agent's copies, and the reads of each that it has not yet reported.
// Pointers into it last until it is next changed.
class CopyStore {
 public:
  // In a cluster: whether the copy came from another server than the one that
  // now owns it, and if so in which view.
  enum class Moved : uint8_t { kNo, kLastView, kEarlier };

  struct Slot {
    const Copy& copy() const { return stored->copy(); }

    std::string variant;
    std::shared_ptr<const StoredCopy> stored;
    bool serving = false;  // If not, the server wants to be asked first.
    Moved moved = Moved::kNo;
    Instant ask_again_at = Instant::min();  // For a refresh in the background.
    Instant fetched_at = {};  // When it was asked for, or else when it came.
    uint64_t epoch = 0;       // The session or outage in which it came.
    EvictionOrder<ObjectKey>::Handle place = {};
    Subscription subscription = {};
    std::shared_ptr<const void> keeping = nullptr;  // From StoredCopy::Keep.
  };
  struct Lookup {
    const Slot* slot = nullptr;
    bool knows_url = false;
    std::string variant = {};  // The slot's, or else the request's.
  };

  struct Change {
    ObjectKey key;
    bool was_removed = false;
    std::shared_ptr<const StoredCopy> replaced = nullptr;
  };

  // `weight` is that of the agent's own readers, if it has one.
  explicit CopyStore(std::optional<double> weight = std::nullopt)
      : weight_(weight) {}

  // `by_language` is as for Suits.
  Lookup Find(const Url& url, const Headers& request,
              bool by_language = true) const;
  // Empty if the URL is not known.
  VaryNames VaryOf(const Url& url) const;
  const Slot* Find(const ObjectKey& key) const;
  Slot* Find(const ObjectKey& key) {
    return const_cast<Slot*>(std::as_const(*this).Find(key));
  }

  // A key that varies on other headers replaces all variants of its URL.
  Slot& Put(const ObjectKey& key, std::shared_ptr<const StoredCopy> stored,
            bool serving, Instant fetched_at, uint64_t epoch);
  void SetServing(const ObjectKey& key, bool serving);
  void Remove(const ObjectKey& key);
  void RemoveAllVariants(const Url& url);
  absl::Span<const Slot> VariantsOf(const Url& url) const;
  // The URL's copies have grown by a coding.
  void Reweigh(const Url& url);
  void ForEach(absl::FunctionRef<void(const Url&, Slot&)> visit);
  // Removes the copy that EvictionOrder picks, and returns its key. REQUIRES:
  // the store is not empty.
  ObjectKey Evict();

  // The reads count even if the copy is not kept.
  void CountReads(Instant now, const ReadCount& reads);
  // Hands over counts until `take` returns false. Returns whether any are left.
  bool TakeReads(absl::FunctionRef<bool(const ReadCount&)> take);

  // Each change is noted until it is taken.
  void NoteChange(const ObjectKey& key, bool was_removed = false) {
    changes_.push_back({key, was_removed});
  }
  std::vector<Change> TakeChanges() { return std::exchange(changes_, {}); }

  size_t size() const { return order_.size(); }
  size_t memory_bytes() const { return order_.bytes(); }
  size_t body_bytes() const { return body_bytes_; }

 private:
  struct Resource {
    VaryNames vary;
    std::vector<Slot> slots;  // Never empty. The server caps their number.
  };

  struct UnreportedReads {
    uint32_t count = 0;
    // Those of them that came with a weight, and the sum of their weights.
    uint32_t weighted = 0;
    double weight_sum = 0;
  };

  UnreportedReads& UnreportedReadsOf(const ObjectKey& key);
  void Release(const Url& url, const Slot& slot);

  absl::flat_hash_map<Url, Resource> resources_;
  // Each key that has reads to report. They go in the order of their first
  // reads, since a hash table's order would differ from run to run.
  absl::node_hash_map<ObjectKey, UnreportedReads> reads_;
  std::deque<const ObjectKey*> report_order_;
  std::optional<double> weight_;
  EvictionOrder<ObjectKey> order_;
  size_t body_bytes_ = 0;

  std::vector<Change> changes_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_COPY_STORE_H_
