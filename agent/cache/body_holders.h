#ifndef FRESHET_AGENT_CACHE_BODY_HOLDERS_H_
#define FRESHET_AGENT_CACHE_BODY_HOLDERS_H_

#include <atomic>
#include <memory>
#include <mutex>
#include <utility>

#include "http/body_memory.h"

namespace freshet {

// Who holds one large body: stores, and readers who are being sent it. A store
// counts what it holds, so this counts the body while readers hold it, and
// goes on doing so once it has been evicted or replaced. Thread-safe.
class BodyHolders : public std::enable_shared_from_this<BodyHolders> {
 public:
  // Holds the body, for as long as any copy of it lasts.
  using Hold = std::shared_ptr<const void>;

  Hold ForStore() {
    const std::lock_guard lock(mutex_);
    Count(1, 0);
    return {this, [self = shared_from_this()](const void* /*holders*/) {
              const std::lock_guard again(self->mutex_);
              self->Count(-1, 0);
            }};
  }

  // Null if no other reader holds it, and `memory` has no room for its `bytes`.
  // The hold also keeps `owner` alive.
  Hold ForReader(const std::shared_ptr<BodyMemory>& memory, size_t bytes,
                 std::shared_ptr<const void> owner) {
    const std::lock_guard lock(mutex_);
    if (readers_ == 0) {
      if (!memory->HasRoomFor(bytes, 0, kReadersShare)) return nullptr;
      memory_ = memory;
      bytes_ = bytes;
    }
    Count(0, 1);
    return {this, [self = shared_from_this(),
                   owner = std::move(owner)](const void* /*holders*/) {
              const std::lock_guard again(self->mutex_);
              self->Count(0, -1);
            }};
  }

  // Of the memory, for large bodies that are being sent or compressed.
  static constexpr double kReadersShare = 0.75;

 private:
  std::atomic<size_t>& account() const {
    return stores_ > 0 ? memory_->lent : memory_->used;
  }

  void Count(int stores, int readers) {
    if (readers_ > 0) account() -= bytes_;
    stores_ += stores;
    readers_ += readers;
    if (readers_ > 0) account() += bytes_;
  }

  std::mutex mutex_;
  int stores_ = 0;
  int readers_ = 0;
  std::shared_ptr<BodyMemory> memory_;
  size_t bytes_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_BODY_HOLDERS_H_
