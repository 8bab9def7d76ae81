#ifndef FRESHET_SCHEDULER_REPLANNER_H_
#define FRESHET_SCHEDULER_REPLANNER_H_

#include <cstddef>
#include <cstdint>
#include <vector>

#include "scheduler/learn/learner.h"
#include "scheduler/pace/pacer.h"
#include "scheduler/plan_job.h"
#include "scheduler/signals/inquiry.h"

namespace freshet {

// Decides when to plan, and gives each object its policy. A replan goes through
// four phases: idle, collecting the objects' rates, awaiting the caller's run
// of the job, and applying the plan. Between plans, an object can take the
// policy that is best for it at the price in force.
class Replanner {
 public:
  // All must outlive it.
  Replanner(Instant now, const SchedulerOptions& options, Learner& learner,
            ObjectTable& objects, OriginBudget& budget, Pacer& pacer,
            Inquiry& inquiry)
      : options_(options),
        learner_(learner),
        objects_(objects),
        budget_(budget),
        pacer_(pacer),
        inquiry_(inquiry),
        planned_budget_(options.budget),
        began_(now) {}

  // Enough reads and notices make a replan due.
  void CountEvents(double count) { events_ += count; }
  // Call it before the pacer hears of them.
  void CountReads(ObjectId id, double count);
  void ReplanEarly() { is_early_ = true; }
  void OnSuddenRise(Instant now, ObjectId id);
  // A fetch has changed what is believed of the object.
  void OnEvidence(Instant now, ObjectId id);
  void RespondToPrice(Instant now, ObjectId id);

  // Does one slice of the work that is due. Fills in only `idle`, `plan_job`
  // and `wake_at`.
  [[nodiscard]] SchedulerActions Poll(Instant now);
  void OnPlan(Plan plan);

  Demand DemandOf(Instant now, ObjectId id) const;
  const PlanSummary& summary() const { return plan_.summary; }
  double planned_budget() const { return planned_budget_; }
  uint64_t plans() const { return plans_; }

 private:
  enum class Phase : uint8_t { kIdle, kCollecting, kAwaiting, kApplying };

  Instant NextPlanAt() const;
  void BeginPlan(Instant now);
  void CollectSlice(Instant now, SchedulerActions& actions);
  void ApplySlice(Instant now);
  Terms terms() const;

  const SchedulerOptions& options_;
  Learner& learner_;
  ObjectTable& objects_;
  OriginBudget& budget_;
  Pacer& pacer_;
  Inquiry& inquiry_;
  Phase phase_ = Phase::kIdle;
  // Into the table when collecting, and into plan_ids_ when applying.
  size_t cursor_ = 0;
  size_t collect_end_ = 0;
  PlanJob job_;
  std::vector<ObjectId> plan_ids_;
  Plan plan_;
  double planned_budget_;
  Instant began_;  // The last replan.
  double events_ = 0;
  Instant next_slice_at_ = Instant::min();
  bool is_early_ = false;
  uint64_t plans_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_REPLANNER_H_
