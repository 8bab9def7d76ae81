#ifndef FRESHET_BASE_TASK_H_
#define FRESHET_BASE_TASK_H_

#include <coroutine>
#include <cstddef>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>

#include "base/check.h"
#include "base/event_loop.h"

namespace freshet {

// Frames come and go faster than the allocator can cache them, so each thread
// keeps some.
struct PooledFrame {
  static void* operator new(size_t size);
  static void operator delete(void* frame, size_t size);
};

template <typename T>
struct TaskResult {
  void return_value(T result) { value.emplace(std::move(result)); }
  std::optional<T> value;
};

template <>
struct TaskResult<void> {
  void return_void() {}
};

// A coroutine on an EventLoop. It starts when it is called, so one that need
// not wait costs little more than a function. Await it, or Spawn it. Nothing
// cancels a task: to end one early, close what it waits for.
template <typename T>
class [[nodiscard]] Task {
 public:
  // NOLINTNEXTLINE(readability-identifier-naming): the language names it.
  struct promise_type : TaskResult<T>, PooledFrame {
    struct ResumeCaller : std::suspend_always {
      void await_suspend(
          std::coroutine_handle<promise_type> self) const noexcept {
        if (const std::coroutine_handle<> next = self.promise().caller)
          next.resume();
      }
    };

    Task get_return_object() {
      return Task(std::coroutine_handle<promise_type>::from_promise(*this));
    }
    std::suspend_never initial_suspend() { return {}; }
    ResumeCaller final_suspend() noexcept { return {}; }
    void unhandled_exception() { exception = std::current_exception(); }

    std::coroutine_handle<> caller;
    std::exception_ptr exception;
  };

  Task(Task&& other) noexcept : self_(std::exchange(other.self_, nullptr)) {}
  ~Task() {
    if (self_) self_.destroy();
  }

  bool await_ready() const { return self_.done(); }
  void await_suspend(std::coroutine_handle<> caller) {
    self_.promise().caller = caller;
  }
  T await_resume() {
    promise_type& promise = self_.promise();
    if (promise.exception) std::rethrow_exception(promise.exception);
    if constexpr (!std::is_void_v<T>) return *std::move(promise.value);
  }

 private:
  explicit Task(std::coroutine_handle<promise_type> self) : self_(self) {}

  std::coroutine_handle<promise_type> self_;
};

// Leaves a task to `loop`. An exception ends only that task, and is logged.
void Spawn(EventLoop& loop, Task<void> task);

// Lets the other tasks that are ready go first. If all do so at the same
// points, each stretch of code runs for them all while it is in the processor's
// caches.
inline auto KeepInStep(EventLoop& loop) {
  struct Awaiter : std::suspend_always {
    void await_suspend(std::coroutine_handle<> caller) const {
      loop->Defer(caller);
    }
    EventLoop* loop;
  };
  return Awaiter{{}, &loop};
}

// Where one task at a time waits to be woken.
class Parking {
 public:
  auto Wait() {
    struct Awaiter : std::suspend_always {
      void await_suspend(std::coroutine_handle<> caller) const {
        FRESHET_CHECK(!parking->task_);
        parking->task_ = caller;
      }
      Parking* parking;
    };
    return Awaiter{{}, this};
  }
  // The task, if one waits, goes on after the caller has returned to the loop.
  void Wake(EventLoop& loop) {
    if (task_) loop.Defer(Take());
  }
  // The task, or null, for the caller to resume.
  std::coroutine_handle<> Take() { return std::exchange(task_, nullptr); }

 private:
  std::coroutine_handle<> task_;
};

// A Parking with a time limit.
class Sleeper {
 public:
  explicit Sleeper(EventLoop& loop)
      : loop_(loop), timer_(loop, [this] { Wake(); }) {}

  auto Until(Instant time) {
    timer_.Set(time);
    return parking_.Wait();
  }
  void Wake() { parking_.Wake(loop_); }

 private:
  EventLoop& loop_;
  Timer timer_;
  Parking parking_;
};

}  // namespace freshet

#endif  // FRESHET_BASE_TASK_H_
