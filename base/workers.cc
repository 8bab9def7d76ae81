#include "base/workers.h"

#include <array>
#include <condition_variable>
#include <deque>
#include <exception>
#include <mutex>
#include <thread>
#include <utility>

#include "base/log.h"

namespace freshet {
namespace {

constexpr std::array kThreadsByKind = {2, 4};

class Pool {
 public:
  Pool() {
    for (size_t kind = 0; kind < queues_.size(); ++kind) {
      for (int i = 0; i < kThreadsByKind[kind]; ++i)
        std::thread([this, kind] { Serve(queues_[kind]); }).detach();
    }
  }

  // It is never destroyed, so that an exit waits for no job.
  static Pool& Get() {
    static Pool& pool = *new Pool;
    return pool;
  }

  void Add(Work kind, std::function<void()> job) {
    Queue& queue = queues_[static_cast<size_t>(kind)];
    const std::lock_guard lock(mutex_);
    queue.jobs.push_back(std::move(job));
    queue.has_job.notify_one();
  }

 private:
  struct Queue {
    std::deque<std::function<void()>> jobs;
    std::condition_variable has_job;
  };

  void Serve(Queue& queue) {
    while (true) {
      std::unique_lock lock(mutex_);
      queue.has_job.wait(lock, [&] { return !queue.jobs.empty(); });
      const std::function<void()> job = std::move(queue.jobs.front());
      queue.jobs.pop_front();
      lock.unlock();
      try {
        job();
      } catch (const std::exception& error) {
        LogWarning("a job failed: ", error.what());
      }
    }
  }

  std::mutex mutex_;
  std::array<Queue, kThreadsByKind.size()> queues_;
};

}  // namespace

void StartWorkers() { Pool::Get(); }

void RunOnWorker(Work kind, std::function<void()> job) {
  Pool::Get().Add(kind, std::move(job));
}

}  // namespace freshet
