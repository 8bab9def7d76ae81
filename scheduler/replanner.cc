#include "scheduler/replanner.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <utility>

#include "scheduler/cost_model.h"
#include "scheduler/demand.h"
#include "scheduler/prefetch.h"
#include "scheduler/price_response.h"
#include "scheduler/strategy.h"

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
// A new object follows the price until the next plan, and most of a crawl's are
// never read again. So first reads alone bring a plan when the objects double.
constexpr double kNewsOfAFirstRead = 2 * kNewsPerObject;
// Beyond 100,000 objects the usual gap grows, so that routine replans take no
// larger a share of the time.
constexpr Duration kUsualGapPerObject = 10us;

// Another mode must be better by this share before an object leaves its own.
constexpr double kSwitchMargin = 0.05;

}  // namespace

Terms Replanner::terms() const {
  if (!StrategyOf(options_).weighs_costs) return {};
  return {.wait_cost = options_.wait_cost,
          .origin_latency = budget_.health().latency()};
}

Demand Replanner::DemandOf(Instant now, ObjectId id) const {
  const TrackedObject& object = objects_[id];
  // The read that made the object known is reported a moment later.
  const double read_rate =
      learner_.ReadRate(now, id, object.read_count == 0 ? 1 : 0);
  const ChangeEstimate changes = pacer_.due().ChangesOf(now, id);
  return DemandFor(now, object, options_, read_rate, changes,
                   pacer_.due().UnsignalledShare(id, changes),
                   plan_.summary.price, terms());
}

void Replanner::CountReads(ObjectId id, double count) {
  const double first = objects_[id].read_count == 0 ? std::min(count, 1.0) : 0;
  events_ += count - first + kNewsOfAFirstRead * first;
}

SchedulerActions Replanner::Poll(Instant now) {
  SchedulerActions actions;
  if (phase_ == Phase::kIdle && NextPlanAt() <= now) BeginPlan(now);
  if (now >= next_slice_at_) {
    if (phase_ == Phase::kCollecting) CollectSlice(now, actions);
    if (phase_ == Phase::kApplying) ApplySlice(now);
    if (phase_ == Phase::kCollecting || phase_ == Phase::kApplying)
      next_slice_at_ = now + options_.pause_between_slices;
  }
  if (phase_ != Phase::kAwaiting)
    actions.wake_at =
        phase_ == Phase::kIdle ? NextPlanAt() : std::max(next_slice_at_, now);
  return actions;
}

Instant Replanner::NextPlanAt() const {
  const auto count = static_cast<int64_t>(objects_.size());
  // A second's worth of fetches in the queue is a burst of changes.
  const bool backed_up =
      static_cast<double>(pacer_.backlog().size()) * budget_.typical_cost() >
      options_.budget;
  Duration gap = kGapWithoutNews;
  if (is_early_) {
    gap = kGapAfterShift;
  } else if (events_ > kNewsPerObject * static_cast<double>(count)) {
    gap = backed_up && pacer_.backlog().size() > 1
              ? kUsualGap / 2
              : std::clamp(kUsualGapPerObject * count, kUsualGap,
                           kGapWithoutNews);
  }
  return began_ + std::max(gap, options_.plan_gap_per_object * count);
}

void Replanner::BeginPlan(Instant now) {
  const double fed_back = budget_.NextPlanBudget(
      now, pacer_.backlog().ExpectedFetches(), plan_.summary.price > 0);
  planned_budget_ =
      StrategyOf(options_).adapts_budget
          ? fed_back
          : BudgetFeedback::Target(options_.budget, budget_.typical_cost());
  job_ = {
      .planner = options_.planner,
      .problem = {.objects = {}, .budget = planned_budget_, .terms = terms()}};
  job_.alignment = {.largest_burst = options_.budget * kLargestBurstSeconds,
                    .base = pacer_.ladder().base()};
  // Objects that come later follow the price until the next plan. Adding even
  // one would make both lists reallocate.
  collect_end_ = objects_.id_limit();
  job_.problem.objects.reserve(collect_end_);
  plan_ids_.reserve(collect_end_);
  cursor_ = 0;

  began_ = now;
  events_ = 0;
  is_early_ = false;
  phase_ = Phase::kCollecting;
}

