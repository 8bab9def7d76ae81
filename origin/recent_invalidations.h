#ifndef FRESHET_ORIGIN_RECENT_INVALIDATIONS_H_
#define FRESHET_ORIGIN_RECENT_INVALIDATIONS_H_

#include <cstdint>
#include <deque>
#include <optional>

#include "absl/container/btree_set.h"
#include "cache/keys/selector.h"

namespace freshet {

enum class Invalidation : uint8_t { kNotice, kPurge };

// The notices and purges by tag or pattern that came while fetches were in
// flight. A response's tags are known only when it arrives, so it is checked
// against those then.
class RecentInvalidations {
 public:
  using Mark = uint64_t;

  // A fetch begins. Each mark must be ended once.
  Mark Begin();
  void End(Mark mark);

  void Record(const Selector& selector, Invalidation kind);

  // What a reader who comes now knows of.
  Mark next() const { return first_ + entries_.size(); }

  struct Missed {
    bool has_notice = false;
    std::optional<Mark> first_purge = std::nullopt;
  };
  // Those since `mark` that name the object. Memory is bounded: one that had to
  // be dropped counts as naming everything.
  Missed Since(Mark mark, const ObjectFacts& object) const;

 private:
  struct Entry {
    Selector selector;
    Invalidation kind;
  };

  absl::btree_multiset<Mark> open_marks_;
  std::deque<Entry> entries_;
  Mark first_ = 0;               // The number of entries_[0].
  Mark dropped_purges_end_ = 0;  // One past the last purge that was dropped.
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_RECENT_INVALIDATIONS_H_
