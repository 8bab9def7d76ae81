// The Scheduler's timers, and its queue of fetches that wait for the budget.
// Reschedule works out an object's timers from its state alone.

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "scheduler/scheduler.h"

namespace freshet {
namespace {

// A fetch for one read a second lets busier ones overtake it for this long.
// Patience is finite, so nothing waits for ever.
constexpr double kPatienceSeconds = 10;
constexpr double kLongestPatience = 60;

// How long edges may keep a polled copy that a notice has shown to be stale:
// the interval that an object which always changes would get at this price.
Duration NoticeHold(Instant now, const TrackedObject& object, double price) {
  const double worth = object.reads.Rate(now, 1) * object.rules->weight;
  return FromSeconds(std::sqrt(price * object.fetch_cost / worth));
}

}  // namespace

SchedulerActions Scheduler::Poll(Instant now) {
  const Instant plan_at = AdvancePlanning(now);
  while (deadlines_.first_time() <= now) {
    SetServing(now, deadlines_.PopFirst(), false);
  }
  std::vector<ObjectId> due;
  while (timers_.first_time() <= now) {
    due.push_back(timers_.PopFirst());
    RunTimer(now, due.back());
  }
  const Instant fetch_at = StartQueuedFetches(now);
  for (const ObjectId id : due) objects_[id].delayed = backlog_.Has(id);
  actions_.wake_at = std::min(
      {plan_at, fetch_at, timers_.first_time(), deadlines_.first_time()});
  return std::exchange(actions_, {});
}

void Scheduler::Reschedule(Instant now, ObjectId id) {
  const TrackedObject& object = objects_[id];
  const bool busy = object.IsFetching() || backlog_.Has(id);
  timers_.Set(id, busy ? kNever : NextAction(now, object));
  deadlines_.Set(id, object.serving ? StaleDeadline(object) : kNever);
}

Instant Scheduler::NextAction(Instant now, const TrackedObject& object) const {
  if (object.wanted) return object.retry_at();
  const bool polled = object.IsPolled(options_);
  const bool changed = object.changed_at != kNever;
  const Duration interval = FromSeconds(object.policy.interval);
  // A polled object's interval may rest on a long calm that a notice has ended.
  const bool heed_notice =
      polled && changed && options_.planner == Planner::kRefined;
  const Duration hold =
      heed_notice ? std::max(NoticeHold(now, object, plan_.summary.price),
                             options_.min_poll_interval)
                  : interval;
  const Instant noticed =
      hold < interval / 2
          ? std::max(object.changed_at, object.verified_at + hold)
          : kNever;
  switch (object.policy.mode) {
    case Mode::kPush: {
      const Instant attempt =
          polled || changed || !object.serving ? object.cadence.next() : kNever;
      return std::max(
          std::min({attempt, noticed, object.RenewAt(origin_.latency())}),
          object.retry_at());
    }
    case Mode::kInvalidate:
      return object.serving && changed ? object.changed_at + interval : kNever;
    case Mode::kExpire:
      return object.serving ? std::min(object.verified_at + interval, noticed)
                            : kNever;
    case Mode::kPull:
      break;
  }
  return kNever;
}

Instant Scheduler::StaleDeadline(const TrackedObject& object) const {
  // Bounds that the budget cannot meet give way to it.
  return plan_.summary.budget_needed ? kNever : object.StaleDeadline(options_);
}

void Scheduler::RunTimer(Instant now, ObjectId id) {
  TrackedObject& object = objects_[id];
  if (object.wanted || object.policy.mode == Mode::kPush) {
    Enqueue(now, id);
  } else {
    SetServing(now, id, false);
  }
}

void Scheduler::Enqueue(Instant now, ObjectId id) {
  const TrackedObject& object = objects_[id];
  const double worth = object.reads.Rate(now, 1) * object.rules->weight *
                       typical_cost_ / object.fetch_cost;
  const double patience =
      std::min(kPatienceSeconds / std::sqrt(worth), kLongestPatience);
  const bool bounded = StaleDeadline(object) != kNever;
  backlog_.Set(id, std::min(backlog_.TimeOf(id),
                            bounded ? started_ : now + FromSeconds(patience)));
}

// Returns when the next queued fetch can start, or kNever if there is none.
Instant Scheduler::StartQueuedFetches(Instant now) {
  while (backlog_.size() > 0) {
    const ObjectId id = backlog_.first();
    TrackedObject& object = objects_[id];
    const Instant ready =
        std::max(bucket_.ReadyAt(object.fetch_cost), PausedUntil());
    if (ready > now) return ready;

    if (object.policy.mode == Mode::kPush) {
      Cadence& cadence = object.cadence;
      const bool slot_is_due =
          cadence.next() <= now &&
          (object.IsPolled(options_) || object.changed_at != kNever);
      if (slot_is_due) {
        ++counters_.attempts;
        counters_.attempt_lateness += ToSeconds(now - cadence.next());
        actions_.attempt_delays.push_back(ToSeconds(now - cadence.next()));
      } else if (object.changed_at == kNever && !object.wanted) {
        object.unavoidable = true;  // A renewal.
      }
      // Catching up after a wait would shorten the next gap, and meet the same
      // crowd at the bucket again.
      if (object.delayed || !slot_is_due) cadence.MoveTo(now);
      cadence.Use(now);
    }
    object.delayed = false;
    BeginFetch(now, now, id);
    actions_.fetches.push_back(id);
  }
  return RenewInherited(now);
}

// Otherwise the next reader of a quiet page would get the old copy, however
// long ago it changed. Returns as StartQueuedFetches does.
Instant Scheduler::RenewInherited(Instant now) {
  while (inherited_.size() > 0) {
    const Instant ready =
        std::max({inherited_.first_time(), bucket_.full_at(), PausedUntil()});
    if (ready > now) return ready;
    const ObjectId id = inherited_.PopFirst();
    if (!objects_[id].inherited || objects_[id].IsFetching() ||
        objects_[id].failures > 0)
      continue;
    BeginFetch(now, now, id);
    actions_.fetches.push_back(id);
  }
  return kNever;
}

}  // namespace freshet
