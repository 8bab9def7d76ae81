#include "base/event_loop.h"

#include <fcntl.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <future>
#include <map>
#include <mutex>
#include <random>
#include <system_error>
#include <utility>
#include <vector>

#include "absl/time/time.h"
#include "base/check.h"
#include "base/descriptor.h"

namespace freshet {
namespace {

// The tag of events that only end a wait.
constexpr uint64_t kWakeUp = UINT64_MAX;

int Checked(int result) {
  if (result < 0)
    throw std::system_error(errno, std::system_category(),
                            "cannot run an event loop");
  return result;
}

// A handler can safely do little more than write its signal's number here.
std::array<int, 2> signal_pipe = {-1, -1};

void WriteSignal(int number) {
  const int saved = errno;
  const auto byte = static_cast<char>(number);
  std::ignore = write(signal_pipe[1], &byte, 1);
  errno = saved;
}

class Signals final : public EventLoop::Watcher {
 public:
  ~Signals() {
    for (const auto& [number, handler] : handlers_)
      std::signal(number, SIG_DFL);
  }

  void Handle(EventLoop& loop, int number, std::function<void()> handler) {
    if (signal_pipe[0] < 0)
      Checked(pipe2(signal_pipe.data(), O_CLOEXEC | O_NONBLOCK));
    if (!loop.Watch(signal_pipe[0], EPOLLIN, *this)) Checked(-1);
    handlers_[number] = std::move(handler);
    struct sigaction action = {};
    action.sa_handler = WriteSignal;
    action.sa_flags = SA_RESTART;
    sigaction(number, &action, nullptr);
  }

 private:
  void OnReady(uint32_t /*events*/) override {
    char number = 0;
    if (read(signal_pipe[0], &number, 1) == 1 && handlers_.contains(number))
      handlers_[number]();
  }

  std::map<int, std::function<void()>> handlers_;
};

// The tasks that any thread has posted.
class Inbox {
 public:
  using Tasks = std::vector<std::function<void()>>;

  void Add(std::function<void()> task) {
    std::unique_lock lock(mutex_);
    tasks_.push_back(std::move(task));
    Ring(lock);
  }
  void Close() {
    std::unique_lock lock(mutex_);
    is_closed_ = true;
    Ring(lock);
  }
  bool is_closed() const { return is_closed_; }
  // If it is empty, returns true, and the next Add rings the bell.
  bool FallAsleep() {
    const std::lock_guard lock(mutex_);
    return is_asleep_ = tasks_.empty() && !is_closed_;
  }
  void WakeUp() {
    const std::lock_guard lock(mutex_);
    is_asleep_ = false;
  }
  void SwapWith(Tasks& empty) {
    const std::lock_guard lock(mutex_);
    tasks_.swap(empty);
  }
  int bell() const { return bell_->get(); }

 private:
  void Ring(std::unique_lock<std::mutex>& lock) {
    if (!std::exchange(is_asleep_, false)) return;
    // Once the lock is free, the loop may end and take the inbox with it.
    const std::shared_ptr<const Descriptor> bell = bell_;
    lock.unlock();
    eventfd_write(bell->get(), 1);
  }

  const std::shared_ptr<const Descriptor> bell_ = std::make_shared<Descriptor>(
      Checked(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)));
  std::mutex mutex_;
  Tasks tasks_;
  bool is_asleep_ = false;
  std::atomic<bool> is_closed_ = false;
};

}  // namespace

Instant Now() { return std::chrono::steady_clock::now(); }

uint64_t RandomSeed() {
  std::random_device random;
  return std::uniform_int_distribution<uint64_t>()(random);
}

struct Timer::State : std::enable_shared_from_this<State> {
  using Queue = std::multimap<Instant, State*>;

  State(EventLoop::Impl& its_loop, std::function<void()> its_task)
      : loop(its_loop), task(std::move(its_task)) {}

  EventLoop::Impl& loop;
  const std::function<void()> task;
  Instant when = kNever;
  Queue::iterator place = {};  // Unless `when` is kNever.
};

