#ifndef FRESHET_PROTOCOL_CHILD_CHILD_QUOTAS_H_
#define FRESHET_PROTOCOL_CHILD_CHILD_QUOTAS_H_

#include <cstdint>
#include <map>
#include <memory>
#include <string>

#include "cache/rules/site_table.h"
#include "origin/quota/quota.h"
#include "protocol/messages.h"

namespace freshet {

namespace v1 {
class ServerMessage;
}  // namespace v1

// What a child may send to metered origins: the permits that it has asked its
// parent for, and its own shares for when it has none. What it has spent of
// those counts from one outage to the next.
class ChildQuotas {
 public:
  void TakeShares(Instant now, const v1::ServerMessage& message);
  const QuotaShares& shares() const { return shares_; }
  // For a relay's children or another shard, since a share is for one user.
  ChildQuotas WithoutSeats() const;

  // The site's quota, under the last share that was given.
  std::shared_ptr<Quota> For(Instant now, const SiteRules& site);

  // Returns the id to ask with.
  uint64_t AwaitPermit(PermitCallback done);
  void OnPermit(uint64_t id, std::optional<Duration> wait);
  // The stream has ended.
  void RefuseAwaitedPermits();

 private:
  QuotaShares shares_;
  Instant shares_given_at_ = {};
  std::map<std::string, std::shared_ptr<Quota>> quotas_;
  std::map<uint64_t, PermitCallback> awaited_;
  uint64_t last_permit_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_CHILD_CHILD_QUOTAS_H_
