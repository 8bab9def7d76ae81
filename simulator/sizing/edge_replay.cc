#include "simulator/sizing/edge_replay.h"

#include <algorithm>
#include <optional>
#include <vector>

#include "scheduler/plan.h"
#include "simulator/sizing/replica_area.h"

namespace freshet {
namespace {

class Edge {
 public:
  Edge(const SizedLog& log, const EvictionPolicy& policy, size_t cache_memory,
       size_t replica_memory)
      : log_(log), policy_(policy), cache_(log, cache_memory, policy.victim) {
    if (policy.has_replicas) replicas_.emplace(log, replica_memory);
    // Nothing is known of the time before the log, so a page is taken to have
    // been unchanged for as long again.
    if (policy.ttl_factor > 0)
      changed_at_.assign(log.pages().size(), -log.seconds());
  }

  void StartMeasuring() { totals_ = {}; }

  void OnChange(double now, PageIndex page) {
    if (!changed_at_.empty()) changed_at_[page] = now;
    FiniteCache::Entry* entry = cache_.Find(page);
    if (policy_.is_pushed ? entry != nullptr : IsReplica(page))
      totals_.bytes_received += BytesOf(page);
    if (entry != nullptr && !policy_.is_pushed) entry->is_stale = true;
  }

  void OnRead(double now, PageIndex page) {
    ++totals_.reads;
    totals_.bytes_read += BytesOf(page);
    if (replicas_)
      totals_.bytes_received +=
          static_cast<double>(replicas_->OnRead(now, page));
    if (IsReplica(page)) return CountHit(page);
    FiniteCache::Entry* entry = cache_.Find(page);
    if (entry == nullptr) {
      CountMiss(page, true);
      cache_.Add(page, {now, ExpiryOf(now, page)});
      return;
    }
    if (now > entry->expires_at) {
      CountMiss(page, entry->is_stale);
      entry->is_stale = false;
      entry->expires_at = ExpiryOf(now, page);
    } else {
      CountHit(page);
      if (entry->is_stale) ++totals_.stale_reads;
    }
    cache_.CountRead(page, *entry);
  }

  EdgeResult Result(size_t memory) const {
    const double reads = std::max(totals_.reads, 1.0);
    return {
        .eviction = policy_.name,
        .memory = memory,
        .reads = totals_.reads,
        .hit_rate = totals_.hits / reads,
        .byte_hit_rate = totals_.bytes_hit / std::max(totals_.bytes_read, 1.0),
        .bandwidth = totals_.bytes_received / log_.measured_seconds(),
        .latency = totals_.seconds_waited / reads,
        .stale_rate = totals_.stale_reads / reads};
  }

 private:
  struct Totals {
    double reads = 0;
    double hits = 0;
    double stale_reads = 0;
    double bytes_read = 0;
    double bytes_hit = 0;
    double bytes_received = 0;
    double seconds_waited = 0;
  };

  double BytesOf(PageIndex page) const {
    return static_cast<double>(log_.pages()[page].bytes);
  }
  bool IsReplica(PageIndex page) const {
    return replicas_ && replicas_->Holds(page);
  }
  double ExpiryOf(double now, PageIndex page) const {
    return changed_at_.empty()
               ? kInfinity
               : now + policy_.ttl_factor * (now - changed_at_[page]);
  }
  void CountHit(PageIndex page) {
    ++totals_.hits;
    totals_.bytes_hit += BytesOf(page);
  }
  void CountMiss(PageIndex page, bool needs_body) {
    totals_.seconds_waited += log_.pages()[page].load_seconds;
    if (needs_body) totals_.bytes_received += BytesOf(page);
  }

  const SizedLog& log_;
  const EvictionPolicy policy_;
  FiniteCache cache_;
  std::optional<ReplicaArea> replicas_;
  std::vector<double> changed_at_;  // By page; empty unless copies expire.
  Totals totals_;
};

}  // namespace

EdgeResult ReplayEdge(const SizedLog& log, const EvictionPolicy& policy,
                      size_t memory, double replica_share) {
  const size_t set_aside =
      policy.has_replicas
          ? static_cast<size_t>(replica_share * static_cast<double>(memory))
          : 0;
  Edge edge(log, policy, memory - set_aside, set_aside);
  log.Play(edge);
  return edge.Result(memory);
}

}  // namespace freshet
