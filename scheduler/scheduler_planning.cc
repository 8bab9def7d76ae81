// The Scheduler's replans. Each goes through four phases: idle, collecting the
// objects' rates, awaiting the caller's run of the job, and applying the plan.

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <utility>
#include <vector>

#include "scheduler/cost_model.h"
#include "scheduler/price_response.h"
#include "scheduler/scheduler.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

// Objects handled by one Poll: a few tenths of a millisecond.
constexpr size_t kSlice = 1024;

// A replan follows once there is news enough: an event for every tenth object.
constexpr Duration kUsualGap = 1s;
constexpr Duration kGapAfterShift = 250ms;
constexpr Duration kGapWithoutNews = 30s;
constexpr double kNewsPerObject = 0.1;
// Beyond 100,000 objects the usual gap grows, so that routine replans take no
// larger a share of the time.
constexpr Duration kUsualGapPerObject = 10us;

// Objects lie scattered, so a pass would spend most of its time waiting for
// memory. It asks for each one this many turns early.
constexpr size_t kLookAhead = 8;

// Another mode must be better by this share before an object leaves its own.
constexpr double kSwitchMargin = 0.05;

template <typename T>
void Prefetch(const T* value) {
  constexpr size_t kCacheLine = 64;
  const auto* bytes = reinterpret_cast<const char*>(value);
  for (size_t offset = 0; offset < sizeof(T); offset += kCacheLine)
    __builtin_prefetch(bytes + offset);
  __builtin_prefetch(bytes + sizeof(T) - 1);
}

void PrefetchEstimators(const TrackedObject& object) {
  if (object.notices) Prefetch(object.notices.get());
  if (object.polls) Prefetch(object.polls.get());
}

}  // namespace

Terms Scheduler::terms() const {
  if (options_.planner == Planner::kHeuristic2) return {};
  return {.wait_cost = options_.wait_cost, .origin_latency = origin_.latency()};
}

Demand Scheduler::DemandOf(Instant now, const TrackedObject& object) const {
  return object.ToDemand(now, options_, origin_.latency(),
                         quiet_prior_.scale());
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
    gap = backed_up && backlog_.size() > 1
              ? kUsualGap / 2
              : std::clamp(kUsualGapPerObject * count, kUsualGap,
                           kGapWithoutNews);
  }
  return plan_began_ + std::max(gap, options_.plan_gap_per_object * count);
}

void Scheduler::BeginPlan(Instant now) {
  const double fed_back = feedback_.NextBudget(
      now,
      {.typical_cost = typical_cost_,
       .backlog_cost = static_cast<double>(backlog_.size()) * typical_cost_,
       .budget_binds = plan_.summary.price > 0,
       .stalled =
           bucket_.InDebt(now, typical_cost_) || now < origin_.paused_until()});
  planned_budget_ =
      options_.planner == Planner::kRefined
          ? fed_back
          : BudgetFeedback::Target(options_.budget, typical_cost_);
  job_ = {
      .planner = options_.planner,
      .problem = {.objects = {}, .budget = planned_budget_, .terms = terms()}};
  job_.alignment = {.largest_burst = options_.budget * kLargestBurstSeconds,
                    .base = ladder_.base()};
  // Objects that come later follow the price until the next plan. One more
  // would double both lists.
  collect_end_ = objects_.size();
  job_.problem.objects.reserve(collect_end_);
  plan_ids_.reserve(collect_end_);
  cursor_ = 0;
  quiet_prior_.Observe(
      std::exchange(quiet_rates_, 0) * ToSeconds(now - plan_began_), 0);
  plan_began_ = now;
  events_since_plan_ = 0;
  replan_early_ = false;
  phase_ = PlanPhase::kCollecting;
}

void Scheduler::CollectSlice(Instant now) {
  const size_t end = std::min(cursor_ + kSlice, collect_end_);
  for (; cursor_ < end; ++cursor_) {
    if (cursor_ + 2 * kLookAhead < collect_end_) {
      Prefetch(&objects_[cursor_ + 2 * kLookAhead]);
      PrefetchEstimators(objects_[cursor_ + kLookAhead]);
    }
    const auto id = static_cast<ObjectId>(cursor_);
    TrackedObject& object = objects_[id];
    if (!object.in_use) continue;
    if (now - object.last_read > options_.forget_after) {
      // No more fetches start. If one is in flight, the next plan forgets it.
      object.wanted = false;
      backlog_.Set(id, kNever);
      Adopt(now, id, Policy{});
      if (!object.IsFetching()) actions_.idle.push_back(id);
    } else if (!object.NeedsCheckingEachTime()) {
      Demand demand = DemandOf(now, object);
      if (options_.planner == Planner::kRefined) {
        const Choice present{
            object.policy, Evaluate(demand, object.policy, job_.problem.terms)};
        const double value = present.ValueAt(plan_.summary.price);
        if (value < kInfinity) demand.switch_cost = kSwitchMargin * value;
      }
      if (!options_.polled && !object.has_changed)
        quiet_rates_ += object.UpdateRate(now, options_);
      object.in_snapshot = true;
      if (object.shares_pages)
        job_.alignment.candidates.push_back(plan_ids_.size());
      job_.problem.objects.push_back(demand);
      plan_ids_.push_back(id);
    }
  }
  if (cursor_ == collect_end_) {
    actions_.plan_job = std::move(job_);
    phase_ = PlanPhase::kAwaiting;
  }
}

void Scheduler::OnPlan(Plan plan) {
  plan_ = std::move(plan);
  if (plan_.summary.budget_needed) {
    // The planner sees only what is left after headroom and unplanned load.
    *plan_.summary.budget_needed = std::max(
        *plan_.summary.budget_needed * 1.01,
        *plan_.summary.budget_needed + options_.budget - planned_budget_);
  }
  cursor_ = 0;
  phase_ = PlanPhase::kApplying;
}

void Scheduler::ApplySlice(Instant now) {
  if (cursor_ == 0 && !plan_.aligned.empty())
    ladder_.Retime(now, plan_.ladder_base);
  const size_t end = std::min(cursor_ + kSlice, plan_ids_.size());
  for (; cursor_ < end; ++cursor_) {
    if (cursor_ + kLookAhead < plan_ids_.size())
      Prefetch(&objects_[plan_ids_[cursor_ + kLookAhead]]);
    TrackedObject& object = objects_[plan_ids_[cursor_]];
    // Not set if the object was forgotten meanwhile, or has newer orders.
    if (!object.in_snapshot) continue;
    object.in_snapshot = false;
    Adopt(now, plan_ids_[cursor_], plan_.policies[cursor_],
          plan_.IsAligned(cursor_));
  }
  if (cursor_ == plan_ids_.size()) {
    ++counters_.plans;
    plan_ = {.policies = {}, .summary = plan_.summary};
    plan_ids_ = std::vector<ObjectId>();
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
          BestResponse(demand, demand.modes, plan_.summary.price, terms())
              .policy);
  }
}

void Scheduler::Adopt(Instant now, ObjectId id, Policy policy, bool aligned) {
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
    if (aligned && object.cadence.next() > now)
      object.cadence.MoveTo(ladder_.NextSlot(now, policy.interval));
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
