#ifndef FRESHET_SERVER_SITE_SITE_BUDGET_H_
#define FRESHET_SERVER_SITE_SITE_BUDGET_H_

#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "http/backends.h"
#include "origin/budget_finder.h"
#include "origin/quota/quota.h"
#include "protocol/parent/child_sessions.h"
#include "server/site/site_counters.h"
#include "server/site/site_objects.h"
#include "server/site/site_options.h"

namespace freshet {

// What a site may ask of its origin. The scheduler's budget is the least of
// what the operator gave, what has been found, and the pace of the quota.
// Readers' own requests draw on that quota too, by permits.
class SiteBudget {
 public:
  // All must outlive it. It keeps the budget in `options` up to date.
  SiteBudget(Instant now, SiteOptions& options, SiteObjects& objects,
             ChildSessions& agents, SiteCounters& counters);

  // If the budget is to be found, this is its ceiling.
  void SetGiven(double budget);
  void Reconfigure(Instant now, bool finds_budget);

  // The part of the origin that is up has changed by this factor.
  void Scale(double factor) {
    if (finder_) finder_->Scale(factor);
    Apply();
  }

  void OnReply(Instant now, const OriginReply& reply) {
    if (finder_) finder_->OnReply(now, reply);
  }
  void OnPermitRequest(Instant now, AgentId agent,
                       const PermitRequest& request);
  // Returns nothing if a reader's request fits in the quota, and otherwise how
  // long that has no room.
  std::optional<Duration> WaitFor(Instant now, Spender spender) const;
  void CountRefusal(Instant now);

  // The next Poll brings the quota up to date.
  void UpdateSoon() { update_at_ = Instant::min(); }
  // Returns when to call it again.
  Instant Poll(Instant now);

  // A found budget is near what the origin can take, so its refreshes must not
  // come in bursts.
  Duration refresh_gap() const {
    return FromSeconds(finder_ ? 0.8 / finder_->budget() : 0);
  }
  const std::shared_ptr<Quota>& quota() const { return quota_; }
  // Unset unless the budget is to be found.
  const std::optional<BudgetFinder>& finder() const { return finder_; }

 private:
  struct Permit {
    AgentId agent;
    uint64_t id;
    Instant deadline;
  };

  void Apply();
  void UpdatePace(Instant now);
  Instant GrantPermits(Instant now);

  SiteOptions& options_;
  SiteObjects& objects_;
  ChildSessions& agents_;
  SiteCounters& counters_;
  const std::shared_ptr<Quota> quota_;
  std::optional<BudgetFinder> finder_;
  double given_;
  double pace_;  // In requests a second.
  Instant update_at_ = Instant::min();
  Instant updated_at_;
  // What the scheduler was given lately, what it spent of that, and its total
  // then.
  double offered_ = 0;
  double used_ = 0;
  double spent_ = 0;
  std::deque<Permit> permits_;  // Booked, and waiting for room.
};

// Of the backends, those that are up. If none is, one will come back first.
double ShareUp(const std::vector<BackendReport>& backends);

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_SITE_BUDGET_H_
