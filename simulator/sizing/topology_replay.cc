#include "simulator/sizing/topology_replay.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <random>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "base/check.h"
#include "simulator/sizing/finite_cache.h"

namespace freshet {
namespace {

// A Bloom filter of this size is wrong too seldom to matter beside its age.
constexpr double kDigestBytesPerPage = 2;

// A cache, and what its last digest said. The digest is not copied out: it is
// the current copies that are older than it, and those that have gone since.
class Node {
 public:
  Node(const SizedLog& log, size_t memory)
      : cache_(log, memory, Victim::kAsAgent,
               [this](PageIndex page, const FiniteCache::Entry& entry) {
                 NoteGone(page, entry);
               }) {}
  Node(const Node&) = delete;
  Node& operator=(const Node&) = delete;

  // Returns whether it has a current copy, and if so counts a read of it.
  bool Serve(PageIndex page) {
    FiniteCache::Entry* entry = FindCurrent(page);
    if (entry != nullptr) cache_.CountRead(page, *entry);
    return entry != nullptr;
  }

  // REQUIRES: it has no current copy.
  void Load(double now, PageIndex page) {
    ++current_copies_;
    if (FiniteCache::Entry* entry = cache_.Find(page)) {
      entry->is_stale = false;
      entry->loaded_at = now;
      cache_.CountRead(page, *entry);
    } else if (!cache_.Add(page, {.loaded_at = now})) {
      --current_copies_;
    }
  }

  void Invalidate(PageIndex page) {
    if (FiniteCache::Entry* entry = FindCurrent(page)) {
      NoteGone(page, *entry);
      entry->is_stale = true;
    }
  }

  // Returns the number of pages in it.
  size_t MakeDigest(double time) {
    digest_made_at_ = time;
    gone_since_digest_.clear();
    return current_copies_;
  }

  bool Has(PageIndex page) { return FindCurrent(page) != nullptr; }
  bool IsInDigest(PageIndex page) {
    const FiniteCache::Entry* entry = FindCurrent(page);
    return (entry != nullptr && entry->loaded_at < digest_made_at_) ||
           gone_since_digest_.contains(page);
  }

 private:
  FiniteCache::Entry* FindCurrent(PageIndex page) {
    FiniteCache::Entry* entry = cache_.Find(page);
    return entry != nullptr && !entry->is_stale ? entry : nullptr;
  }
  void NoteGone(PageIndex page, const FiniteCache::Entry& entry) {
    if (entry.is_stale) return;
    --current_copies_;
    if (entry.loaded_at < digest_made_at_) gone_since_digest_.insert(page);
  }

  FiniteCache cache_;
  size_t current_copies_ = 0;
  double digest_made_at_ = 0;
  absl::flat_hash_set<PageIndex> gone_since_digest_;
};

// Edge e is in group e modulo the number of groups.
class Network {
 public:
  Network(const SizedLog& log, Topology topology, const Fleet& fleet,
          size_t memory)
      : log_(log),
        fleet_(fleet),
        was_read_(log.pages().size()),
        totals_{topology, memory} {
    const size_t relays = topology == Topology::kRelays ? fleet.groups : 0;
    while (nodes_.size() < fleet.edges + relays)
      nodes_.emplace_back(log, memory);
  }

  void StartMeasuring() {
    totals_ = {totals_.topology, totals_.memory};
    reads_ = 0;
  }

  void OnChange(double now, PageIndex page) {
    ExchangeDigests(now);
    if (!was_read_[page]) return;
    was_read_[page] = false;
    for (Node& node : nodes_) node.Invalidate(page);
  }

  void OnRead(double now, PageIndex page) {
    ExchangeDigests(now);
    ++reads_;
    was_read_[page] = true;
    const size_t edge = random_() % fleet_.edges;
    if (nodes_[edge].Serve(page)) {
      ++totals_.edge_hit_rate;
      return;
    }
    const bool has_relay = totals_.topology == Topology::kRelays;
    const bool is_in_group =
        has_relay
            ? AskRelay(now, edge, page)
            : totals_.topology == Topology::kSiblings && AskSibling(edge, page);
    const auto bytes = static_cast<double>(log_.pages()[page].bytes);
    if (is_in_group) {
      ++totals_.group_hit_rate;
    } else {
      totals_.server_bandwidth += bytes;
    }
    if (is_in_group || has_relay) totals_.group_bandwidth += bytes;
    nodes_[edge].Load(now, page);
  }

  TopologyResult Result() const {
    TopologyResult result = totals_;
    for (double* share : {&result.edge_hit_rate, &result.group_hit_rate,
                          &result.false_hit_rate, &result.false_miss_rate})
      *share /= std::max(reads_, 1.0);
    result.server_bandwidth /= log_.measured_seconds();
    result.group_bandwidth /= log_.measured_seconds();
    return result;
  }

 private:
  size_t SiblingsOf(size_t edge) const {
    return (fleet_.edges - 1 - edge % fleet_.groups) / fleet_.groups;
  }

  bool AskRelay(double now, size_t edge, PageIndex page) {
    Node& relay = nodes_[fleet_.edges + edge % fleet_.groups];
    if (relay.Serve(page)) return true;
    relay.Load(now, page);
    return false;
  }

  // Only one is asked: the next in turn whose digest lists the page.
  bool AskSibling(size_t edge, PageIndex page) {
    bool is_held = false;
    size_t sibling = edge;
    for (size_t left = SiblingsOf(edge); left > 0; --left) {
      sibling += fleet_.groups;
      if (sibling >= fleet_.edges) sibling = edge % fleet_.groups;
      if (nodes_[sibling].IsInDigest(page)) {
        if (nodes_[sibling].Serve(page)) return true;
        ++totals_.false_hit_rate;
        return false;
      }
      is_held = is_held || nodes_[sibling].Has(page);
    }
    if (is_held) ++totals_.false_miss_rate;
    return false;
  }

  // Nothing happens between two events, so any exchanges there are all alike.
  void ExchangeDigests(double now) {
    if (totals_.topology != Topology::kSiblings) return;
    const double due = std::floor(now / fleet_.digest_interval);
    if (due == exchanges_) return;
    for (size_t edge = 0; edge < fleet_.edges; ++edge) {
      const size_t pages = nodes_[edge].MakeDigest(now);
      totals_.group_bandwidth += (due - exchanges_) * kDigestBytesPerPage *
                                 static_cast<double>(pages * SiblingsOf(edge));
    }
    exchanges_ = due;
  }

  const SizedLog& log_;
  const Fleet fleet_;
  std::deque<Node> nodes_;      // The edges, and then any relays.
  std::vector<bool> was_read_;  // By page, since its last change.
  std::mt19937 random_;
  double exchanges_ = 0;
  double reads_ = 0;
  TopologyResult totals_;  // Sums, until Result divides them.
};

}  // namespace

absl::string_view TopologyName(Topology topology) {
  constexpr std::array kNames = {"plain", "relays", "siblings"};
  return kNames[static_cast<size_t>(topology)];
}

TopologyResult ReplayTopology(const SizedLog& log, Topology topology,
                              const Fleet& fleet, size_t memory) {
  FRESHET_CHECK(fleet.groups >= 1 && fleet.groups <= fleet.edges);
  Network network(log, topology, fleet, memory);
  log.Play(network);
  return network.Result();
}

}  // namespace freshet
