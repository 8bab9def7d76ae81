// What sites do today, and what the literature proposes, for comparison. In
// each, readers who miss together share one fetch.

#ifndef FRESHET_SIMULATOR_REPLAY_PEER_POLICIES_H_
#define FRESHET_SIMULATOR_REPLAY_PEER_POLICIES_H_

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "scheduler/time.h"
#include "simulator/replay/workload.h"
#include "simulator/replay/world.h"

namespace freshet {

// Each change of a page in `pushed` is fetched at once. Every other page has
// its TTL: the first reader after it waits, and the rest get the old copy
// meanwhile, as with nginx's `proxy_cache_use_stale updating`.
class PushOrTtlPolicy : public CachePolicy {
 public:
  PushOrTtlPolicy(std::vector<bool> pushed, std::vector<Duration> ttls)
      : pushed_(std::move(pushed)), ttls_(std::move(ttls)) {}

  void OnRead(World& world, PageIndex page) override;
  void OnChange(World& world, PageIndex page) override;
  void OnFetched(World& world, PageIndex page, bool changed) override;

 private:
  std::vector<bool> pushed_;
  std::vector<Duration> ttls_;
};

// A copy expires `delay` after the first change that it lacks, with no grace. A
// delay of zero is purge on change.
class SoftPurgePolicy : public CachePolicy {
 public:
  explicit SoftPurgePolicy(Duration delay) : delay_(delay) {}

  void OnRead(World& world, PageIndex page) override;
  void OnChange(World& /*world*/, PageIndex /*page*/) override {}

 private:
  Duration delay_;
};

// The rule of Sosa, González and Navarro: a read adds 2 to a page's counter and
// a change takes 1 from it. Above 8 a change is pushed; otherwise it purges.
class CounterPolicy : public CachePolicy {
 public:
  explicit CounterPolicy(size_t pages) : counters_(pages) {}

  void OnRead(World& world, PageIndex page) override;
  void OnChange(World& world, PageIndex page) override;
  void OnFetched(World& world, PageIndex page, bool changed) override;

 private:
  bool IsPushed(PageIndex page) const { return counters_[page] > 8; }

  std::vector<int64_t> counters_;
};

// The ranking of Rodriguez, Biersack and Ross (2000): pages in order of reads
// per change over the load of pushing them, for as long as `budget` lasts.
std::vector<bool> TopRankedPages(const std::vector<PageRates>& rates,
                                 double budget);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPLAY_PEER_POLICIES_H_
