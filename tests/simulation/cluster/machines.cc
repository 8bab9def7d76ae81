#include "tests/simulation/cluster/machines.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "base/event_loop.h"

namespace freshet {
namespace {

Machines* the_machines = nullptr;

}  // namespace

Machines::Machines(uint64_t seed) : random_(seed) { the_machines = this; }
Machines::~Machines() { the_machines = nullptr; }
Machines& Machines::Get() { return *the_machines; }

void Machines::On(Machine& machine, const std::function<void()>& task) {
  Machine* const caller = std::exchange(current_, &machine);
  task();
  current_ = caller;
}

void Machines::At(Instant time, Machine& to, std::function<void()> task) {
  events_.emplace(std::max(time, now_), Event{&to, &to, std::move(task)});
}

void Machines::Send(Machine& to, std::function<void()> task) {
  if (&to == current_) return At(now_, to, std::move(task));
  Instant& arrival = last_arrival_[{current_, &to}];
  arrival = std::max(arrival, now_ + Below(Below(50) == 0 ? 200 : 10) *
                                         std::chrono::milliseconds(1));
  events_.emplace(arrival, Event{current_, &to, std::move(task)});
}

void Machines::Deliver(Event event) {
  if (event.to->is_dead) return;
  const bool is_cut_off = event.from != event.to &&
                          (event.from->is_cut_off || event.to->is_cut_off);
  if (is_cut_off || event.to->is_paused)
    return held_.push_back(std::move(event));
  On(*event.to, event.task);
}

void Machines::Run(Duration duration) {
  const Instant end = now_ + duration;
  while (!events_.empty() && events_.begin()->first <= end) {
    auto event = events_.extract(events_.begin());
    now_ = event.key();
    Deliver(std::move(event.mapped()));
  }
  now_ = end;
}

void Machines::ReleaseHeld() {
  for (Event& event : std::exchange(held_, {})) Deliver(std::move(event));
}

void Machines::Halt() {
  events_.clear();
  held_.clear();
}

Instant Now() { return Machines::Get().now(); }
uint64_t RandomSeed() { return Machines::Get().random()(); }

struct EventLoop::Impl {
  Machine& machine = Machines::Get().current();
};

EventLoop::EventLoop() : impl_(std::make_unique<Impl>()) {}
EventLoop::~EventLoop() = default;
void EventLoop::Post(std::function<void()> task) {
  Machines::Get().Send(impl_->machine, std::move(task));
}
std::function<void(std::function<void()>)> EventLoop::Poster() const {
  return [&machine = impl_->machine](std::function<void()> task) {
    Machines::Get().Send(machine, std::move(task));
  };
}
SecondsHistogram EventLoop::turn_seconds() const { return {}; }
void EventLoop::Run() {}
void EventLoop::Stop() {}
// NOLINTBEGIN(performance-unnecessary-value-param): the real ones keep it.
void EventLoop::OnStopSignal(std::function<void()> /*handler*/) {}
void EventLoop::OnReloadSignal(std::function<void()> /*handler*/) {}
// NOLINTEND(performance-unnecessary-value-param)

LoopThread::LoopThread() = default;
void LoopThread::Join() {}
void LoopThread::Call(const std::function<void()>& task) { task(); }

struct Timer::State {
  std::function<void()> task;
  Machine& machine = Machines::Get().current();
  Instant when = kNever;
};

Timer::Timer(EventLoop& /*loop*/, std::function<void()> task)
    : state_(std::make_shared<State>(State{std::move(task)})) {}
Timer::~Timer() = default;

void Timer::Set(Instant when) {
  if (std::exchange(state_->when, when) == when || when == kNever) return;
  Machines::Get().At(when, state_->machine,
                     [weak = std::weak_ptr(state_), when] {
                       const std::shared_ptr<State> state = weak.lock();
                       if (!state || state->when != when) return;
                       state->when = kNever;
                       state->task();
                     });
}

}  // namespace freshet
