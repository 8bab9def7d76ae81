// How the servers of a cluster divide one budget. A single server would give
// all objects one price. So each says what it would spend at every price, and
// gets what it would spend at the price that makes the sum the budget.

#ifndef FRESHET_SCHEDULER_BUDGET_SHARES_H_
#define FRESHET_SCHEDULER_BUDGET_SHARES_H_

#include <algorithm>
#include <vector>

#include "scheduler/plan_job.h"

namespace freshet {

// What a server would spend at each price of a fixed, rising series. Empty
// stands for nothing at any price.
using DemandCurve = std::vector<double>;

// `price` is that of the plan that the job gave, for a server whose budget was
// then `share`. The curve passes through that point, so that it includes what
// the model does not know of. Beyond one pass this takes about 10 ms.
DemandCurve DemandOf(const PlanJob& job, double price, double share);

// The shares, which add up to `budget`, and of which none is zero.
std::vector<double> SharesAtOnePrice(const std::vector<DemandCurve>& demands,
                                     double budget);

// Moves shares so that their sum never passes the budget, however messages are
// lost or delayed: one server gets more only after another has confirmed less.
class ShareLedger {
 public:
  // Each starts with an equal share.
  ShareLedger(size_t servers, double budget)
      : granted_(servers, budget / static_cast<double>(servers)),
        at_most_(granted_) {}

  // Goes half the way towards `wanted`, as far as is safe.
  void Approach(const std::vector<double>& wanted, double budget);

  double granted(size_t server) const { return granted_[server]; }

  // The server has taken a share that was granted, and will take no earlier
  // one. REQUIRES: no greater one has been sent to it since.
  void OnConfirmed(size_t server, double share) {
    at_most_[server] = std::max(share, granted_[server]);
  }

 private:
  std::vector<double> granted_;
  std::vector<double> at_most_;  // What each may be spending.
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_BUDGET_SHARES_H_
