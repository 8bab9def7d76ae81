#ifndef FRESHET_SCHEDULER_PACE_ALLOWANCE_H_
#define FRESHET_SCHEDULER_PACE_ALLOWANCE_H_

#include <algorithm>
#include <cmath>

#include "scheduler/pace/budget_window.h"
#include "scheduler/pace/token_bucket.h"

namespace freshet {

// An account of fetches against a budget. A token bucket keeps their mean rate
// to it, and saves what is unspent for a burst. A window keeps each burst
// within the promise.
class Allowance {
 public:
  // Unless it `saves`, the bucket is too small to need the window.
  Allowance(Instant now, double budget, Duration span, bool saves)
      : saves_(saves),
        span_(span),
        budget_(budget),
        bucket_(now, budget),
        window_(span) {}

  void SetTerms(double budget, double typical_cost, Duration depth) {
    // What an earlier budget allowed must not stop all fetches for a whole
    // window.
    if (budget < budget_) window_.Scale(budget / budget_);
    budget_ = budget;
    bucket_.set_rate(budget);
    if (saves_) bucket_.set_depth(depth);
    limit_ = budget * (ToSeconds(span_) + 1);
    // A budget of requests is promised in whole ones.
    if (typical_cost == 1) limit_ = std::ceil(limit_ - 1e-9);
  }

  // When `cost` can be paid; in the past if it can be now.
  Instant ReadyAt(double cost) const {
    const Instant ready = bucket_.ReadyAt(cost);
    return saves_ ? std::max(ready, window_.ReadyAt(cost, limit_)) : ready;
  }

  // Pays for a fetch that starts at `start`, into debt if need be.
  void Take(Instant now, Instant start, double cost) {
    const double taken = bucket_.Take(now, cost);
    if (saves_) window_.Spend(now, start, taken);
  }

  // That fetch has turned out to cost `extra` more, or less.
  void Correct(Instant now, Instant start, double extra) {
    const double taken = bucket_.Take(now, extra);
    if (saves_ && taken > 0) window_.Spend(now, now, taken);
    if (taken < 0) window_.Refund(start, -taken);
  }

  // What the window will have room for at `time`, if no more is spent.
  double RoomAt(Instant time) const { return limit_ - window_.SpentAt(time); }
  const TokenBucket& bucket() const { return bucket_; }

 private:
  const bool saves_;
  const Duration span_;
  double budget_;
  double limit_ = 0;
  TokenBucket bucket_;
  BudgetWindow window_;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PACE_ALLOWANCE_H_
