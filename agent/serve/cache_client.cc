#include "agent/serve/cache_client.h"

#include <algorithm>
#include <iterator>
#include <utility>
#include <vector>

#include "cache/keys/shared_request.h"
#include "cache/keys/tags.h"
#include "cache/rules/credential.h"

namespace freshet {

CacheClient::CacheClient(EventLoop& loop, SharedCache& cache)
    : loop_(loop), cache_(cache), hits_(cache.hits()), writes_(loop, cache) {
  cache.hits().AddWaker([this, post = loop.Poster()](bool insists) {
    if ((!insists && !is_observed_) || is_waking_.exchange(true)) return;
    post([this] {
      is_waking_.exchange(false);  // It must see what was appended meanwhile.
      hits_.CatchUp();
    });
  });
}

std::optional<ReadResult> CacheClient::PeekHit(const Url& url,
                                               const Headers& request) {
  const Servable::Variant* hit = hits_.Peek(Now(), url, request);
  if (hit == nullptr) return std::nullopt;
  return ReadResult{.kind = ReadResult::Kind::kCopy,
                    .stored = hit->stored,
                    .variant = hit->variant};
}

std::optional<ReadResult> CacheClient::Read(const Url& url,
                                            const Headers& request,
                                            ReadCallback later,
                                            ReadOptions options) {
  std::optional<ReadResult> result;
  cache_.With([&](Instant now, Shards& shards) {
    result = shards.For(url).TryRead(now, url, request);
    if (result) return;
    shards.Read(
        now, url, request,
        [this, later = std::move(later)](ReadResult late) {
          loop_.Post([this, later, late = std::move(late)]() mutable {
            hits_.CatchUp();  // That frees what was evicted for this copy.
            later(std::move(late));
          });
        },
        std::move(options));
  });
  return result;
}

std::optional<ReadResult> CacheClient::TryRead(const Url& url,
                                               const Headers& request) {
  std::optional<ReadResult> result;
  cache_.With([&](Instant now, Shards& shards) {
    result = shards.For(url).TryRead(now, url, request);
  });
  return result;
}

void CacheClient::MakeRoom(const Url& url) {
  cache_.With(
      [&](Instant /*now*/, Shards& shards) { shards.For(url).MakeRoom(url); });
  hits_.CatchUp();
}

std::shared_ptr<const StoredCopy> CacheClient::PeekTemplate(
    const Url& url, const Headers& request) {
  // So on most sites, a signed-in reader takes no lock.
  if (!cache_.has_held_template()) return nullptr;
  std::shared_ptr<const StoredCopy> held;
  cache_.With([&](Instant /*now*/, Shards& shards) {
    if (const auto* slot = shards.For(url).store().Find(url, request).slot)
      held = slot->stored;
  });
  return held && held->copy().is_template ? held : nullptr;
}

std::vector<std::shared_ptr<const StoredCopy>> CacheClient::PeekCopies(
    const Url& url) {
  std::vector<std::shared_ptr<const StoredCopy>> copies;
  cache_.With([&](Instant /*now*/, Shards& shards) {
    for (const CopyStore::Slot& slot : shards.For(url).store().VariantsOf(url))
      copies.push_back(slot.stored);
  });
  return copies;
}

bool CacheClient::IsHitForPass(const Url& url, const Headers& request) {
  Reason mark = Reason::kNone;
  cache_.With([&](Instant now, Shards& shards) {
    mark = shards.For(url).hit_for_pass().Find(now, url, request);
  });
  return mark != Reason::kNone;
}

void CacheClient::RemoveHitForPass(const Url& url, const Headers& request) {
  cache_.With([&](Instant /*now*/, Shards& shards) {
    shards.For(url).RemoveHitForPass(url, request);
  });
}

void CacheClient::OnServedDirectly(const Url& url) {
  cache_.With([&](Instant /*now*/, Shards& shards) {
    shards.For(url).OnServedDirectly(url);
  });
}

// RFC 9111, 4.4 and RFC 9875 say what a write makes stale.
void CacheClient::OnWrite(const Url& url, const Headers& response,
                          std::function<void()> done) {
  Write write{.host = url.host,
              .targets = {url.target},
              .tags = CacheGroups(response, "Cache-Group-Invalidation")};
  for (const char* name : {"Location", "Content-Location"}) {
    if (std::optional<std::string> target = TargetIn(response, name, url))
      write.targets.push_back(*std::move(target));
  }
  writes_.Add(std::move(write), std::move(done));
}

std::optional<std::string> CacheClient::TargetIn(const Headers& headers,
                                                 const char* name,
                                                 const Url& base) {
  const std::optional<absl::string_view> reference = headers.Get(name);
  std::optional<Url> other =
      reference ? ResolveReference(base, *reference) : std::nullopt;
  // One site must not be able to purge another.
  if (!other || other->host != base.host) return std::nullopt;
  RulesFor(*other).StripIgnoredQuery(other->target);
  return std::move(other->target);
}

void CacheClient::NoteWrite(const Url& url, const HttpRequest& request,
                            const RouteRules& rules, const HttpResponse& head) {
  AcceptedWrites write{
      url.host,
      WriteShape::Of(request.method, url.target, head.status,
                     CredentialsIn(request.headers, rules) != Reason::kNone)};
  cache_.writers().Add(Now(), request.headers, rules, write);
  if (auto target = TargetIn(request.headers, "Referer", url))
    write.pages.emplace(Naming::kReferer, *std::move(target));
  if (auto target = TargetIn(head.headers, "Location", url))
    write.pages.emplace(Naming::kLocation, *std::move(target));
  accepted_.Add(std::move(write));
}

void CacheClient::NoteOwnRead(const Url& url, const Headers& request) {
  for (AcceptedWrites& write : cache_.writers().OnRead(Now(), request)) {
    if (write.host != url.host) continue;
    write.pages.emplace(Naming::kReadNext, url.target);
    accepted_.Add(std::move(write));
  }
}

void CacheClient::AskPermit(const Url& url, const Headers& request,
                            const FetchRules& site, PermitCallback done) {
  if (!IsOnOurAccount(request, site)) return done(std::nullopt);
  cache_.With([&](Instant now, Shards& shards) {
    shards.AskPermit(
        now, url,
        [this, now, done = std::move(done)](std::optional<Duration> wait) {
          loop_.Post([=] {
            done(wait || Now() < now + Quota::kPermitLife ? wait : Duration());
          });
        });
  });
}

void CacheClient::ReportPause(const Url& url, Duration length) {
  cache_.With([&](Instant now, Shards& shards) {
    shards.For(url).ReportPause(now, {url.host, length});
  });
}

const std::string& CacheClient::SiteNameOf(absl::string_view host) const {
  static const std::string kMainSite;
  return sites() ? sites()->ReportedNameOf(host) : kMainSite;
}

void CacheClient::Report(const std::set<Obstacle>& obstacles,
                         const TrafficBySite& traffic) {
  hits_.CatchUp();
  std::vector<std::pair<ObjectKey, uint32_t>> hits = hits_.TakeHits();
  std::ranges::move(std::exchange(reads_, {}), std::back_inserter(hits));
  if (hits.empty() && traffic.empty() && obstacles.empty() && grown_.empty() &&
      accepted_.empty())
    return;
  cache_.With([&](Instant now, Shards& shards) {
    for (const auto& [key, reads] : hits)
      shards.For(key.url).CountReads(now, {key, reads});
    for (const Url& url : std::exchange(grown_, {}))
      shards.For(url).MakeRoom(url);
    for (AcceptedWrites& writes : accepted_.Take())
      shards.ReportWrites(std::move(writes));
    for (const Obstacle& obstacle : obstacles)
      shards.For(obstacle.url).outbox().ReportObstacle(obstacle);
    shards.ReportTraffic(traffic);
  });
}

}  // namespace freshet
