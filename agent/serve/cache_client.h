#ifndef FRESHET_AGENT_SERVE_CACHE_CLIENT_H_
#define FRESHET_AGENT_SERVE_CACHE_CLIENT_H_

#include <atomic>
#include <functional>
#include <optional>
#include <set>
#include <vector>

#include "agent/cache/read_result.h"
#include "agent/cache/shared_cache.h"
#include "agent/serve/write_groups.h"
#include "base/event_loop.h"
#include "http/message.h"
#include "protocol/child/write_tally.h"

namespace freshet {

// One serving loop's way into the cache. Hits come from its own HitTable, and
// all else takes the lock of the SharedCache. Use it on that loop only.
class CacheClient {
 public:
  // Both must outlive it, and the cache must not have been used yet.
  CacheClient(EventLoop& loop, SharedCache& cache);

  // While there is an observer, it hears of each change at once, whether or not
  // this loop has readers.
  void Observe(HitTable::Observer observer) {
    is_observed_ = observer != nullptr;
    hits_.set_observer(std::move(observer));
  }

  // Valid until the next call of any method.
  const RouteRules& RulesFor(const Url& url) { return *hits_.RulesFor(url); }
  std::shared_ptr<const RouteRules> SharedRulesFor(const Url& url) {
    return hits_.RulesFor(url);
  }
  const std::shared_ptr<const SiteTable>& sites() const {
    return hits_.sites();
  }
  const FetchRules& SiteRulesFor(const Url& url) const {
    static const FetchRules kNone;
    return sites() ? sites()->RulesFor(url.host) : kNone;
  }
  HitTable::Hit FindHit(Instant now, const Url& url, const Headers& request) {
    return hits_.Find(now, url, request);
  }
  // As FindHit, but it counts no read. Nothing if the cache must be asked.
  std::optional<ReadResult> PeekHit(const Url& url, const Headers& request);
  void CountReads(const ObjectKey& key, uint32_t count) {
    reads_.emplace_back(key, count);
  }
  // Returns the result, or else calls `later` with it, on this loop.
  std::optional<ReadResult> Read(const Url& url, const Headers& request,
                                 ReadCallback later, ReadOptions options = {});
  // Nothing if that would mean waiting.
  std::optional<ReadResult> TryRead(const Url& url, const Headers& request);

  // The ESI template that is held for such a read, in whatever state, or null.
  std::shared_ptr<const StoredCopy> PeekTemplate(const Url& url,
                                                 const Headers& request);
  // Every variant that is held of the URL, in whatever state.
  std::vector<std::shared_ptr<const StoredCopy>> PeekCopies(const Url& url);

  // Whether such reads are being sent to the origin without asking the server.
  bool IsHitForPass(const Url& url, const Headers& request);
  // A response that passed through turned out to be one that may be kept.
  void RemoveHitForPass(const Url& url, const Headers& request);
  // As EdgeCache::OnServedDirectly.
  void OnServedDirectly(const Url& url);
  // Purges what a request to `url` has changed, going by its `response`. `done`
  // follows on this loop.
  void OnWrite(const Url& url, const Headers& response,
               std::function<void()> done);
  // These two tell the server of a write that the origin has accepted, and of a
  // page that a reader with a session reads, who may have just written.
  void NoteWrite(const Url& url, const HttpRequest& request,
                 const RouteRules& rules, const HttpResponse& head);
  void NoteOwnRead(const Url& url, const Headers& request);

  // Has `done` say whether the request may go to the origin of `site`: at once
  // if it is not on the operator's account, and else later on this loop.
  void AskPermit(const Url& url, const Headers& request, const FetchRules& site,
                 PermitCallback done);
  void ReportPause(const Url& url, Duration length);
  // As in SiteCounts.
  const std::string& SiteNameOf(absl::string_view host) const;

  // As EdgeCache's. The second waits for the next report.
  void MakeRoom(const Url& url);
  void MakeRoomSoon(const Url& url) { grown_.push_back(url); }
  const std::shared_ptr<BodyMemory>& memory() const { return cache_.memory(); }
  size_t spare_memory() const { return cache_.spare_memory(); }

  // Passes on the counts since the last call, with these. Call it often, since
  // the table holds on to old copies until then.
  void Report(const std::set<Obstacle>& obstacles,
              const TrafficBySite& traffic);

 private:
  // The target of a URL on the same host, to which a header refers.
  std::optional<std::string> TargetIn(const Headers& headers, const char* name,
                                      const Url& base);

  EventLoop& loop_;
  SharedCache& cache_;
  HitTable hits_;
  std::atomic<bool> is_observed_ = false;
  std::atomic<bool> is_waking_ = false;
  std::vector<std::pair<ObjectKey, uint32_t>> reads_;  // Beside the table's.
  WriteGroups writes_;
  WriteTally accepted_;
  std::vector<Url> grown_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_CACHE_CLIENT_H_
