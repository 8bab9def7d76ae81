#ifndef FRESHET_NET_CACHE_EVICTION_ORDER_H_
#define FRESHET_NET_CACHE_EVICTION_ORDER_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <list>
#include <utility>

namespace freshet {

// Chooses what to evict, in a way that a scan cannot flush; it follows S3-FIFO
// (Yang and others, 2023). A new entry is on probation, and joins the main
// queue only if it is used again before its turn comes. While probation holds a
// tenth of the whole, victims come from there alone. Amortised O(1).
template <typename Key>
class EvictionOrder {
  struct Node {
    Key key;
    size_t bytes;
    uint32_t uses = 0;
    bool on_probation = true;
  };

 public:
  using Handle = typename std::list<Node>::iterator;

  Handle Add(Key key, size_t bytes) {
    bytes_ += bytes;
    probation_bytes_ += bytes;
    return probation_.insert(probation_.end(), {std::move(key), bytes});
  }

  void Remove(Handle entry) {
    Resize(entry, 0);
    (entry->on_probation ? probation_ : main_).erase(entry);
  }

  void Resize(Handle entry, size_t bytes) {
    bytes_ += bytes - entry->bytes;
    if (entry->on_probation) probation_bytes_ += bytes - entry->bytes;
    entry->bytes = bytes;
  }

  static void Use(Handle entry, uint32_t count = 1) {
    entry->uses = std::min(entry->uses + std::min(count, kMostUses), kMostUses);
  }

  // The caller removes it. REQUIRES: there is an entry.
  const Key& NextVictim() {
    while (true) {
      const bool from_probation = main_.empty() ||
                                  10 * probation_bytes_ > bytes_ ||
                                  10 * probation_.size() > size();
      std::list<Node>& queue = from_probation ? probation_ : main_;
      Node& node = queue.front();
      // The use that brought it in does not count.
      if (node.uses <= (from_probation ? 1 : 0)) return node.key;
      --node.uses;
      if (std::exchange(node.on_probation, false))
        probation_bytes_ -= node.bytes;
      main_.splice(main_.end(), queue, queue.begin());
    }
  }

  size_t size() const { return probation_.size() + main_.size(); }
  size_t bytes() const { return bytes_; }

 private:
  static constexpr uint32_t kMostUses = 3;

  std::list<Node> probation_;
  std::list<Node> main_;
  size_t bytes_ = 0;
  size_t probation_bytes_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_NET_CACHE_EVICTION_ORDER_H_
