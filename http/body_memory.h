#ifndef FRESHET_HTTP_BODY_MEMORY_H_
#define FRESHET_HTTP_BODY_MEMORY_H_

#include <atomic>

namespace freshet {

// The memory that bodies take on their way to readers. Thread-safe.
struct BodyMemory {
  // Up to this size, a body may take what larger ones must leave.
  static constexpr size_t kLargestSmall = 1 << 20;

  explicit BodyMemory(size_t bytes) : limit(bytes) {}

  // Whether a body that has `held` bytes already may grow to `size`. Large ones
  // together may take `share` of the limit. A body alone may take all, or one
  // near the limit could never be served.
  bool HasRoomFor(size_t size, size_t held, double share) const {
    const size_t others = used + lent - held;
    return static_cast<double>(others + size) <=
           static_cast<double>(limit) *
               (others == 0 || size <= kLargestSmall ? 1 : share);
  }

  std::atomic<size_t> limit;  // Shared with the copies, which give way.
  std::atomic<size_t> used = 0;
  // Copies that are being sent. Their store counts them, but cannot free them.
  std::atomic<size_t> lent = 0;
};

}  // namespace freshet

#endif  // FRESHET_HTTP_BODY_MEMORY_H_
