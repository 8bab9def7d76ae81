#ifndef FRESHET_SERVER_CATALOG_H_
#define FRESHET_SERVER_CATALOG_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "absl/container/btree_map.h"
#include "absl/container/btree_set.h"
#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "absl/functional/function_ref.h"
#include "absl/strings/string_view.h"
#include "net/cache/copy.h"
#include "net/cache/eviction_order.h"
#include "net/cache/object_key.h"
#include "scheduler/timetable.h"
#include "server/selector.h"

namespace freshet {

// The server's objects: their keys, the one copy of each, and their tags. All
// variants of a URL vary on the same headers. Look-ups are O(log N).
class Catalog {
 public:
  struct Entry {
    KeyRef key;                        // Null for an id that is not in use.
    std::shared_ptr<const Copy> copy;  // Null until fetched, and once purged.
    std::vector<std::string> tags;     // Of the last copy.
    Headers varied;              // The request headers that its key varies on.
    std::vector<Url> fragments;  // That it includes, if it is a template.
    bool noticed = false;  // A notice has come since the last fetch began.
    EvictionOrder<ObjectId>::Handle place = {};
  };

  // How templates use one URL.
  struct Inclusion {
    int pages = 0;
    int pages_with_others = 0;
  };

  // REQUIRES: neither the id nor the key is in use.
  // `request` is one that has the key's variant.
  void Add(ObjectId id, ObjectKey key, const Headers& request);
  void Remove(ObjectId id);
  void SetCopy(ObjectId id, std::shared_ptr<const Copy> copy);
  // REQUIRES: no URL is there twice.
  void SetFragments(ObjectId id, std::vector<Url> fragments);
  void DropCopy(ObjectId id);
  // Edges have a copy whose tags we do not know, so every purge by tag names
  // it.
  void SetTagsUnknown(ObjectId id) { tags_unknown_.insert(id); }
  std::vector<ObjectId> TakeTagsUnknown();
  void CountReads(ObjectId id, uint32_t count) {
    EvictionOrder<ObjectId>::Use(entries_[id].place, count);
  }
  // The object that is least worth its room. REQUIRES: there is one.
  ObjectId NextVictim() { return order_.NextVictim(); }
  void SetNoticed(ObjectId id, bool noticed) { entries_[id].noticed = noticed; }

  const Entry& operator[](ObjectId id) const { return entries_[id]; }
  std::optional<ObjectId> Find(const ObjectKey& key) const;
  // The key under which a request with these headers would find a copy.
  ObjectKey KeyFor(const Url& url, const Headers& request) const;
  std::vector<ObjectId> VariantsOf(const Url& url) const;
  Inclusion InclusionOf(const Url& url) const;
  // Each object once, in order of id. A ban is O(N); the rest is linear in the
  // result.
  std::vector<ObjectId> Select(const Selector& selector) const;
  // In order of target, then host.
  void ForEach(absl::FunctionRef<void(ObjectId)> visit) const;

  size_t size() const { return index_.size(); }
  // Ids are below this.
  ObjectId id_limit() const { return static_cast<ObjectId>(entries_.size()); }
  size_t memory_bytes() const { return order_.bytes(); }
  size_t body_bytes() const { return body_bytes_; }

 private:
  // Target first, so that a path on every host, and a prefix, are each a range.
  using IndexKey =
      std::tuple<absl::string_view, absl::string_view, absl::string_view>;
  struct KeyOrder {
    using is_transparent = void;
    static IndexKey Of(const ObjectKey* key) {
      return {key->url.target, key->url.host, key->variant};
    }
    static const IndexKey& Of(const IndexKey& key) { return key; }
    template <typename A, typename B>
    bool operator()(const A& a, const B& b) const {
      return Of(a) < Of(b);
    }
  };

  void Weigh(ObjectId id);
  void SetTags(ObjectId id, std::vector<std::string> tags);
  void SelectByUrl(const Url& url, bool is_prefix,
                   std::vector<ObjectId>& ids) const;

  std::deque<Entry> entries_;  // By id.
  absl::btree_map<const ObjectKey*, ObjectId, KeyOrder> index_;
  absl::flat_hash_map<std::string, absl::flat_hash_set<ObjectId>> tagged_;
  absl::flat_hash_map<Url, Inclusion> included_;
  absl::btree_set<ObjectId> tags_unknown_;
  EvictionOrder<ObjectId> order_;
  size_t body_bytes_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CATALOG_H_
