// Every event changes an object's state and then calls Reschedule, which works
// out the object's timers from that state alone.

#include "scheduler/pace/pacer.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "scheduler/pace/tuning.h"
#include "scheduler/strategy.h"

namespace freshet {
namespace {

constexpr Duration kTimeToReportReads = 4 * kReportInterval;

constexpr Duration kLongestRetryAfter = std::chrono::hours(1);

}  // namespace

void Pacer::Adopt(Instant now, ObjectId id, Policy policy, bool aligned) {
  TrackedObject& object = objects_[id];
  const bool polled = object.IsPolled(options_);
  if (polled && policy.mode == Mode::kPush &&
      !StrategyOf(options_).weighs_costs) {
    policy.interval =
        std::max(policy.interval, ToSeconds(options_.min_poll_interval));
  }
  const Mode before = objects_.SetPolicy(id, policy);
  const Duration interval = FromSeconds(policy.interval);

  if (policy.mode == Mode::kPush) {
    if (before != Mode::kPush ||
        object.cadence.interval() == Duration::zero()) {
      object.cadence = Cadence(now, interval, phases_.Next());
    } else {
      if (!polled && object.changed_at == kNever) object.cadence.SkipTo(now);
      object.cadence.Retime(now, interval);
    }
    if (aligned && object.cadence.next() > now)
      object.cadence.MoveTo(ladder_.NextSlot(now, policy.interval));
  }
  if (policy.mode != before) {
    if (object.has_copy) {
      ++counters_.mode_changes;
      actions_.edge_changes.push_back(id);
    }
    if (!object.wanted) backlog_.Remove(id);
    if (policy.mode == Mode::kPull) {
      object.serving = false;
    } else if (object.has_copy && !polled && object.changed_at == kNever) {
      object.serving = true;
    }
  }
  Reschedule(now, id);
}

void Pacer::Retire(Instant now, ObjectId id) {
  objects_[id].wanted = false;
  backlog_.Remove(id);
  Adopt(now, id, Policy{});
}

void Pacer::Forget(ObjectId id) {
  for (Timetable* timetable : {&timers_, &deadlines_, &inherited_})
    timetable->Set(id, kNever);
  backlog_.Remove(id);
  std::erase(actions_.edge_changes, id);
  due_.ClearDoubt(id);
}

void Pacer::OnReads(Instant now, ObjectId id, double count) {
  TrackedObject& object = objects_[id];
  object.last_read = now;
  object.read_count =
      static_cast<uint8_t>(std::min(object.read_count + count, 255.0));
  if (object.serving) counters_.read_age += count * due_.ReportedAge(now, id);
  const bool was_awaited = object.AwaitsReader(options_);
  // Reads come in batches, so one batch pays for the polls until the next.
  object.unspent_reads = static_cast<int8_t>(std::min(
      {object.unspent_reads + count, 2 * count + 1, double{INT8_MAX}}));
  if (object.is_fetched_ahead || (was_awaited && object.unspent_reads > 0)) {
    object.is_fetched_ahead = false;
    if (object.policy.mode == Mode::kPush) {
      object.cadence.MoveTo(std::max(object.cadence.next(), now));
    } else {
      CheckBehind(now, id);
    }
    Reschedule(now, id);
  }
  // It may have been queued before anyone knew how busy it is.
  if (backlog_.Has(id)) Enqueue(now, id);
  if (object.inherited && !object.IsFetching() && !object.wanted) {
    object.wanted = true;
    Reschedule(now, id);
  }
}

void Pacer::OnChange(Instant now, ObjectId id, Notice notice) {
  TrackedObject& object = objects_[id];
  if (object.changed_at == kNever || notice < object.notice)
    object.notice = notice;
  // The attempts that passed while nothing had changed needed no timer.
  if (object.changed_at == kNever && !object.IsPolled(options_))
    object.cadence.SkipTo(now);
  object.changed_at = std::min(object.changed_at, now);
  if (object.fetch_began() <= now) {
    object.attempt->changed_in_flight =
        std::min(object.attempt->changed_in_flight, now);
  }
  if (object.inherited) inherited_.Set(id, started_);
  budget_.health().OnNotice();
  object.ShortenBackOff();
  CheckIfReadLately(now, id);
  if (backlog_.Has(id) && object.IsPolled(options_)) Enqueue(now, id);
  Reschedule(now, id);
}

void Pacer::SetDoubt(Instant now, ObjectId id, const Doubt& doubt) {
  TrackedObject& object = objects_[id];
  const bool has_fallen = doubt.chance < due_.DoubtOf(id).chance;
  due_.SetDoubt(now, id, doubt);
  if (object.policy.mode == Mode::kPull) return;
  // An older search must not stay ahead of a new one's likeliest pages.
  const bool was_queued = backlog_.IsForDoubt(id);
  if (was_queued) backlog_.Remove(id);
  if (was_queued && has_fallen) object.wanted = false;
  if (doubt.urgent_until > now && !object.wanted &&
      learner_.ReadRate(now, id, 0) < kPaceTuning.busy_read_rate)
    SetServing(now, id, false);
  CheckIfReadLately(now, id);
  if (backlog_.Has(id) || (was_queued && !has_fallen)) Enqueue(now, id);
  Reschedule(now, id);
}

void Pacer::CheckIfReadLately(Instant now, ObjectId id) {
  const TrackedObject& object = objects_[id];
  if (object.policy.mode == Mode::kCheckBehind && object.unspent_reads > 0 &&
      now - object.last_read < kPaceTuning.recent_read)
    CheckBehind(now, id);
}

// Asks for a fetch if the copy that edges serve is no longer trusted.
void Pacer::CheckBehind(Instant now, ObjectId id) {
  TrackedObject& object = objects_[id];
  if (object.serving && !object.IsFetching() &&
      now >= due_.TrustedUntil(now, id))
    object.wanted = true;
}

void Pacer::Recheck(Instant now, ObjectId id) {
  TrackedObject& object = objects_[id];
  if (!object.has_copy || object.IsFetching() || object.changed_at != kNever)
    return;
  if (!object.IsPolled(options_)) object.cadence.SkipTo(now);
  object.changed_at = now;
  object.notice =
      StrategyOf(options_).weighs_signals ? Notice::kRepeat : Notice::kSure;
  Reschedule(now, id);
}

void Pacer::Check(Instant now, ObjectId id) {
  TrackedObject& object = objects_[id];
  if (object.IsFetching()) return;
  object.wanted = object.unavoidable = true;
  object.is_fetched_ahead = object.read_count == 0;
  Reschedule(now, id);
}

void Pacer::OnCopyInherited(Instant now, ObjectId id) {
  TrackedObject& object = objects_[id];
  object.has_copy = object.serving = false;
  object.inherited = true;
  if (!inherited_.Has(id)) inherited_.Set(id, now + kTimeToReportReads);
  // A change that is still queued would tell the edges to drop their copies.
  std::erase(actions_.edge_changes, id);
  Reschedule(now, id);
}

MissVerdict Pacer::OnMiss(Instant now, ObjectId id) {
  TrackedObject& object = objects_[id];
  object.last_read = now;
  const bool usable = HasUsableCopy(now, id);
  const bool pulled = object.policy.mode == Mode::kPull;
  const bool fresh = usable && now < object.FreshUntil();
  if (fresh && object.serving) return MissVerdict::kUseCopy;
  if (fresh && due_.IsTrustedAgain(now, id)) {
    SetServing(now, id, true);
    Reschedule(now, id);
    return MissVerdict::kUseCopy;
  }

  const Instant ready = usable ? budget_.RefreshAt(object.fetch_cost)
                               : budget_.ReadyAt(object.fetch_cost);
  const bool affordable = ready <= now && backlog_.size() == 0;
  if (object.NeedsCheckingEachTime() && !usable &&
      (object.IsFetching() || !affordable)) {
    return MissVerdict::kBypass;
  }
  // Past its freshness, a copy is usable only because the origin would rather
  // have it served than have the reader wait.
  const bool serve_at_once = usable && !fresh && (object.serving || pulled);
  if (object.IsFetching()) {
    return serve_at_once || (usable && object.failures > 0)
               ? MissVerdict::kUseCopy
               : MissVerdict::kJoin;
  }

  if (!usable) return OnMissWithoutCopy(now, id, affordable);

  const bool allowed =
      (affordable || IsWorthWaitingFor(now, id)) && !room_.is_congested &&
      now >= std::max(object.retry_at(), budget_.PausedUntil());
  if (!allowed) ++counters_.deferred_misses;
  // The plan had promised this reader a fetch.
  if (!allowed && fresh && !pulled &&
      due_.LikelyAge(now, id) > options_.wait_cost + object.policy.interval)
    budget_.feedback().OnReaderTurnedAway(object.fetch_cost);
  if (serve_at_once || !allowed) {
    if (serve_at_once || !pulled) object.wanted = true;
    if (!pulled) SetServing(now, id, true);
    object.unavoidable = !fresh;
    Reschedule(now, id);
    return MissVerdict::kUseCopy;
  }
  object.unavoidable = false;
  BeginFetch(now, std::max(budget_.RefreshStart(object.fetch_cost), now), id,
             true);
  return MissVerdict::kFetch;
}

MissVerdict Pacer::OnMissWithoutCopy(Instant now, ObjectId id,
                                     bool affordable) {
  TrackedObject& object = objects_[id];
  // A busy page that is broken must not take the whole budget.
  const bool just_failed =
      object.failures > 0 &&
      now < std::min(object.retry_at(), object.attempt->failed_at +
                                            kPaceTuning.longest_error_memory);
  if (just_failed &&
      (!affordable || object.failures >= kPaceTuning.failures_before_memory))
    return MissVerdict::kFail;

  const Instant ready = std::max(budget_.ReadyAt(object.fetch_cost), now);
  // Under shedding too the reader goes ahead of refreshes, by taking the next
  // token.
  if (options_.shed && ToSeconds(ready - now) > kPaceTuning.longest_budget_wait)
    return MissVerdict::kShed;
  if (!options_.shed && ready > now) ++counters_.excess_fetches;
  object.unavoidable = true;
  BeginFetch(now, options_.shed ? ready : now, id, false);
  return MissVerdict::kFetch;
}

// The budget has run out for the moment. The copy of a page that is seldom read
// can be very old, and a refresh after its reader has gone would serve nobody.
// So that reader waits for the budget, if the wait is short.
bool Pacer::IsWorthWaitingFor(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  double wait =
      ToSeconds(std::max(budget_.RefreshStart(object.fetch_cost), now) - now);
  if (due_.DoubtOf(id).urgent_until > now &&
      wait <= kPaceTuning.longest_budget_wait &&
      backlog_.WouldLead(
          id, due_.PlaceForDoubt(now, id, true, budget_.typical_cost())))
    return true;
  wait += static_cast<double>(backlog_.size()) * budget_.typical_cost() /
          options_.budget;
  return StrategyOf(options_).weighs_costs &&
         wait <= kPaceTuning.longest_budget_wait &&
         due_.LikelyAge(now, id) > options_.wait_cost + wait;
}

void Pacer::BeginFetch(Instant now, Instant start, ObjectId id,
                       bool is_refresh) {
  TrackedObject& object = objects_[id];
  if (!object.attempt)
    object.attempt = std::make_unique<TrackedObject::Attempt>();
  object.attempt->began = start;
  object.attempt->is_refresh = is_refresh;
  object.attempt->changed_in_flight = kNever;
  object.wanted = false;
  if (!object.IsPolled(options_)) {
    object.cadence.Use(now);  // This fetch covers the changes so far.
  }
  budget_.Take(now, start, object.fetch_cost, is_refresh);
  object.unspent_reads =
      static_cast<int8_t>(std::max(object.unspent_reads - 1, -1));
  // A copy that is checked on each use is fetched only from spare budget, so
  // its fetches do not count against the plan.
  if (!object.NeedsCheckingEachTime()) {
    if (object.unavoidable) {
      budget_.feedback().OnUnavoidableFetch(object.fetch_cost);
    } else {
      budget_.feedback().OnPlannedFetch(object.fetch_cost);
    }
  }
  object.unavoidable = false;
  backlog_.Remove(id);
  timers_.Set(id, kNever);
}

// A fetch that no reader waits for. Unlike a miss, it does not use up a read
// that is still to be reported.
void Pacer::BeginRefresh(Instant now, ObjectId id) {
  BeginFetch(now, std::max(budget_.RefreshStart(objects_[id].fetch_cost), now),
             id, true);
  objects_[id].unspent_reads = std::max<int8_t>(objects_[id].unspent_reads, 0);
  actions_.fetches.push_back(id);
  --room_.refreshes;
}

void Pacer::EndFetch(Instant now, TrackedObject& object, double cost) {
  // The estimate was paid when the fetch began.
  budget_.Correct(now, object.fetch_began(), cost - object.fetch_cost,
                  object.attempt->is_refresh);
  counters_.spent += cost;
  object.attempt->began = kNever;
}

void Pacer::OnFetched(Instant now, ObjectId id, const FetchResult& result) {
  TrackedObject& object = objects_[id];
  const Instant began = object.fetch_began();
  EndFetch(now, object, result.cost);
  if (result.from_origin) budget_.OnSuccess(now - began, result.cost);
  object.fetch_cost +=
      static_cast<float>((result.cost - object.fetch_cost) *
                         (object.has_copy ? OriginBudget::kCostSmoothing : 1));
  const bool was_polled = object.IsPolled(options_);
  if (result.changed && object.has_copy) {
    if (const std::optional<double> delay = object.DelayOfReplacement(
            now, began, options_, due_.ChangesOf(now, id).rate))
      actions_.change_delays.push_back(*delay);
  }
  object.has_copy = true;
  object.inherited = false;
  due_.ClearDoubt(id);
  inherited_.Set(id, kNever);
  object.SetLifetime(result.lifetime);
  object.shares_pages = result.shares_pages;
  object.verified_at = began;
  object.received_at = now;
  object.changed_at = object.attempt->changed_in_flight;
  if (object.changed_at != kNever && !was_polled) {
    object.cadence.SkipTo(object.changed_at);
  }
  object.failures = 0;
  object.attempt = nullptr;
  object.wanted = false;
}

void Pacer::ServeCopy(Instant now, ObjectId id, bool wants_second_look) {
  TrackedObject& object = objects_[id];
  object.serving = object.policy.mode != Mode::kPull;
  // A second look that had to wait for the budget would show nothing.
  object.wanted = object.serving && !object.rules->mode &&
                  (wants_second_look || (object.unspent_reads > 0 &&
                                         learner_.WantsSecondLook(id))) &&
                  budget_.ReadyAt(object.fetch_cost) <= now;
  if (object.wanted) backlog_.Add(id, {Instant::min()});
  Reschedule(now, id);
}

void Pacer::OnFetchFailed(Instant now, ObjectId id,
                          const FetchFailure& failure) {
  TrackedObject& object = objects_[id];
  EndFetch(now, object, failure.cost);
  // A page that stays broken has its own back-off, and must not keep pausing
  // all.
  if (failure.overloaded && object.has_copy && object.failures == 0) {
    budget_.health().OnOverload(now, failure.retry_after,
                                failure.is_rate_limit);
  }
  if (!failure.concerns_one_reader) {
    if (object.failures < UINT8_MAX) ++object.failures;
    const Duration asked =
        std::min(failure.retry_after.value_or(Duration()), kLongestRetryAfter);
    object.attempt->failed_at = now;
    object.attempt->is_rate_limited = failure.is_rate_limit;
    object.attempt->retry_at = now + std::max(asked, BackOff(object.failures));
  }
  object.wanted = HasUsableCopy(now, id) && object.policy.mode != Mode::kPull;
  if (object.wanted) SetServing(now, id, true);
  Reschedule(now, id);
}

void Pacer::OnFetchDiscarded(Instant now, ObjectId id, double cost) {
  EndFetch(now, objects_[id], cost);
  Reschedule(now, id);
}

void Pacer::SetServing(Instant now, ObjectId id, bool serving) {
  if (objects_[id].serving == serving) return;
  objects_[id].serving = serving;
  actions_.edge_changes.push_back(id);
  if (!serving && objects_[id].changed_at <= now)
    actions_.change_delays.push_back(ToSeconds(now - objects_[id].changed_at));
}

bool Pacer::HasUsableCopy(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  return object.has_copy &&
         now < std::min(object.UsableUntil(), due_.StaleDeadline(object));
}

SchedulerActions Pacer::Poll(Instant now) {
  while (deadlines_.first_time() <= now) {
    SetServing(now, deadlines_.PopFirst(), false);
  }
  std::vector<ObjectId> due;
  while (timers_.first_time() <= now) {
    const ObjectId id = due.emplace_back(timers_.PopFirst());
    const TrackedObject& object = objects_[id];
    if (object.wanted ||
        (object.policy.mode == Mode::kPush && !object.AwaitsReader(options_))) {
      Enqueue(now, id);
    } else {
      SetServing(now, id, false);
    }
  }
  const Instant fetch_at = StartQueuedFetches(now);
  for (const ObjectId id : due) objects_[id].delayed = backlog_.Has(id);
  actions_.wake_at =
      std::min({fetch_at, timers_.first_time(), deadlines_.first_time()});
  return std::exchange(actions_, {});
}

void Pacer::Reschedule(Instant now, ObjectId id) {
  const TrackedObject& object = objects_[id];
  const bool busy = object.IsFetching() || backlog_.Has(id);
  timers_.Set(id, busy ? kNever : due_.NextAction(now, id));
  deadlines_.Set(id, object.serving ? due_.StaleDeadline(object) : kNever);
}

void Pacer::Enqueue(Instant now, ObjectId id) {
  backlog_.Add(id, due_.PlaceInQueue(now, id, budget_.typical_cost()));
}

// Returns when the next queued fetch can start, or kNever if there is none.
Instant Pacer::StartQueuedFetches(Instant now) {
  while (backlog_.size() > 0 && room_.refreshes > 0) {
    const ObjectId id = backlog_.first();
    TrackedObject& object = objects_[id];
    const Instant ready =
        std::max(object.IsPurged() ? budget_.ReadyAt(object.fetch_cost)
                                   : budget_.RefreshAt(object.fetch_cost),
                 budget_.PausedUntil());
    if (ready > now) return ready;

    if (object.policy.mode == Mode::kPush) {
      Cadence& cadence = object.cadence;
      const bool on_timer = due_.DueInPhase(now, id).has_value();
      const bool slot_is_due =
          !on_timer && cadence.next() <= now &&
          (object.IsPolled(options_) || object.changed_at != kNever);
      if (slot_is_due) {
        ++counters_.attempts;
        counters_.attempt_lateness += ToSeconds(now - cadence.next());
        actions_.attempt_delays.push_back(ToSeconds(now - cadence.next()));
      } else if (object.changed_at == kNever && !object.wanted && !on_timer) {
        object.unavoidable = true;  // A renewal.
      }
      // A late attempt shifts the later ones too. Keeping the old phase would
      // shorten the next gap, and collide with the same attempts again.
      if (object.delayed || !slot_is_due) cadence.MoveTo(now);
      cadence.Use(now);
    }
    object.delayed = false;
    BeginRefresh(now, id);
  }
  return RenewInherited(now);
}

// Spends spare budget on inherited copies. Otherwise the next reader of a quiet
// page would get the old copy, however long ago it changed. Returns as
// StartQueuedFetches does.
Instant Pacer::RenewInherited(Instant now) {
  while (inherited_.size() > 0 && room_.refreshes > 0) {
    const Instant ready = std::max({inherited_.first_time(),
                                    budget_.SpareAt(budget_.typical_cost()),
                                    budget_.PausedUntil()});
    if (ready > now) return ready;
    const ObjectId id = inherited_.PopFirst();
    if (!objects_[id].inherited || objects_[id].IsFetching() ||
        objects_[id].failures > 0)
      continue;
    BeginRefresh(now, id);
  }
  return kNever;
}

}  // namespace freshet
