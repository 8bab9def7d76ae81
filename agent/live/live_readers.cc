#include "agent/live/live_readers.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "agent/live/long_poll.h"
#include "agent/serve/withheld_parts.h"
#include "base/bounds.h"
#include "cache/keys/shared_request.h"
#include "cache/rules/via.h"
#include "http/mount.h"
#include "http/percent_encoding.h"
#include "scheduler/scheduler_options.h"

namespace freshet {
namespace {

constexpr absl::string_view kJointPath = "/_freshet/live";
constexpr size_t kMostUrls = 32;
// Proxies and load balancers commonly end a connection after 30 or 60 s of
// silence.
constexpr Duration kBeatInterval = std::chrono::seconds(15);
constexpr Duration kSlice = std::chrono::milliseconds(1);

bool IsPlainPath(const Url& url) {
  return !absl::StrContains(url.path(), '#') && !ClimbsUp(url.path());
}

// The GET that the listener would make if it polled, as the agent would send
// it.
HttpRequest PlainRequestFor(IncomingRequest incoming, const RouteRules& rules) {
  HttpRequest plain = incoming.request;
  Headers& headers = plain.headers;
  if (WantsEventStream(headers)) {
    headers.Set("Accept", "*/*");
    headers.Remove("Cache-Control");
    headers.Remove("Pragma");
  }
  headers.Remove("Last-Event-ID");
  RemovePreferredWait(headers);
  AddVia(Hop::kAgent, headers);
  if (!incoming.peer.empty() && rules.third_party != true)
    headers.Append("X-Forwarded-For", incoming.peer);
  return plain;
}

}  // namespace

LiveReaders::LiveReaders(
    EventLoop& loop, CacheClient& cache, PageMemo& pages,
    ListenerCount& listeners, RequestTally& tally,
    std::function<void(IncomingRequest, const Responder&)> serve)
    : cache_(cache),
      reader_(cache, pages),
      feeds_(reader_, cache.memory(), [this] { WorkSoon(); }),
      context_{loop, feeds_, listeners, tally, std::move(serve)},
      ticker_(loop, [this] { Tick(); }) {}

LiveReaders::~LiveReaders() {
  readers_.splice(readers_.end(), beating_);
  readers_.clear_and_dispose(std::default_delete<LiveReader>());
}

bool LiveReaders::Take(IncomingRequest incoming, const Url& url,
                       const RouteRules& rules, const Responder& responder) {
  const HttpRequest& http = incoming.request;
  const bool is_stream = WantsEventStream(http.headers);
  const std::optional<Duration> wait = PreferredWait(http.headers);
  if ((!is_stream && !wait) || http.method != "GET" ||
      incoming.has_unread_body || HasPassed(Hop::kAgent, http.headers) ||
      HasPassed(Hop::kFetcher, http.headers))
    return false;
  const std::vector<EventId> had =
      is_stream ? ParseEventIds(http.headers.Joined("Last-Event-ID"))
                : std::vector<EventId>();
  const bool is_joint = is_stream && url.path() == kJointPath;
  const bool is_ours = is_joint || rules.live == true;
  // Until it has the server's rules, an agent cannot tell what is live.
  if (is_stream &&
      (cache_.sites() ? is_dismissed_ && is_ours : is_joint || !had.empty())) {
    responder.Send(TryAgainStream(http.headers));
    return true;
  }
  if (!is_ours || is_dismissed_ || !IsPlainPath(url)) return false;
  const HttpRequest plain = PlainRequestFor(incoming, rules);
  Url page = url;
  rules.StripIgnoredQuery(page.target);
  const absl::StatusOr<Targets> targets =
      is_joint ? TargetsIn(url) : Targets{{page, ""}};
  if (!targets.ok()) {
    Refuse(http, responder, TextResponse(400, targets.status().message()));
    return true;
  }
  if (!is_joint && IsNeverShared(url, rules, plain, !had.empty())) return false;
  LiveReader::Terms terms{{http, std::string(incoming.peer), responder},
                          plain.headers,
                          cache_.SiteNameOf(url.host),
                          static_cast<int>(targets->size())};
  if (!Admit(terms)) return true;
  if (is_stream) {
    Add(*new EventStream(context_, std::move(terms), *targets, had,
                         rules.response_headers));
  } else {
    Add(*new LongPoll(context_, std::move(terms), page, *wait));
  }
  return true;
}

// A proxy in front sees only the stream's own path, and could not guard the
// others. So it may name only paths that the operator has picked.
absl::StatusOr<LiveReaders::Targets> LiveReaders::TargetsIn(const Url& url) {
  Targets targets;
  const absl::string_view query =
      absl::string_view(url.target)
          .substr(std::min(url.path().size() + 1, url.target.size()));
  for (absl::string_view parameter : absl::StrSplit(query, '&')) {
    if (!absl::ConsumePrefix(&parameter, "url=")) continue;
    Url page = Url::Normalized(url.host, PercentDecoded(parameter));
    const RouteRules& rules = cache_.RulesFor(page);
    if (!absl::StartsWith(page.target, "/") || !IsPlainPath(page) ||
        rules.live != true || !rules.is_live_by_path)
      return absl::InvalidArgumentError(
          absl::StrCat("cannot follow ", page.target,
                       " here; each url must be a path that a [[route]] names, "
                       "with live = true"));
    const std::string name = page.target;
    rules.StripIgnoredQuery(page.target);
    if (std::ranges::count(targets, name, &EventStream::Target::name) == 0)
      targets.push_back({std::move(page), name});
    if (targets.size() > kMostUrls) break;
  }
  if (targets.empty() || targets.size() > kMostUrls)
    return absl::InvalidArgumentError(absl::StrCat("name 1 to ", kMostUrls,
                                                   " pages, as in ", kJointPath,
                                                   "?url=/a&url=/b"));
  return targets;
}

// Such a request goes on as before, without a shared fetch to find that out. A
// reader with credentials may share a page of fragments.
bool LiveReaders::IsNeverShared(const Url& url, const RouteRules& rules,
                                const HttpRequest& plain, bool is_resumed) {
  Url object = url;
  HttpRequest keyed = plain;
  const Reason bypass = BypassReason(keyed, false, rules);
  if (!IsCredential(bypass)) return bypass != Reason::kNone;
  PrepareForLookUp(keyed.headers, object, rules);
  return !is_resumed &&
         !IsTemplateForAll(cache_.PeekTemplate(object, keyed.headers));
}

bool LiveReaders::Admit(const LiveReader::Terms& terms) {
  if (context_.listeners.Enter(terms.site, terms.places)) return true;
  NoteBound(Bound::kListeners);
  HttpResponse refusal =
      TextResponse(503, absl::StrCat("there is no room for more than ",
                                     context_.listeners.limit(), " listeners"));
  refusal.headers.Add("Retry-After", "5");
  Refuse(terms.request.http, terms.request.responder, std::move(refusal));
  return false;
}

void LiveReaders::Refuse(const HttpRequest& request, const Responder& responder,
                         HttpResponse refusal) {
  const CacheStatus status{.source = CacheStatus::Source::kBypass,
                           .detail = Reason::kStreaming};
  context_.tally.Record(request, Served::kFailed, status,
                        {refusal.status, refusal.body.size()});
  refusal.headers.Add("Cache-Status", status.ToString());
  responder.Send(std::move(refusal));
}

void LiveReaders::Add(LiveReader& reader) {
  readers_.push_back(reader);
  if (std::exchange(is_ticking_, true)) return;
  cache_.Observe([this](const Url* url) { feeds_.OnChanged(url); });
  ticker_.Set(Now() + kReportInterval);
}

void LiveReaders::Dismiss() {
  is_dismissed_ = true;
  readers_.splice(readers_.end(), beating_);
  for (auto next = readers_.begin(); next != readers_.end();)
    (next++)->Dismiss();
}

void LiveReaders::Work() {
  const Instant start = Now();
  bool has_more = true;
  for (Instant now = start; has_more && now < start + kSlice; now = Now()) {
    has_more = feeds_.Step(now);
    if (has_more || beating_.empty()) continue;
    readers_.splice(readers_.end(), beating_, beating_.begin());
    readers_.back().Beat();
    has_more = true;
  }
  context_.listeners.CountEvents(std::exchange(context_.events, 0));
  if (has_more) WorkSoon();
}

void LiveReaders::Tick() {
  feeds_.Tick(Now());
  if (const BodyMemory& memory = *cache_.memory();
      memory.used > memory.limit / 2) {
    for (LiveReader& reader : readers_) reader.Shed();
  }
  if (++ticks_ % (kBeatInterval / kReportInterval) == 0) {
    beating_.splice(beating_.end(), readers_);
    WorkSoon();
  }
  is_ticking_ = !readers_.empty() || !beating_.empty() || !feeds_.empty();
  if (!is_ticking_) return cache_.Observe(nullptr);
  ticker_.Set(Now() + kReportInterval);
}

void LiveReaders::WorkSoon() {
  if (std::exchange(is_working_, true)) return;
  context_.loop.Post([this] {
    is_working_ = false;
    Work();
  });
}

}  // namespace freshet
