#include "protocol/child/child_quotas.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "freshet/v1/edge.pb.h"
#include "protocol/codec.h"

namespace freshet {

void ChildQuotas::TakeShares(Instant now, const v1::ServerMessage& message) {
  if (message.quota_shares().empty()) return;
  shares_.clear();
  shares_given_at_ = now;
  for (const v1::QuotaShare& share : message.quota_shares()) {
    std::vector<CountPerPeriod>& limits = shares_[share.site()];
    for (const v1::QuotaShare::Limit& limit : share.limits())
      limits.push_back(
          {static_cast<int>(std::min<uint32_t>(limit.requests(), INT32_MAX)),
           std::max<Duration>(Decode(limit.period()),
                              std::chrono::seconds(1))});
  }
}

ChildQuotas ChildQuotas::WithoutSeats() const {
  ChildQuotas other;
  other.shares_ = shares_;
  for (auto& [site, limits] : other.shares_) {
    for (CountPerPeriod& limit : limits) limit.count = 0;
  }
  return other;
}

std::shared_ptr<Quota> ChildQuotas::For(Instant now, const SiteRules& site) {
  std::shared_ptr<Quota>& quota = quotas_[site.name];
  if (!quota)
    quota = std::make_shared<Quota>(now, std::vector<CountPerPeriod>(), false);
  quota->set_metered(site.fetch.is_metered);
  std::vector<CountPerPeriod> limits;
  if (site.fetch.is_metered)
    limits = shares_.contains(site.name) ? shares_[site.name]
                                         : std::vector{CountPerPeriod()};
  quota->SetShare(now, limits, shares_given_at_ + Seats::kTerm);
  return quota;
}

uint64_t ChildQuotas::AwaitPermit(PermitCallback done) {
  awaited_[++last_permit_] = std::move(done);
  return last_permit_;
}

void ChildQuotas::OnPermit(uint64_t id, std::optional<Duration> wait) {
  if (const auto node = awaited_.extract(id); !node.empty())
    node.mapped()(wait);
}

void ChildQuotas::RefuseAwaitedPermits() {
  for (const auto& [id, done] : std::exchange(awaited_, {}))
    done(std::chrono::seconds(1));
}

}  // namespace freshet
