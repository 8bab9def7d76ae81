#ifndef FRESHET_AGENT_CACHE_SUBSCRIPTION_H_
#define FRESHET_AGENT_CACHE_SUBSCRIPTION_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <utility>

#include "base/time.h"

namespace freshet {

// Whether this edge's readers make it worth keeping one page up to date. Each
// read earns what it would have cost to pull the page instead: its bytes, and a
// wait. Updates and the memory that the page takes use that up. The account is
// kept as the time until which the page has paid for its memory.
// So a changing page of 30 KB stays where it is read about once a minute, and
// one of 1 KB where it is read every six minutes. A page that does not change
// stays until its room is needed.
class Subscription {
 public:
  Subscription() = default;
  // Many pages are read only once at an edge, so the read that brings one in
  // earns less. `size` is always that of its body.
  Subscription(Instant now, size_t size)
      : read_at_(now), paid_until_(now + Worth(size) / 4) {}

  void OnReads(Instant now, uint32_t count, size_t size) {
    if (!std::exchange(was_read_, true) && count > 0) --count;
    read_at_ = now;
    paid_until_ = std::min(std::max(paid_until_, now) +
                               Worth(size) * std::min(count, kMostReadsSaved),
                           now + Worth(size) * kMostReadsSaved);
  }
  void OnUpdate(size_t wire_bytes, size_t size) {
    paid_until_ -= TimeFor(wire_bytes, size);
  }
  bool HasLapsed(Instant now) const {
    return paid_until_ < now && read_at_ + kLeastIdle < now;
  }

 private:
  // Holding a byte for this many seconds counts as much as sending it once.
  static constexpr double kSecondsPerSending = 30;
  // A reader's wait for the parent counts as much as sending this.
  static constexpr size_t kBytesPerWait = 32 << 10;
  // What a copy takes beyond its body.
  static constexpr size_t kBytesPerCopy = 2000;
  static constexpr uint32_t kMostReadsSaved = 4;
  // Reads are reported in batches, and through relays.
  static constexpr Duration kLeastIdle = std::chrono::seconds(2);

  static Duration TimeFor(size_t bytes, size_t size) {
    return FromSeconds(kSecondsPerSending * static_cast<double>(bytes) /
                       static_cast<double>(size + kBytesPerCopy));
  }
  static Duration Worth(size_t size) {
    return TimeFor(size + kBytesPerWait, size);
  }

  Instant read_at_;
  Instant paid_until_;
  bool was_read_ = false;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_SUBSCRIPTION_H_