struct EventLoop::Impl {
  struct Watched {
    Watcher* watcher = nullptr;
    // Tells a descriptor's events from those of an earlier one of that number.
    uint32_t generation = 0;
  };

  Impl() {
    // Each ring is an edge, so neither is ever read.
    for (const int descriptor : {inbox.bell(), alarm.get()}) {
      epoll_event event{EPOLLIN | EPOLLET, {.u64 = kWakeUp}};
      Checked(epoll_ctl(epoll.get(), EPOLL_CTL_ADD, descriptor, &event));
    }
  }

  void AwaitEvents() {
    const Instant next = timers.empty() ? kNever : timers.begin()->first;
    const bool sleeps = deferred.empty() && next > Now() && inbox.FallAsleep();
    if (sleeps) RingAlarmBy(next);
    const int count =
        epoll_wait(epoll.get(), events.data(), events.size(), sleeps ? -1 : 0);
    if (sleeps) inbox.WakeUp();
    turn_began = Now();
    for (int i = 0; i < count && !inbox.is_closed(); ++i) {
      const uint64_t tag = events[i].data.u64;
      if (tag == kWakeUp) continue;
      if (const Watched entry = watched[tag & UINT32_MAX];
          entry.generation == tag >> 32)
        entry.watcher->OnReady(events[i].events);
    }
  }

  // Setting the alarm costs a system call, so one that is too early is left.
  void RingAlarmBy(Instant time) {
    if (time == kNever || (alarm_at > now && alarm_at <= time)) return;
    alarm_at = time;
    const itimerspec setting{
        {}, absl::ToTimespec(absl::FromChrono(time.time_since_epoch()))};
    Checked(timerfd_settime(alarm.get(), TFD_TIMER_ABSTIME, &setting, nullptr));
  }

  void FireTimers() {
    now = Now();
    while (!timers.empty() && timers.begin()->first <= now &&
           !inbox.is_closed()) {
      // Its task may destroy the timer.
      const auto timer = timers.begin()->second->shared_from_this();
      timers.erase(timers.begin());
      timer->when = kNever;
      timer->task();
    }
  }

  void RunTasks() {
    inbox.SwapWith(tasks);
    for (std::function<void()>& task : tasks) {
      if (inbox.is_closed()) return;
      std::exchange(task, nullptr)();
    }
    tasks.clear();
  }

  void RunDeferred() {
    // NOLINTNEXTLINE(modernize-loop-convert): they may defer more.
    for (size_t i = 0; i < deferred.size(); ++i) deferred[i].resume();
    deferred.clear();
  }

  const Descriptor epoll{Checked(epoll_create1(EPOLL_CLOEXEC))};
  const Descriptor alarm{Checked(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC))};
  std::array<epoll_event, 128> events{};
  std::vector<Watched> watched;  // By descriptor.
  Timer::State::Queue timers;
  Instant now = Now();  // When timers were last fired.
  Instant alarm_at = Instant::min();
  Instant turn_began;
  std::mutex turns_mutex;
  SecondsHistogram turns;
  const std::shared_ptr<Inbox> shared_inbox = std::make_shared<Inbox>();
  Inbox& inbox = *shared_inbox;
  Inbox::Tasks tasks;  // Taken from the inbox.
  std::vector<std::coroutine_handle<>> deferred;
  std::list<std::coroutine_handle<>> coroutines;
  Signals signals;
  std::atomic<std::thread::id> runner;
};

EventLoop::EventLoop() : impl_(std::make_unique<Impl>()) {}

// What is destroyed here may still post tasks and cancel timers.
EventLoop::~EventLoop() {
  Stop();
  while (!impl_->coroutines.empty()) impl_->coroutines.front().destroy();
  do {
    impl_->tasks.clear();
    impl_->inbox.SwapWith(impl_->tasks);
  } while (!impl_->tasks.empty());
}

