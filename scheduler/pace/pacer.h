#ifndef FRESHET_SCHEDULER_PACE_PACER_H_
#define FRESHET_SCHEDULER_PACE_PACER_H_

#include <cstddef>

#include "scheduler/alignment.h"
#include "scheduler/learn/learner.h"
#include "scheduler/pace/cadence.h"
#include "scheduler/pace/due_times.h"
#include "scheduler/pace/object_table.h"
#include "scheduler/pace/origin_budget.h"
#include "scheduler/pace/timetable.h"
#include "scheduler/scheduler_types.h"

namespace freshet {

// Carries out each object's policy within the budget. It keeps the timers,
// queues the fetches that are due, and decides each miss. It neither estimates
// nor plans. Scheduler's header has the contracts of the methods that they
// share.
class Pacer {
 public:
  // All must outlive it.
  Pacer(Instant now, const SchedulerOptions& options, const Learner& learner,
        const SignalLearner& signals, ObjectTable& objects,
        OriginBudget& budget)
      : started_(now),
        options_(options),
        learner_(learner),
        objects_(objects),
        budget_(budget),
        due_(options, learner, signals, objects, budget.health()) {}

  // With `aligned`, its attempts go on the ladder that fragments share.
  void Adopt(Instant now, ObjectId id, Policy policy, bool aligned = false);
  // No more fetches of the object start, unless it is read again.
  void Retire(Instant now, ObjectId id);
  void Forget(ObjectId id);
  void OnPlan(const PlanSummary& summary) { due_.OnPlan(summary); }
  void set_room(OriginRoom room) { room_ = room; }

  void OnReads(Instant now, ObjectId id, double count);
  void OnChange(Instant now, ObjectId id, Notice notice);
  void Recheck(Instant now, ObjectId id);
  void Check(Instant now, ObjectId id);
  // Replaces what signals say of a polled copy that is not being fetched.
  void SetDoubt(Instant now, ObjectId id, const Doubt& doubt);
  void OnCopyInherited(Instant now, ObjectId id);
  [[nodiscard]] MissVerdict OnMiss(Instant now, ObjectId id);

  // After OnFetched the policy may be changed, and then ServeCopy must follow.
  void OnFetched(Instant now, ObjectId id, const FetchResult& result);
  void ServeCopy(Instant now, ObjectId id, bool wants_second_look);
  void ServeFoundCopy(Instant now, ObjectId id, bool may_be_old) {
    TrackedObject& object = objects_[id];
    object.serving = object.policy.mode != Mode::kPull;
    object.wanted =
        may_be_old && !object.immutable && !object.IsFetching() &&
        (object.changed_at != kNever || now >= due_.TrustedUntil(now, id));
    Reschedule(now, id);
  }
  void OnFetchFailed(Instant now, ObjectId id, const FetchFailure& failure);
  void OnFetchDiscarded(Instant now, ObjectId id, double cost);

  // Leaves `idle` and `plan_job` empty.
  [[nodiscard]] SchedulerActions Poll(Instant now);

  bool HasUsableCopy(Instant now, ObjectId id) const;
  const DueTimes& due() const { return due_; }
  // The fetches that are due, most urgent first.
  const Backlog& backlog() const { return backlog_; }
  const SchedulerCounters& counters() const { return counters_; }
  Ladder& ladder() { return ladder_; }

 private:
  MissVerdict OnMissWithoutCopy(Instant now, ObjectId id, bool affordable);
  void CheckBehind(Instant now, ObjectId id);
  void CheckIfReadLately(Instant now, ObjectId id);
  bool IsWorthWaitingFor(Instant now, ObjectId id) const;
  void BeginFetch(Instant now, Instant start, ObjectId id, bool is_refresh);
  void BeginRefresh(Instant now, ObjectId id);
  void EndFetch(Instant now, TrackedObject& object, double cost);
  void SetServing(Instant now, ObjectId id, bool serving);

  void Reschedule(Instant now, ObjectId id);
  void Enqueue(Instant now, ObjectId id);
  Instant StartQueuedFetches(Instant now);
  Instant RenewInherited(Instant now);

  const Instant started_;
  const SchedulerOptions& options_;
  const Learner& learner_;
  ObjectTable& objects_;
  OriginBudget& budget_;
  DueTimes due_;
  Timetable timers_;     // The next attempt or invalidation.
  Timetable deadlines_;  // When `max_stale` runs out.
  Backlog backlog_;
  Timetable inherited_;  // Fetches that wait for budget to be left over.
  PhaseSequence phases_;
  Ladder ladder_;
  OriginRoom room_;
  SchedulerActions actions_;
  SchedulerCounters counters_;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PACE_PACER_H_
