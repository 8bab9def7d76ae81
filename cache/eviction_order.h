#ifndef FRESHET_CACHE_EVICTION_ORDER_H_
#define FRESHET_CACHE_EVICTION_ORDER_H_

#include <algorithm>
#include <array>
#include <cstdint>
#include <deque>
#include <utility>

#include "base/check.h"

namespace freshet {

// Chooses what to evict, in a way that a scan cannot flush; it follows S3-FIFO
// (Yang and others, 2023). A new entry is on probation, and joins the main
// queue only if it is used again before its turn comes. While probation holds
// over a tenth of the entries or bytes, all victims come from there. Amortised
// O(1).
//
// An entry's size is stored in 32 bits, so it must be under 4 GiB.
template <typename Key>
class EvictionOrder {
 public:
  using Handle = uint32_t;

  EvictionOrder() {
    for (const Handle queue : {kProbation, kMain, kUnused})
      nodes_.push_back({.earlier = queue, .later = queue});
  }

  Handle Add(Key key, size_t bytes) {
    if (IsEmpty(kUnused)) {
      const auto fresh = static_cast<Handle>(nodes_.size());
      nodes_.push_back({.earlier = fresh, .later = fresh});
      MoveTo(kUnused, fresh);
    }
    const Handle entry = nodes_[kUnused].later;
    MoveTo(kProbation, entry);
    nodes_[entry].key = std::move(key);
    nodes_[entry].uses = 0;
    nodes_[entry].on_probation = true;
    ++size_;
    ++probation_size_;
    Resize(entry, bytes);
    return entry;
  }

  void Remove(Handle entry) {
    Resize(entry, 0);
    EndProbation(nodes_[entry]);
    std::exchange(nodes_[entry].key, {});  // Assigning would keep its buffers.
    MoveTo(kUnused, entry);
    --size_;
  }

  void Resize(Handle entry, size_t bytes) {
    Node& node = nodes_[entry];
    bytes_ += bytes - node.bytes;
    if (node.on_probation) probation_bytes_ += bytes - node.bytes;
    node.bytes = static_cast<uint32_t>(bytes);
  }

  void Use(Handle entry, uint32_t count = 1) {
    uint8_t& uses = nodes_[entry].uses;
    uses = static_cast<uint8_t>(
        std::min(uses + std::min(count, kMostUses), kMostUses));
  }

  // The entry to evict next, which the caller must Remove. REQUIRES: there is
  // an entry.
  const Key& NextVictim() {
    FRESHET_CHECK(size_ > 0);
    while (true) {
      const bool from_probation = IsEmpty(kMain) ||
                                  10 * probation_bytes_ > bytes_ ||
                                  10 * probation_size_ > size_;
      const Handle first = nodes_[from_probation ? kProbation : kMain].later;
      Node& node = nodes_[first];
      // The use that caused the entry to be added does not count.
      if (node.uses <= (from_probation ? 1 : 0)) return node.key;
      --node.uses;
      EndProbation(node);
      MoveTo(kMain, first);
    }
  }

  // For a victim that cannot go yet.
  void Requeue(Handle entry) {
    MoveTo(nodes_[entry].on_probation ? kProbation : kMain, entry);
  }

  size_t size() const { return size_; }
  size_t bytes() const { return bytes_; }

 private:
  static constexpr uint32_t kMostUses = 3;
  // Each queue is a circular list whose sentinel is one of these nodes. Linking
  // by index takes under half the memory of a std::list.
  static constexpr Handle kProbation = 0;
  static constexpr Handle kMain = 1;
  static constexpr Handle kUnused = 2;

  struct Node {
    Key key = {};
    Handle earlier = 0;
    Handle later = 0;
    uint32_t bytes = 0;
    uint8_t uses = 0;
    bool on_probation = false;
  };

  bool IsEmpty(Handle queue) const { return nodes_[queue].later == queue; }

  void MoveTo(Handle queue, Handle entry) {
    Node& node = nodes_[entry];
    nodes_[node.earlier].later = node.later;
    nodes_[node.later].earlier = node.earlier;
    node.later = queue;
    node.earlier = std::exchange(nodes_[queue].earlier, entry);
    nodes_[node.earlier].later = entry;
  }

  void EndProbation(Node& node) {
    if (!std::exchange(node.on_probation, false)) return;
    probation_bytes_ -= node.bytes;
    --probation_size_;
  }

  std::deque<Node> nodes_;
  size_t size_ = 0;
  size_t bytes_ = 0;
  size_t probation_size_ = 0;
  size_t probation_bytes_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_CACHE_EVICTION_ORDER_H_