void EventLoop::Run() {
  impl_->runner = std::this_thread::get_id();
  while (!impl_->inbox.is_closed()) {
    impl_->AwaitEvents();
    // A time-out must not overtake input that has been read.
    impl_->RunDeferred();
    impl_->FireTimers();
    impl_->RunTasks();
    impl_->RunDeferred();
    const std::lock_guard lock(impl_->turns_mutex);
    impl_->turns.Observe(ToSeconds(Now() - impl_->turn_began));
  }
  impl_->runner = std::thread::id();
}

void EventLoop::Stop() { impl_->inbox.Close(); }

void EventLoop::Post(std::function<void()> task) {
  impl_->inbox.Add(std::move(task));
}

std::function<void(std::function<void()>)> EventLoop::Poster() const {
  return [inbox = impl_->shared_inbox](std::function<void()> task) {
    if (!inbox->is_closed()) inbox->Add(std::move(task));
  };
}

SecondsHistogram EventLoop::turn_seconds() const {
  const std::lock_guard lock(impl_->turns_mutex);
  return impl_->turns;
}

bool EventLoop::IsCurrentThread() const {
  return impl_->runner == std::this_thread::get_id();
}

void EventLoop::OnStopSignal(std::function<void()> handler) {
  // Make a write to a closed pipe, or past the file size limit, return an error
  // instead of killing the process.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  impl_->signals.Handle(*this, SIGTERM, handler);
  impl_->signals.Handle(*this, SIGINT, std::move(handler));
}

void EventLoop::OnReloadSignal(std::function<void()> handler) {
  impl_->signals.Handle(*this, SIGHUP, std::move(handler));
}

bool EventLoop::Watch(int descriptor, uint32_t events, Watcher& watcher) {
  if (descriptor >= std::ssize(impl_->watched))
    impl_->watched.resize(descriptor + 1);
  Impl::Watched& entry = impl_->watched[descriptor];
  epoll_event event{events,
                    {.u64 = uint64_t{entry.generation} << 32 | descriptor}};
  if (epoll_ctl(impl_->epoll.get(),
                entry.watcher == nullptr ? EPOLL_CTL_ADD : EPOLL_CTL_MOD,
                descriptor, &event) != 0)
    return false;
  entry.watcher = &watcher;
  return true;
}

// Closing takes the descriptor out of epoll, though not while a forked child
// still has it.
void EventLoop::Forget(int descriptor) {
  if (descriptor < std::ssize(impl_->watched))
    impl_->watched[descriptor] = {nullptr,
                                  impl_->watched[descriptor].generation + 1};
}

void EventLoop::Defer(std::coroutine_handle<> task) {
  impl_->deferred.push_back(task);
}

std::list<std::coroutine_handle<>>& EventLoop::coroutines() {
  return impl_->coroutines;
}

LoopThread::LoopThread() : thread_([this] { loop_.Run(); }) {}

void LoopThread::Join() {
  loop_.Stop();
  if (thread_.joinable()) thread_.join();
}

void LoopThread::Call(const std::function<void()>& task) {
  FRESHET_CHECK(thread_.joinable());
  const auto call = std::make_shared<std::packaged_task<void()>>(task);
  std::future<void> done = call->get_future();
  loop_.Post([call] { (*call)(); });
  done.get();
}

Timer::Timer(EventLoop& loop, std::function<void()> task)
    : state_(std::make_shared<State>(*loop.impl_, std::move(task))) {}

Timer::~Timer() { Set(kNever); }

void Timer::Set(Instant when) {
  State& state = *state_;
  if (when == state.when) return;
  const std::thread::id runner = state.loop.runner;
  FRESHET_CHECK(runner == std::this_thread::get_id() ||
                runner == std::thread::id());
  if (state.when != kNever) state.loop.timers.erase(state.place);
  state.when = when;
  // A timer that keeps setting itself in the past must not starve the rest.
  if (when != kNever)
    state.place = state.loop.timers.emplace(
        std::max(when, state.loop.now + Duration(1)), &state);
}

}  // namespace freshet
