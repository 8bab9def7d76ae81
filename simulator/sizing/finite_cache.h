#ifndef FRESHET_SIMULATOR_SIZING_FINITE_CACHE_H_
#define FRESHET_SIMULATOR_SIZING_FINITE_CACHE_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <queue>
#include <random>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "cache/eviction_order.h"
#include "simulator/sizing/sized_log.h"

namespace freshet {

// Which copy makes room for a new one.
enum class Victim : uint8_t {
  kRandom,
  kLeastRecent,
  kFirstToExpire,
  kLeastProfit,  // The time that it takes to load, times its reads so far.
  kS3Fifo,       // By the agent's EvictionOrder.
  // The same, and memory is counted as an agent counts its --max-memory.
  kAsAgent,
};

// The pages that one simulated cache holds. Except under kAsAgent, only bodies
// take memory. A page that could never fit is not kept, and evicts nothing.
class FiniteCache {
 public:
  struct Entry {
    double loaded_at = 0;
    double expires_at = 0;  // May only grow.
    bool is_stale = false;
    // The rest is the cache's own.
    EvictionOrder<PageIndex>::Handle place = 0;
    double rank = 0;
  };
  using OnEvict = std::function<void(PageIndex, const Entry&)>;

  // `log` must outlive it.
  FiniteCache(const SizedLog& log, size_t memory, Victim victim,
              OnEvict on_evict = nullptr);

  // Null if it is not held. The pointer lasts until the next Add.
  Entry* Find(PageIndex page) {
    const auto found = entries_.find(page);
    return found == entries_.end() ? nullptr : &found->second;
  }
  void CountRead(PageIndex page, Entry& entry);
  // Counts the read that brings it in. Returns false if it could never fit.
  // REQUIRES: the page is not held.
  bool Add(PageIndex page, Entry entry);

 private:
  using Ranked = std::pair<double, PageIndex>;

  bool UsesAgentsOrder() const {
    return victim_ == Victim::kS3Fifo || victim_ == Victim::kAsAgent;
  }
  size_t BytesOf(PageIndex page) const;
  PageIndex TakeLowestRanked();
  void Evict();

  const std::vector<SizedPage>& pages_;
  Victim victim_;
  size_t room_;
  OnEvict on_evict_;
  absl::flat_hash_map<PageIndex, Entry> entries_;
  size_t used_ = 0;
  EvictionOrder<PageIndex> order_;
  // Each held page once. Ranks only grow, so one here is corrected only when it
  // comes to the top.
  std::priority_queue<Ranked, std::vector<Ranked>, std::greater<>> ranked_;
  double reads_ = 0;
  double last_evicted_rank_ = 0;
  std::minstd_rand random_;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_SIZING_FINITE_CACHE_H_
