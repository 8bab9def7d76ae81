#include "scheduler/pace/origin_budget.h"

#include "scheduler/pace/tuning.h"
#include "scheduler/strategy.h"

namespace freshet {
namespace {

bool Saves(const SchedulerOptions& options) {
  return options.saves_for_bursts && StrategyOf(options).adapts_budget;
}

}  // namespace

OriginBudget::OriginBudget(Instant now, const SchedulerOptions& options)
    : sheds_(options.shed),
      span_(options.budget_window),
      floor_share_(options.refresh_floor),
      budget_(options.budget),
      all_(now, budget_, span_, Saves(options)),
      refreshes_(all_),
      floor_(now, budget_),
      feedback_(now, budget_, floor_share_),
      typical_cost_(options.first_fetch_cost) {
  SetTerms();
}

void OriginBudget::SetBudget(double budget) {
  feedback_.set_budget(budget_ = budget);
  SetTerms();
}

void OriginBudget::OnSuccess(Duration latency, double cost) {
  health_.OnSuccess(latency);
  typical_cost_ += (cost - typical_cost_) * kCostSmoothing;
  SetTerms();
}

void OriginBudget::SetTerms() {
  // A budget of a few fetches a minute must still be able to save some, since
  // readers do not come just when one is earned.
  const Duration fetch_time = FromSeconds(typical_cost_ / budget_);
  const Duration for_crowds =
      std::min(FromSeconds(kPaceTuning.fetches_saved * typical_cost_ / budget_),
               std::max(span_, 4 * fetch_time));
  const Duration depth = std::max(
      {TokenBucket::kLeastDepth, for_crowds, (span_ - kUsualBudgetWindow) / 2});
  all_.SetTerms(budget_, typical_cost_, depth);
  refreshes_.SetTerms(budget_, typical_cost_, depth);
  if (floor_share_ > 0) floor_.set_rate(floor_share_ * budget_);
}

Instant OriginBudget::RefreshAt(double cost) const {
  if (floor_share_ == 0) return ReadyAt(cost);
  return std::min(ReadyAt(cost),
                  std::max(floor_.ReadyAt(cost), refreshes_.ReadyAt(cost)));
}

void OriginBudget::Take(Instant now, Instant start, double cost,
                        bool is_refresh) {
  all_.Take(now, start, cost);
  if (!is_refresh) return;
  refreshes_.Take(now, start, cost);
  // What refreshes get above the floor is not owed to it.
  if (floor_.ReadyAt(cost) <= start) floor_.Take(now, cost);
}

void OriginBudget::Correct(Instant now, Instant start, double extra,
                           bool is_refresh) {
  all_.Correct(now, start, extra);
  if (!is_refresh) return;
  refreshes_.Correct(now, start, extra);
  if (all_.bucket().InDebt(now, typical_cost_)) floor_.Take(now, extra);
}

// What may be added to the load for a while, or must be taken off it so that
// some savings remain.
double OriginBudget::LoadFromSavings(Instant now) const {
  const TokenBucket& bucket = all_.bucket();
  if (bucket.depth() == TokenBucket::kLeastDepth) return 0;
  const double fetch_seconds = typical_cost_ / budget_;
  const double reserve = std::min(kPaceTuning.fetches_saved / 2 * fetch_seconds,
                                  ToSeconds(bucket.depth()) / 2);
  const double horizon = std::max(ToSeconds(span_) * kPaceTuning.horizon_share,
                                  kPaceTuning.horizon_fetches * fetch_seconds);
  const double saved = std::max(bucket.Held(now), 0.0) - reserve;
  if (span_ <= kUsualBudgetWindow)
    return budget_ * std::min(saved, 0.0) / horizon;
  // The window must not fill up before the horizon either.
  constexpr int kSteps = 8;
  double extra = budget_ * saved / horizon;
  for (int step = 1; step <= kSteps; ++step) {
    const double ahead = horizon * step / kSteps;
    const double room = all_.RoomAt(now + FromSeconds(ahead));
    extra = std::min(extra, room / ahead - budget_);
  }
  return extra;
}

double OriginBudget::NextPlanBudget(Instant now, double backlog, bool binds) {
  const TokenBucket& bucket = all_.bucket();
  return feedback_.NextBudget(now,
                              {.typical_cost = typical_cost_,
                               .backlog_cost = backlog * typical_cost_,
                               .budget_binds = binds,
                               .stalled = bucket.InDebt(now, typical_cost_) ||
                                          now < health_.paused_until(),
                               .in_debt = bucket.InDebt(now, typical_cost_),
                               .load_from_savings = LoadFromSavings(now)});
}

}  // namespace freshet
