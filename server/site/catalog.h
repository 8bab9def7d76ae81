#ifndef FRESHET_SERVER_SITE_CATALOG_H_
#define FRESHET_SERVER_SITE_CATALOG_H_

#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "absl/container/btree_set.h"
#include "absl/container/flat_hash_map.h"
#include "absl/container/flat_hash_set.h"
#include "absl/functional/function_ref.h"
#include "cache/eviction_order.h"
#include "cache/keys/selector.h"
#include "cache/keys/variant.h"
#include "server/site/object_records.h"
#include "server/site/site_options.h"

namespace freshet {

// The server's objects: their keys, the one copy of each, and their tags. All
// variants of a URL vary on the same headers, key headers aside. Look-ups are
// O(log N).
class Catalog {
 public:
  // How templates use one URL.
  struct Inclusion {
    int pages = 0;
    int pages_with_others = 0;
  };

  explicit Catalog(SitePlace place = {}) : place_(place) {}
  Catalog(const Catalog&) = delete;
  Catalog& operator=(const Catalog&) = delete;

  // REQUIRES: neither the id nor the key is in use.
  // `request` is one that has the key's variant.
  void Add(ObjectId id, const ObjectKey& key, const Headers& request);
  void Remove(ObjectId id);
  void SetCopy(ObjectId id, const std::shared_ptr<const Copy>& copy,
               bool is_pushed);
  // Each URL must be there once.
  void SetFragments(ObjectId id, std::vector<Url> fragments);
  // The object keeps its tags.
  void DropCopy(ObjectId id);
  // Edges have a copy whose tags we do not know, so every purge by tag names
  // it.
  void SetTagsUnknown(ObjectId id) { tags_unknown_.insert(id); }
  void ClearTagsUnknown(ObjectId id) { tags_unknown_.erase(id); }
  const absl::btree_set<ObjectId>& tags_unknown() const {
    return tags_unknown_;
  }
  void CountReads(ObjectId id, uint32_t count) {
    order_.Use(entries_[id].place, count);
  }
  // The object that EvictionOrder picks. REQUIRES: the catalog is not empty.
  ObjectId NextVictim() { return order_.NextVictim(); }
  // Sends that one to the back of its queue instead.
  void Spare(ObjectId id) { order_.Requeue(entries_[id].place); }

  // An object is untried from its first request until the origin gives an
  // answer that could be shared. Its URL may be private, or work only once.
  void SetUntried(ObjectId id, bool untried) { entries_[id].untried = untried; }
  bool IsUntried(ObjectId id) const { return entries_[id].untried; }
  // Whether its last fetch gave the very bytes of the one before.
  void SetIdentical(ObjectId id, bool is) { entries_[id].identical = is; }
  bool WasIdentical(ObjectId id) const { return entries_[id].identical; }
  void SetNoticed(ObjectId id, bool noticed) { entries_[id].noticed = noticed; }

  const ObjectRecords& records() const { return records_; }
  Url UrlOf(ObjectId id) const { return records_.KeyOf(id).url(); }
  KeyRef KeyOf(ObjectId id) const;
  uint64_t SerialOf(ObjectId id) const {
    return (uint64_t{entries_[id].generation} << 32 | id) * place_.count +
           place_.index;
  }
  // Whether a notice has come since the last fetch began.
  bool IsNoticed(ObjectId id) const { return entries_[id].noticed; }
  // The URLs that the object includes, if it is a template.
  std::vector<Url> FragmentsOf(ObjectId id) const;
  bool has_templates() const { return !fragments_.empty(); }

  std::optional<ObjectId> Find(const ObjectKey& key) const;
  // The key under which a request with these headers would find a copy.
  ObjectKey KeyFor(const Url& url, const Headers& request) const;
  std::vector<ObjectId> VariantsOf(const Url& url) const;
  // Whether the first few thousand objects include one on that host.
  bool SeemsToHave(absl::string_view host) const;
  Inclusion InclusionOf(const Url& url) const;
  // Each object once, in order of id. Equivalent spellings of a URL are one,
  // and a page stands for its router's copies too. It gives nothing if that
  // means looking at more than `most` objects, as a ban does at every one.
  std::optional<std::vector<ObjectId>> Select(const Selector& selector,
                                              size_t most = SIZE_MAX) const;
  // Whether Select would give the object, for any reason but the selector's
  // `urls`. REQUIRES: its prefixes are canonical.
  bool IsInRangeOf(const Selector& selector, ObjectId id) const;
  // In order of target, then host.
  void ForEach(absl::FunctionRef<void(ObjectId)> visit) const;

  size_t size() const { return index_.size(); }
  // Ids are below this.
  ObjectId id_limit() const { return records_.id_limit(); }
  size_t memory_bytes() const { return order_.bytes(); }
  size_t body_bytes() const { return records_.body_bytes(); }

 private:
  using KeyView = ObjectRecords::KeyView;
  using NameIndex = absl::btree_set<std::pair<std::string, ObjectId>>;
  struct Entry {
    EvictionOrder<ObjectId>::Handle place = {};
    uint32_t generation : 29 = 0;  // How many objects have had this id.
    bool noticed : 1 = false;
    bool untried : 1 = false;
    bool identical : 1 = false;
  };
  struct KeyOrder {
    using is_transparent = void;
    KeyView Of(ObjectId id) const { return records->KeyOf(id); }
    static KeyView Of(const KeyView& key) { return key; }
    template <typename A, typename B>
    bool operator()(const A& first, const B& second) const {
      const KeyView a = Of(first);
      const KeyView b = Of(second);
      const int order = a.target.compare(b.target);
      return order != 0
                 ? order < 0
                 : std::tie(a.host, a.variant) < std::tie(b.host, b.variant);
    }

    const ObjectRecords* records;
  };

  void Weigh(ObjectId id, const std::vector<std::string>& tags);
  void IndexTags(ObjectId id, const std::vector<std::string>& tags);

  const SitePlace place_;
  ObjectRecords records_;
  std::deque<Entry> entries_;  // By id.
  absl::btree_set<ObjectId, KeyOrder> index_{KeyOrder{&records_}};
  // The few objects whose target is not canonical, by its canonical spelling.
  NameIndex respelt_;
  NameIndex router_copies_;  // By PagesCopiedBy.
  absl::flat_hash_map<std::string, absl::flat_hash_set<ObjectId>> tagged_;
  absl::flat_hash_map<ObjectId, std::vector<Url>> fragments_;
  absl::flat_hash_map<Url, Inclusion> included_;
  absl::btree_set<ObjectId> tags_unknown_;
  EvictionOrder<ObjectId> order_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_CATALOG_H_
