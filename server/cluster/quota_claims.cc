#include "server/cluster/quota_claims.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <utility>

#include "absl/time/clock.h"
#include "base/json.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

// For a server that is gone to notice it, and for clocks that differ.
constexpr absl::Duration kMargin = absl::Seconds(10);
// A claim falls in such steps, so that etcd is written seldom.
constexpr double kStep = 0.02;
// Parts are stored in whole such units, so that they read back as they were.
constexpr double kUnits = 1e12;

std::vector<QuotaClaim> ParseClaims(const std::string& text) {
  const json::value record = ParseJsonObject(text).value_or(json::object());
  std::vector<QuotaClaim> claims;
  for (const json::value& claim : ArrayAt(record, "claims")) {
    const std::optional<double> gone_at = NumberAt(claim, "gone_at");
    claims.push_back({TextAt(claim, "id"), TextAt(claim, "address"),
                      NumberAt(claim, "part").value_or(0) / kUnits,
                      gone_at ? absl::UnixEpoch() + absl::Seconds(*gone_at)
                              : absl::InfiniteFuture()});
  }
  return claims;
}

std::string TextOf(const std::vector<QuotaClaim>& claims) {
  json::array list;
  for (const QuotaClaim& claim : claims) {
    json::object entry = {{"id", claim.id},
                          {"address", claim.address},
                          {"part", std::llround(claim.part * kUnits)}};
    if (claim.gone_at != absl::InfiniteFuture())
      entry["gone_at"] = absl::ToUnixSeconds(claim.gone_at);
    list.push_back(std::move(entry));
  }
  return SerializeJson(json::object{{"claims", std::move(list)}});
}

}  // namespace

std::vector<QuotaClaim> NextClaims(std::vector<QuotaClaim> claims,
                                   const QuotaClaim& own,
                                   const std::vector<std::string>& members,
                                   absl::Time now, Duration period) {
  std::erase_if(claims, [&](const QuotaClaim& claim) {
    return claim.id != own.id &&
           claim.gone_at + absl::FromChrono(period) + kMargin < now;
  });
  if (std::ranges::count(claims, own.id, &QuotaClaim::id) == 0)
    claims.push_back({own.id, own.address});
  double free = 1;
  for (QuotaClaim& claim : claims) {
    if (claim.id == own.id) continue;
    free -= claim.part;
    if (claim.address == own.address ||
        std::ranges::count(members, claim.address) == 0)
      claim.gone_at = std::min(claim.gone_at, now);
  }
  const double fair = 1 / static_cast<double>(members.size());
  *std::ranges::find(claims, own.id, &QuotaClaim::id) = {
      own.id, own.address, std::clamp(free, 0.0, std::max(own.part, fair))};
  return claims;
}

QuotaClaims::QuotaClaims(EventLoop& loop, Site& site, std::string ledger_id,
                         std::unique_ptr<Etcd> etcd)
    : loop_(loop),
      site_(site),
      key_("quota/" + site.options().name + "/"),
      id_(std::move(ledger_id)),
      etcd_(std::move(etcd)) {
  for (const CountPerPeriod& limit : site.options().quotas) {
    period_ = std::max(period_, limit.period);
    least_step_ = std::max(least_step_, 2.0 / limit.count);
  }
  site_.quota().SetPart(0, 1);
}

void QuotaClaims::Update(Instant now, const std::vector<std::string>& members,
                         std::optional<size_t> own_index) {
  Quota& quota = site_.quota();
  const double fair = 1 / static_cast<double>(members.size());
  if (!own_index) {
    ++lapses_;
    return quota.SetPart(part_ = 0, fair);
  }
  if (now < exchange_at_) return;
  exchange_at_ = kNever;
  // More than an equal part is given up as what was spent stops counting.
  const double spent = quota.SpentPart(now);
  part_ = std::min(part_,
                   spent <= fair
                       ? fair
                       : std::ceil((spent + least_step_) / kStep + 1) * kStep);
  quota.SetPart(part_, fair);
  thread_.loop().Post([=, this, lapses = lapses_,
                       own = QuotaClaim{id_, members[*own_index],
                                        std::max(part_, spent)}] {
    loop_.Post([=, this, part = Exchange(own, members)] {
      exchange_at_ = Now() + (absl::IsAborted(part.status()) ? 10ms : 500ms);
      if (part.ok() && lapses == lapses_)
        site_.quota().SetPart(part_ = *part, fair);
      if (!part.ok() && !absl::IsAborted(part.status()))
        warning_.Log(Now(), part.status().message());
    });
  });
}

absl::StatusOr<double> QuotaClaims::Exchange(
    const QuotaClaim& own, const std::vector<std::string>& members) {
  const absl::StatusOr<std::vector<Etcd::Entry>> entries = etcd_->List(key_);
  if (!entries.ok()) return entries.status();
  const Etcd::Entry entry = entries->empty() ? Etcd::Entry() : entries->front();
  const std::vector<QuotaClaim> claims =
      NextClaims(ParseClaims(entry.value), own, members, absl::Now(), period_);
  if (const std::string text = TextOf(claims); text != entry.value) {
    const absl::StatusOr<int64_t> revision = etcd_->Commit(
        {.conditions = {{key_, entry.modified}}, .puts = {{key_, text}}});
    if (!revision.ok()) return revision.status();
  }
  return std::ranges::find(claims, own.id, &QuotaClaim::id)->part;
}

}  // namespace freshet
