#include "server/watch/proxy_headers.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "cache/keys/variant.h"

namespace freshet {
namespace {

// At this many, all are learned again.
constexpr size_t kMostHosts = 256;
// So that a change of the proxy's config is soon followed.
constexpr int kGreatestLead = 100;

}  // namespace

void ProxyHeaders::OnRead(const Url& url, const Headers& request) {
  Headers said;
  bool is_https = false;
  for (const auto& [name, value] : request) {
    if (!IsKeyHeader(name) || SameName(name, "Freshet-Cookie") ||
        SameName(name, "Freshet-Device"))
      continue;
    said.Add(name, value);
    is_https |= absl::StrContains(value, "https");
  }
  if (votes_.size() > kMostHosts) votes_.clear();
  Vote& vote = votes_[url.host][is_https ? 1 : 0];
  vote.has_begun = true;
  if (vote.lead == 0) vote.leader = said;
  vote.lead =
      std::min(vote.lead + (said == vote.leader ? 1 : -1), kGreatestLead);
}

const Headers* ProxyHeaders::Find(const PublicUrl& address) const {
  const auto found = votes_.find(address.url.host);
  if (found == votes_.end()) return nullptr;
  const Vote& vote = found->second[address.is_https ? 1 : 0];
  return vote.has_begun ? &vote.leader : nullptr;
}

Headers ProxyHeaders::For(const PublicUrl& address) const {
  if (const Headers* known = Find(address)) return *known;
  return address.is_https ? Headers{{"X-Forwarded-Proto", "https"}} : Headers();
}

}  // namespace freshet
