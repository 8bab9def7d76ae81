#ifndef FRESHET_SCHEDULER_SCHEDULER_H_
#define FRESHET_SCHEDULER_SCHEDULER_H_

#include <memory>
#include <vector>

#include "scheduler/learn/learner.h"
#include "scheduler/plan.h"
#include "scheduler/plan_job.h"
#include "scheduler/scheduler_options.h"
#include "scheduler/scheduler_types.h"
#include "scheduler/time.h"

namespace freshet {

// Decides when each object is fetched and whether edges may serve it. Reads,
// notices and fetch results go in; Poll says what to do. The server drives it
// with a real clock and the simulator with events. It is a front over four
// parts: a Learner estimates the rates, the Replanner turns them into policies,
// the Inquiry turns signals into doubts, and the Pacer carries policies and
// doubts out within the budget.
//
// It reads no clock and sends nothing. At most one fetch of an object is in
// flight. Every call is O(log N), except that Poll is linear in what it
// returns. Not thread-safe.
// `now` must never decrease between calls, each `id` must be tracked, and Poll
// must follow any other change before the caller sleeps.
class Scheduler {
 public:
  // Without a `learner`, rates come from a SiteLearner, or under heuristic II
  // from a PoissonLearner.
  Scheduler(Instant now, const SchedulerOptions& options,
            std::unique_ptr<Learner> learner = nullptr);
  Scheduler(Scheduler&&) noexcept;
  ~Scheduler();

  // Starts to follow an object that a reader has just asked for.
  ObjectId Track(Instant now, const ObjectRules& rules = {});
  // The same, for one that an earlier run followed.
  ObjectId Restore(Instant now, const ObjectRules& rules,
                   const KnownRates& rates);
  // The result of any fetch that is in flight must not be reported after this.
  void Forget(ObjectId id);

  void SetBudget(double budget);
  // No fetch starts before `time`, except for a reader with no usable copy.
  void HoldRefreshes(Instant time);
  // Each refresh that Poll returns uses up one of the room's. Those that find
  // none wait, unpaid, until there is more.
  void SetOriginRoom(OriginRoom room);
  void SetRules(Instant now, ObjectId id, const ObjectRules& rules);

  // Counts reads at the edges, hits and misses alike.
  void OnReads(Instant now, ObjectId id, double count);
  // The same, for readers to whom staleness costs `weight` times as much. The
  // refined planner goes by the mean weight of an object's recent reads.
  void OnReads(Instant now, ObjectId id, double count, double weight);
  // A notice: the object changed, and edges follow when the plan says.
  // Where objects are polled, it counts for what such notices have been worth.
  void OnChange(Instant now, ObjectId id);
  void OnChange(Instant now, ObjectId id, Notice notice);
  // Pages may have changed. They are checked sooner, by what signals of its
  // kind have been worth. Without polls, or under heuristic II, nothing is
  // learned, and only an announcement counts: as a notice of what it names.
  void OnSignal(Instant now, const Signal& signal);
  // Has the object fetched once, as soon as the budget allows.
  void Check(Instant now, ObjectId id);
  // The copy may still lack a change that was noticed earlier. It is treated as
  // after a notice, but the rate of change stays as it is.
  void Recheck(Instant now, ObjectId id);
  // The copy is gone. The caller tells the edges, and discards the result of a
  // fetch that is in flight. Unless `shows_change`, as when a whole site is
  // purged, the rate of change stays as it is.
  void OnPurge(Instant now, ObjectId id, bool shows_change = true);
  // Edges go on serving copies that the caller does not have. The next read
  // brings a fetch, within the budget, and so does budget that is left over. As
  // after a purge, one in flight is discarded.
  void OnCopyInherited(Instant now, ObjectId id);
  // An object without a copy has one again. Its next reader gets that as it is,
  // and it is renewed within the budget.
  void OnCopyFound(Instant now, ObjectId id, const KeptCopy& copy);

  // An edge has a reader and no copy that it may serve.
  [[nodiscard]] MissVerdict OnMiss(Instant now, ObjectId id);

  // Exactly one of these three ends each fetch. After the first, the caller
  // sends the copy to the edges as `edge_state` says.
  void OnFetched(Instant now, ObjectId id, const FetchResult& result);
  void OnFetchFailed(Instant now, ObjectId id, const FetchFailure& failure);
  void OnFetchDiscarded(Instant now, ObjectId id, double cost);

  // Takes the result of the last PlanJob. No other job comes until it has.
  void OnPlan(Plan plan);

  // Hands over each action once. A replan's O(N) work is cut into slices, one
  // to a call, so that attempts stay on time.
  [[nodiscard]] SchedulerActions Poll(Instant now);

  EdgeState edge_state(ObjectId id) const;
  // When the fetch that was just asked for may be sent: at once, or about a
  // second later, from OnMiss or under shedding. It counts as in flight
  // meanwhile.
  Instant fetch_start(ObjectId id) const;
  // When the fetch that gave its copy began.
  Instant verified_at(ObjectId id) const;
  Mode mode(ObjectId id) const;
  const ObjectRules& rules(ObjectId id) const;
  double ReadRate(Instant now, ObjectId id) const;
  // The mean time since the first change that its copy lacks. REQUIRES: it has
  // a copy.
  double LikelyAge(Instant now, ObjectId id) const;
  // As in SchedulerCounters, without the cost of a Report.
  double read_age() const;
  bool is_inherited(ObjectId id) const;
  double typical_cost() const;
  bool HasUsableCopy(Instant now, ObjectId id) const;
  // Whether the budget would pay for a fetch now, with none waiting for it.
  bool HasBudgetFor(Instant now, ObjectId id) const;

  ObjectReport Describe(Instant now, ObjectId id) const;
  SchedulerReport Report(Instant now) const;
  Learned LearnedOf(Instant now, ObjectId id) const;
  // As of the last replan. There are none under heuristic II.
  std::vector<GroupReport> Groups() const;
  std::vector<SignalReport> Signals() const;
  // What to Restore it from in a later run.
  KnownRates Known(Instant now, ObjectId id) const;

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_SCHEDULER_H_
