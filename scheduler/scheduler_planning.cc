// The Scheduler's replans. Each goes through four phases: idle, collecting the
// objects' rates, awaiting the caller's run of the job, and applying the plan.

#include <algorithm>
#include <chrono>
#include <utility>

#include "scheduler/cost_model.h"
#include "scheduler/price_response.h"
#include "scheduler/scheduler.h"

namespace freshet {
namespace {

using std::chrono_literals::operator""ms;
using std::chrono_literals::operator""ns;
using std::chrono_literals::operator""s;

// Objects handled by one Poll: a few tenths of a millisecond.
constexpr size_t kSlice = 1024;

// A replan follows once there is news enough: an event for every tenth object.
constexpr Duration kUsualGap = 1s;
constexpr Duration kGapAfterShift = 250ms;
constexpr Duration kGapWithoutNews = 30s;
constexpr double kNewsPerObject = 0.1;
// Keeps replans to about a quarter of a core, however many objects there are.
constexpr Duration kGapPerObject = 4000ns;

// Another mode must be better by this share before an object leaves its own.
constexpr double kSwitchMargin = 0.05;

}  // namespace

Terms Scheduler::terms() const {
  if (options_.planner == Planner::kHeuristic2) return {};
  return {.wait_cost = options_.wait_cost, .origin_latency = origin_.latency()};
}

Demand Scheduler::DemandOf(Instant now, const TrackedObject& object) const {
  return object.ToDemand(now, options_, origin_.latency());
}

// Returns when there is next something to do.
Instant Scheduler::AdvancePlanning(Instant now) {
  if (phase_ == PlanPhase::kIdle && NextPlanAt() <= now) BeginPlan(now);
  if (phase_ == PlanPhase::kCollecting) {
    CollectSlice(now);
  } else if (phase_ == PlanPhase::kApplying) {
    ApplySlice(now);
  }
  if (phase_ == PlanPhase::kIdle) return NextPlanAt();
  return phase_ == PlanPhase::kAwaiting ? kNever : now;
}

Instant Scheduler::NextPlanAt() const {
  const auto count = static_cast<int64_t>(objects_.size() - free_ids_.size());
  // A second's worth of fetches in the queue is a burst of changes.
  const bool backed_up =
      static_cast<double>(backlog_.size()) * typical_cost_ > options_.budget;
  Duration gap = kGapWithoutNews;
  if (replan_early_) {
    gap = kGapAfterShift;
  } else if (events_since_plan_ > kNewsPerObject * static_cast<double>(count)) {
    gap = backed_up && backlog_.size() > 1 ? kUsualGap / 2 : kUsualGap;
  }
  return plan_began_ + std::max(gap, kGapPerObject * count);
}

void Scheduler::BeginPlan(Instant now) {
  const double fed_back = feedback_.NextBudget(
      now,
      {.typical_cost = typical_cost_,
       .backlog_cost = static_cast<double>(backlog_.size()) * typical_cost_,
       .budget_binds = summary_.price > 0,
       .stalled =
           bucket_.InDebt(now, typical_cost_) || now < origin_.paused_until()});
  planned_budget_ =
      options_.planner == Planner::kRefined
          ? fed_back
          : BudgetFeedback::Target(options_.budget, typical_cost_);
  job_ = {
      .planner = options_.planner,
      .problem = {.objects = {}, .budget = planned_budget_, .terms = terms()}};
  job_.problem.objects.reserve(objects_.size());
  plan_ids_.clear();
  plan_ids_.reserve(objects_.size());
  cursor_ = 0;
  plan_began_ = now;
  events_since_plan_ = 0;
  replan_early_ = false;
  phase_ = PlanPhase::kCollecting;
}

void Scheduler::CollectSlice(Instant now) {
  const size_t end = std::min(cursor_ + kSlice, objects_.size());
  for (; cursor_ < end; ++cursor_) {
    const auto id = static_cast<ObjectId>(cursor_);
    TrackedObject& object = objects_[id];
    if (!object.in_use) continue;
    if (now - object.last_read > options_.forget_after) {
      // No more fetches start. If one is in flight, the next plan forgets it.
      object.wanted = false;
      backlog_.Set(id, kNever);
      Adopt(now, id, Policy{});
      if (object.fetch_began == kNever) actions_.idle.push_back(id);
    } else if (!object.NeedsCheckingEachTime()) {
      Demand demand = DemandOf(now, object);
      if (options_.planner == Planner::kRefined) {
        const Choice present{
            object.policy, Evaluate(demand, object.policy, job_.problem.terms)};
        const double value = present.ValueAt(summary_.price);
        if (value < kInfinity) demand.switch_cost = kSwitchMargin * value;
      }
      object.in_snapshot = true;
      job_.problem.objects.push_back(demand);
      plan_ids_.push_back(id);
    }
  }
  if (cursor_ == objects_.size()) {
    actions_.plan_job = std::move(job_);
    phase_ = PlanPhase::kAwaiting;
  }
}

void Scheduler::OnPlan(Plan plan) {
  summary_ = plan.summary;
  if (summary_.budget_needed) {
    // The planner sees only what is left after headroom and unplanned load.
    *summary_.budget_needed =
        std::max(*summary_.budget_needed * 1.01,
                 *summary_.budget_needed + options_.budget - planned_budget_);
  }
  plan_policies_ = std::move(plan.policies);
  cursor_ = 0;
  phase_ = PlanPhase::kApplying;
}

void Scheduler::ApplySlice(Instant now) {
  const size_t end = std::min(cursor_ + kSlice, plan_ids_.size());
  for (; cursor_ < end; ++cursor_) {
    TrackedObject& object = objects_[plan_ids_[cursor_]];
    // Not set if the object was forgotten meanwhile, or has newer orders.
    if (!object.in_snapshot) continue;
    object.in_snapshot = false;
    Adopt(now, plan_ids_[cursor_], plan_policies_[cursor_]);
  }
  if (cursor_ == plan_ids_.size()) {
    ++counters_.plans;
    phase_ = PlanPhase::kIdle;
  }
}

void Scheduler::OnSuddenRise(Instant now, ObjectId id) {
  replan_early_ = true;
  // Before the first plan there is no price to go by.
  if (counters_.plans > 0) RespondToPrice(now, id);
}

// Gives one object its policy at the price in force, without a replan.
void Scheduler::RespondToPrice(Instant now, ObjectId id) {
  TrackedObject& object = objects_[id];
  if (object.NeedsCheckingEachTime()) {
    object.in_snapshot = false;
    Adopt(now, id, Policy{});
  } else if (options_.planner == Planner::kRefined) {
    object.in_snapshot = false;
    const Demand demand = DemandOf(now, object);
    Adopt(now, id,
          BestResponse(demand, demand.modes, summary_.price, terms()).policy);
  }
}

void Scheduler::Adopt(Instant now, ObjectId id, Policy policy) {
  TrackedObject& object = objects_[id];
  const bool polled = object.IsPolled(options_);
  if (polled && policy.mode == Mode::kPush &&
      options_.planner == Planner::kHeuristic2) {
    policy.interval =
        std::max(policy.interval, ToSeconds(options_.min_poll_interval));
  }
  const Mode before = std::exchange(object.policy, policy).mode;
  const Duration interval = FromSeconds(policy.interval);

  if (policy.mode == Mode::kPush) {
    if (before != Mode::kPush ||
        object.cadence.interval() == Duration::zero()) {
      object.cadence = Cadence(now, interval, phases_.Next());
    } else {
      if (!polled && object.changed_at == kNever) object.cadence.SkipTo(now);
      object.cadence.Retime(now, interval);
    }
  }
  if (policy.mode != before) {
    --objects_by_mode_[static_cast<size_t>(before)];
    ++objects_by_mode_[static_cast<size_t>(policy.mode)];
    if (object.has_copy) {
      ++counters_.mode_changes;
      actions_.edge_changes.push_back(id);
    }
    if (!object.wanted) backlog_.Set(id, kNever);
    if (policy.mode == Mode::kPull) {
      object.serving = false;
    } else if (object.has_copy && !polled && object.changed_at == kNever) {
      object.serving = true;
    }
  }
  Reschedule(now, id);
}

}  // namespace freshet
