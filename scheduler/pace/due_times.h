#ifndef FRESHET_SCHEDULER_PACE_DUE_TIMES_H_
#define FRESHET_SCHEDULER_PACE_DUE_TIMES_H_

#include <algorithm>
#include <optional>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "scheduler/learn/learner.h"
#include "scheduler/pace/backlog.h"
#include "scheduler/pace/object_table.h"
#include "scheduler/pace/origin_health.h"
#include "scheduler/signals/signal_learner.h"

namespace freshet {

// Works out how stale an object's copy is likely to be and when something is
// due for it, from its state, its policy and what is believed of it. It changes
// no object.
class DueTimes {
 public:
  // All must outlive it.
  DueTimes(const SchedulerOptions& options, const Learner& learner,
           const SignalLearner& signals, const ObjectTable& objects,
           const OriginHealth& health)
      : options_(options),
        learner_(learner),
        signals_(signals),
        objects_(objects),
        health_(health) {}

  void OnPlan(const PlanSummary& summary) { plan_ = summary; }
  void SetDoubt(Instant now, ObjectId id, const Doubt& doubt) {
    doubts_[id] = {doubt, now};
  }
  void ClearDoubt(ObjectId id) { doubts_.erase(id); }

  // What signals and notices say of a polled copy.
  Doubt DoubtOf(ObjectId id) const;
  // When signals were last weighed for the copy; or long ago.
  Instant DoubtedAt(ObjectId id) const;
  // The share of its changes that only polls will find.
  double UnsignalledShare(ObjectId id, const ChangeEstimate& changes) const;
  // The learner's estimate, for the object's present interval.
  ChangeEstimate ChangesOf(Instant now, ObjectId id) const;
  // Known from notices, or else the mean that the rate of change implies.
  double LikelyAge(Instant now, ObjectId id) const {
    return AgeOf(now, id, false);
  }
  // The same, for operators, who must not be told the best of what polls cannot
  // show. A page whose every render differs is taken to have changed at once,
  // and one whose polls fail is taken to go on changing as it did.
  double ReportedAge(Instant now, ObjectId id) const {
    return AgeOf(now, id, true);
  }

  // Its next attempt or invalidation; or kNever.
  Instant NextAction(Instant now, ObjectId id) const;
  // When a polled copy is due to be checked, and when it would be by its policy
  // alone.
  Instant TrustedUntil(Instant now, ObjectId id) const {
    return std::min(PlannedCheck(now, id), DoubtDue(now, id));
  }
  Instant PlannedCheck(Instant now, ObjectId id) const;
  // When a reader should start to wait for that check.
  Instant ServedUntil(Instant now, ObjectId id) const;
  // A later plan may trust a polled copy for longer than the one that told
  // edges to ask.
  bool IsTrustedAgain(Instant now, ObjectId id) const;
  // Unset unless the object's polls follow its timer.
  std::optional<Instant> DueInPhase(Instant now, ObjectId id) const;
  // When `max_stale` runs out; or kNever.
  Instant StaleDeadline(const TrackedObject& object) const;

  // `typical_cost` is that of any fetch.
  Backlog::Place PlaceInQueue(Instant now, ObjectId id,
                              double typical_cost) const;
  // With `has_reader`, that reader may be looking for the change.
  Instant PlaceForDoubt(Instant now, ObjectId id, bool has_reader,
                        double typical_cost) const;

 private:
  double AgeOf(Instant now, ObjectId id, bool is_reported) const;
  Instant DoubtDue(Instant now, ObjectId id) const;

  const SchedulerOptions& options_;
  const Learner& learner_;
  const SignalLearner& signals_;
  const ObjectTable& objects_;
  const OriginHealth& health_;
  PlanSummary plan_;
  // From signals, each with when it was set.
  absl::flat_hash_map<ObjectId, std::pair<Doubt, Instant>> doubts_;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PACE_DUE_TIMES_H_
