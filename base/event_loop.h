// An event loop on epoll. The programs get their clock, threads and random
// seeds only from here, so that a simulation can link its own implementation.
//
// In one turn, all ready connections read, then all are handled, and then all
// write, which keeps each stage's code in the processor's caches. The loop is
// not Asio's, which reads once more after each request to find nothing.
// io_uring would save about 1% more than edge-triggered epoll does, since
// nearly all of the time is TCP's.

#ifndef FRESHET_BASE_EVENT_LOOP_H_
#define FRESHET_BASE_EVENT_LOOP_H_

#include <coroutine>
#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <thread>

#include "base/metrics.h"
#include "base/time.h"

namespace freshet {

Instant Now();
uint64_t RandomSeed();

// Runs tasks on one thread. The loop must outlive every object that uses it,
// and must be stopped before another thread destroys such an object.
class EventLoop {
 public:
  EventLoop();
  ~EventLoop();

  // Runs on the calling thread until Stop.
  void Run();

  // Thread-safe. Tasks run in the order in which they were posted.
  void Post(std::function<void()> task);
  // The same, by a function that may outlive the loop. It then does nothing.
  std::function<void(std::function<void()>)> Poster() const;
  void Stop();
  bool IsCurrentThread() const;

  // Calls `handler` on the loop for each SIGTERM or SIGINT. Only one loop at a
  // time may ask.
  void OnStopSignal(std::function<void()> handler);
  // Calls `handler` on the loop for each SIGHUP. REQUIRES: OnStopSignal has
  // been called.
  void OnReloadSignal(std::function<void()> handler);

  // How long each turn has kept the loop from looking for events. Thread-safe.
  SecondsHistogram turn_seconds() const;

  class Watcher {
   public:
    // `events` are epoll's.
    virtual void OnReady(uint32_t events) = 0;

   protected:
    ~Watcher() = default;
  };
  // Tells `watcher` of these events on a descriptor, in place of any that it
  // was told of before. Returns false, with errno set, if the system refuses.
  [[nodiscard]] bool Watch(int descriptor, uint32_t events, Watcher& watcher);
  // Call it just before closing a descriptor that may be watched.
  void Forget(int descriptor);

  // Resumes a task later in this turn of the loop, before it looks for events
  // again.
  void Defer(std::coroutine_handle<> task);
  // Spawned tasks that have not finished. The loop destroys any that remain.
  std::list<std::coroutine_handle<>>& coroutines();

 private:
  friend class Timer;
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

// An EventLoop that runs on a thread of its own.
class LoopThread {
 public:
  LoopThread();
  ~LoopThread() { Join(); }

  EventLoop& loop() { return loop_; }
  // Stops the loop and waits for the task in progress.
  void Join();
  // Runs `task` on the loop and waits for it. REQUIRES: not yet joined.
  void Call(const std::function<void()>& task);

 private:
  EventLoop loop_;
  std::thread thread_;
};

// Use only on its loop's thread.
class Timer {
 public:
  // `task` runs each time that the timer fires, and never once it is destroyed.
  Timer(EventLoop& loop, std::function<void()> task);
  ~Timer();

  // Sets when the timer fires, replacing any earlier setting. kNever cancels.
  void Set(Instant when);

 private:
  friend class EventLoop;
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace freshet

#endif  // FRESHET_BASE_EVENT_LOOP_H_