void Replanner::CollectSlice(Instant now, SchedulerActions& actions) {
  const size_t end = std::min(cursor_ + kSlice, collect_end_);
  for (; cursor_ < end; ++cursor_) {
    const auto id = static_cast<ObjectId>(cursor_);
    if (id + kLookAhead < collect_end_) Prefetch(&objects_[id + kLookAhead]);
    TrackedObject& object = objects_[id];
    if (!object.in_use) continue;
    if (now - object.last_read > options_.forget_after) {
      pacer_.Retire(now, id);
      // If a fetch is in flight, the next plan forgets the object.
      if (!object.IsFetching()) actions.idle.push_back(id);
    } else if (!object.NeedsCheckingEachTime()) {
      Demand demand = DemandOf(now, id);
      if (StrategyOf(options_).follows_price) {
        const Choice present{
            object.policy, Evaluate(demand, object.policy, job_.problem.terms)};
        const double value = present.ValueAt(plan_.summary.price);
        if (value < kInfinity) demand.switch_cost = kSwitchMargin * value;
        learner_.OnPlanned(
            now, id,
            std::isfinite(present.outcome.use) ? present.outcome.use : 0);
      }
      if (StrategyOf(options_).weighs_signals)
        inquiry_.OnPlanned(id, demand.request_rate);
      object.in_snapshot = true;
      if (object.shares_pages)
        job_.alignment.candidates.push_back(plan_ids_.size());
      job_.problem.objects.push_back(demand);
      plan_ids_.push_back(id);
    }
  }
  if (cursor_ == collect_end_) {
    learner_.OnAllPlanned(now, planned_budget_ / budget_.typical_cost());
    inquiry_.OnAllPlanned(options_.budget / budget_.typical_cost());
    actions.plan_job = std::move(job_);
    phase_ = Phase::kAwaiting;
  }
}

void Replanner::OnPlan(Plan plan) {
  plan_ = std::move(plan);
  if (plan_.summary.budget_needed) {
    // The planner sees only what is left after headroom and unplanned load.
    *plan_.summary.budget_needed = std::max(
        *plan_.summary.budget_needed * 1.01,
        *plan_.summary.budget_needed + options_.budget - planned_budget_);
  }
  pacer_.OnPlan(plan_.summary);
  cursor_ = 0;
  phase_ = Phase::kApplying;
}

void Replanner::ApplySlice(Instant now) {
  if (cursor_ == 0 && !plan_.aligned.empty())
    pacer_.ladder().Retime(now, plan_.ladder_base);
  const size_t end = std::min(cursor_ + kSlice, plan_ids_.size());
  for (; cursor_ < end; ++cursor_) {
    if (cursor_ + kLookAhead < plan_ids_.size())
      Prefetch(&objects_[plan_ids_[cursor_ + kLookAhead]]);
    TrackedObject& object = objects_[plan_ids_[cursor_]];
    // Not set if the object was forgotten meanwhile, or has had a newer policy.
    if (!object.in_snapshot) continue;
    object.in_snapshot = false;
    pacer_.Adopt(now, plan_ids_[cursor_], plan_.policies[cursor_],
                 plan_.IsAligned(cursor_));
  }
  if (cursor_ == plan_ids_.size()) {
    ++plans_;
    plan_ = {.policies = {}, .summary = plan_.summary};
    plan_ids_ = std::vector<ObjectId>();
    phase_ = Phase::kIdle;
  }
}

void Replanner::OnSuddenRise(Instant now, ObjectId id) {
  is_early_ = true;
  // Before the first plan there is no price to go by.
  if (plans_ > 0) RespondToPrice(now, id);
}

// An estimate is made for the interval in force. If the new interval is far
// from that, the estimate is made again for it.
void Replanner::OnEvidence(Instant now, ObjectId id) {
  for (int round = 0; round < 3; ++round) {
    const double before = objects_[id].policy.interval;
    RespondToPrice(now, id);
    const double after = objects_[id].policy.interval;
    if (after < 2 * before && before < 2 * after) return;
  }
}

// Gives one object its policy at the price in force, without a replan.
void Replanner::RespondToPrice(Instant now, ObjectId id) {
  TrackedObject& object = objects_[id];
  if (object.NeedsCheckingEachTime()) {
    object.in_snapshot = false;
    pacer_.Adopt(now, id, Policy{});
  } else if (StrategyOf(options_).follows_price) {
    object.in_snapshot = false;
    const Demand demand = DemandOf(now, id);
    pacer_.Adopt(
        now, id,
        BestResponse(demand, demand.modes, plan_.summary.price, terms())
            .policy);
  }
}

}  // namespace freshet
