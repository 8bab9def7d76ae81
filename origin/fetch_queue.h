#ifndef FRESHET_ORIGIN_FETCH_QUEUE_H_
#define FRESHET_ORIGIN_FETCH_QUEUE_H_

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "base/time.h"
#include "origin/url_kind.h"
#include "scheduler/pace/timetable.h"

namespace freshet {

// Fetches that wait for their turn at the origin. Those with the most readers
// go first, and among equals the oldest. Each call is O(log N).
class FetchQueue {
 public:
  static constexpr size_t kCapacity = 10'000;
  static constexpr Duration kUsualPatience = std::chrono::seconds(15);

  // REQUIRES: it is not queued.
  void Add(ObjectId id, UrlKind kind, double readers, Instant deadline) {
    Insert({{-readers, ++last_order_, id}, kind, deadline});
  }

  // These two do nothing unless it is queued.
  void SetReaders(ObjectId id, double readers) {
    if (!entries_.contains(id)) return;
    Entry entry = Extract(id);
    std::get<double>(entry.rank) = -readers;
    Insert(entry);
  }
  void Remove(ObjectId id) {
    if (entries_.contains(id)) Extract(id);
  }

  // REQUIRES: the queue is not empty.
  ObjectId TakeFirst() { return Take(std::get<2>(*by_rank_.begin())); }

  // The first of some kind that is not `is_busy`.
  std::optional<ObjectId> TakeOfIdleKind(
      absl::FunctionRef<bool(UrlKind)> is_busy) {
    for (const auto& [kind, ranks] : by_kind_) {
      if (!is_busy(kind)) return Take(std::get<2>(*ranks.begin()));
    }
    return std::nullopt;
  }

  // Those whose deadline has come, and the last in line past the capacity.
  std::vector<ObjectId> TakeRefused(Instant now) {
    std::vector<ObjectId> ids;
    while (first_deadline() <= now)
      ids.push_back(Take(by_deadline_.begin()->second));
    while (size() > kCapacity)
      ids.push_back(Take(std::get<2>(*by_rank_.rbegin())));
    return ids;
  }

  Instant first_deadline() const {
    return by_deadline_.empty() ? kNever : by_deadline_.begin()->first;
  }
  size_t size() const { return entries_.size(); }

 private:
  using Rank = std::tuple<double, uint64_t, ObjectId>;
  struct Entry {
    Rank rank;
    UrlKind kind;
    Instant deadline;
  };

  void Insert(const Entry& entry) {
    const ObjectId id = std::get<2>(entry.rank);
    entries_[id] = entry;
    by_rank_.insert(entry.rank);
    by_kind_[entry.kind].insert(entry.rank);
    by_deadline_.emplace(entry.deadline, id);
  }

  Entry Extract(ObjectId id) {
    const Entry entry = entries_.extract(id).mapped();
    by_rank_.erase(entry.rank);
    std::set<Rank>& ranks = by_kind_[entry.kind];
    ranks.erase(entry.rank);
    if (ranks.empty()) by_kind_.erase(entry.kind);
    by_deadline_.erase({entry.deadline, id});
    return entry;
  }

  ObjectId Take(ObjectId id) { return std::get<2>(Extract(id).rank); }

  std::map<ObjectId, Entry> entries_;
  std::set<Rank> by_rank_;
  std::map<UrlKind, std::set<Rank>> by_kind_;
  std::set<std::pair<Instant, ObjectId>> by_deadline_;
  uint64_t last_order_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_FETCH_QUEUE_H_
