#ifndef FRESHET_ORIGIN_FETCH_QUEUE_H_
#define FRESHET_ORIGIN_FETCH_QUEUE_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <map>
#include <set>
#include <tuple>
#include <vector>

#include "base/time.h"

namespace freshet {

// Fetches that wait for their turn at the origin. Those with the most readers
// go first, and among equals the oldest. Each call is O(log N).
class FetchQueue {
 public:
  static constexpr size_t kCapacity = 10'000;
  static constexpr Duration kUsualPatience = std::chrono::seconds(15);

  // REQUIRES: it is not queued.
  void Add(uint64_t id, double readers, Instant deadline) {
    const Entry& entry =
        entries_[id] = {{-readers, ++last_order_, id}, deadline};
    by_rank_.insert(entry.rank);
    by_deadline_.emplace(deadline, id);
  }

  // Does nothing unless it is queued.
  void SetReaders(uint64_t id, double readers) {
    const auto found = entries_.find(id);
    if (found == entries_.end()) return;
    Rank& rank = found->second.rank;
    by_rank_.erase(rank);
    std::get<double>(rank) = -readers;
    by_rank_.insert(rank);
  }

  // REQUIRES: the queue is not empty.
  uint64_t TakeFirst() { return Take(std::get<2>(*by_rank_.begin())); }

  // Those whose deadline has come, and the last in line past the capacity.
  std::vector<uint64_t> TakeRefused(Instant now) {
    std::vector<uint64_t> ids;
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
  using Rank = std::tuple<double, uint64_t, uint64_t>;  // It ends in the id.
  struct Entry {
    Rank rank;
    Instant deadline;
  };

  uint64_t Take(uint64_t id) {
    const Entry entry = entries_.extract(id).mapped();
    by_rank_.erase(entry.rank);
    by_deadline_.erase({entry.deadline, id});
    return id;
  }

  std::map<uint64_t, Entry> entries_;
  std::set<Rank> by_rank_;
  std::set<std::pair<Instant, uint64_t>> by_deadline_;
  uint64_t last_order_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_FETCH_QUEUE_H_
