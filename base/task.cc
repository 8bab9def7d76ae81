#include "base/task.h"

#include <array>
#include <cstdint>
#include <list>
#include <vector>

#include "base/log.h"

namespace freshet {
namespace {

// Free frames, by size.
class FramePool {
 public:
  static constexpr size_t kGrain = 64;

  ~FramePool() {
    for (std::vector<void*>& frames : free_) {
      for (void* frame : frames) ::operator delete(frame);
    }
  }
  // Null if frames of that size are not kept. AddressSanitizer must see every
  // one freed.
  static std::vector<void*>* For(size_t size) {
    thread_local FramePool pool;
#ifdef __SANITIZE_ADDRESS__
    size = SIZE_MAX;
#endif
    return size / kGrain < pool.free_.size() ? &pool.free_[size / kGrain]
                                             : nullptr;
  }

 private:
  std::array<std::vector<void*>, 48> free_;
};

constexpr size_t kMostFreeOfASize = 256;

// A coroutine that the loop owns while it runs, and that then frees itself.
struct Detached {
  // NOLINTNEXTLINE(readability-identifier-naming): the language names it.
  struct promise_type : PooledFrame {
    promise_type(EventLoop& loop, const Task<void>& /*task*/)
        : all(loop.coroutines()),
          place(all.emplace(
              all.end(),
              std::coroutine_handle<promise_type>::from_promise(*this))) {}
    ~promise_type() { all.erase(place); }

    Detached get_return_object() { return {}; }
    std::suspend_never initial_suspend() { return {}; }
    std::suspend_never final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() { std::terminate(); }

    std::list<std::coroutine_handle<>>& all;
    const std::list<std::coroutine_handle<>>::iterator place;
  };
};

Detached Own(EventLoop& /*loop*/, Task<void> task) {
  try {
    co_await task;
  } catch (const std::exception& error) {
    LogWarning("a task failed: ", error.what());
  }
}

}  // namespace

void* PooledFrame::operator new(size_t size) {
  std::vector<void*>* frames = FramePool::For(size);
  if (frames == nullptr || frames->empty())
    return ::operator new(size | (FramePool::kGrain - 1));
  void* frame = frames->back();
  frames->pop_back();
  return frame;
}

void PooledFrame::operator delete(void* frame, size_t size) {
  std::vector<void*>* frames = FramePool::For(size);
  if (frames == nullptr || frames->size() >= kMostFreeOfASize)
    return ::operator delete(frame);
  frames->push_back(frame);
}

void Spawn(EventLoop& loop, Task<void> task) { Own(loop, std::move(task)); }

}  // namespace freshet
