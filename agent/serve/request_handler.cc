#include "agent/serve/request_handler.h"

#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "absl/strings/match.h"
#include "agent/serve/streamed_reply.h"
#include "agent/serve/withheld_parts.h"
#include "base/bounds.h"
#include "cache/keys/cookies.h"
#include "cache/keys/posted_read.h"
#include "cache/keys/request_headers.h"
#include "cache/keys/shared_request.h"
#include "cache/keys/variant.h"
#include "cache/rules/storability.h"
#include "cache/rules/via.h"
#include "http/mount.h"
#include "scheduler/scheduler_options.h"

namespace freshet {
namespace {

using Kind = ReadResult::Kind;
using Source = CacheStatus::Source;

constexpr Duration kHitReportInterval = kReportInterval / 5;

// Such a request is for us, and not for the origin (RFC 9110, 7.6.2). Proxies
// can send it to the readers' port, which every set-up has.
bool IsHealthCheck(const HttpRequest& request) {
  return request.method == "OPTIONS" &&
         request.headers.Get("Max-Forwards") == "0";
}

// A template is still to be assembled, a redirect may have to keep the ignored
// parameters, and a lifetime of ours does not hold for every reader.
bool IsReadyToSend(const Copy& copy, const HttpRequest& request, const Url& url,
                   const RouteRules& rules) {
  return !copy.is_template &&
         (copy.status / 100 != 3 || url.target == request.target) &&
         (!copy.lifetime.is_assumed ||
          OwnHeadersIn(request.headers, copy.headers, rules).empty());
}

bool IsPreflight(const HttpRequest& request) {
  return request.method == "OPTIONS" && request.headers.Has("Origin") &&
         request.headers.Has("Access-Control-Request-Method");
}

void KeyByBody(HttpRequest& http, Url& url) {
  url.target = PostedTargetOf(url.target, http);
  http.headers.Remove("If-None-Match");
  http.headers.Remove("If-Modified-Since");
}

ReadResult Bypassing(Reason reason) {
  if (reason == Reason::kMethod) return {.status = {.source = Source::kMethod}};
  return {.status = {.source = Source::kBypass, .detail = reason}};
}

Served ServedFrom(const ReadResult& result) {
  if (result.kind == Kind::kOrigin) return Served::kPassed;
  if (result.kind == Kind::kResponse)
    return IsOriginFailure(result.response.status) ? Served::kFailed
                                                   : Served::kPulled;
  if (result.status.source != Source::kHit) return Served::kPulled;
  return result.stored->copy().IsFresh(Now()) ? Served::kHit
                                              : Served::kStaleHit;
}

}  // namespace

RequestHandler::RequestHandler(EventLoop& loop, SharedCache& cache,
                               Origins origins,
                               std::shared_ptr<ReaderGate> gate,
                               ListenerCount& listeners, AccessLog* log)
    : origins_(std::move(origins)),
      gate_(std::move(gate)),
      cache_(loop, cache),
      tally_(cache_, log),
      writer_(tally_),
      copies_(loop, cache_, tally_,
              std::bind_front(&RequestHandler::OnNoRoom, this)),
      assembler_(cache_, pages_, origins_, copies_, writer_, tally_),
      pass_through_(loop, origins_, cache_, assembler_, writer_, tally_),
      live_(loop, cache_, pages_, listeners, tally_,
            [this](IncomingRequest incoming, const Responder& responder) {
              Serve(incoming, responder, false);
            }),
      report_timer_(loop, [this] { Report(); }) {
  loop.Post([this] { Report(); });
}

size_t RequestHandler::WantedBody(const HttpRequest& request) {
  url_.Assign(request.headers.Get("Host").value_or(""), request.target);
  return MayBePostedRead(request, cache_.RulesFor(url_)) ? kLargestPostedRead
                                                         : 0;
}

void RequestHandler::Serve(IncomingRequest incoming, const Responder& responder,
                           bool may_listen) {
  HttpRequest& http = incoming.request;
  url_.Assign(http.headers.Get("Host").value_or(""), http.target);
  std::shared_ptr<const RouteRules> shared_rules = cache_.SharedRulesFor(url_);
  const RouteRules& rules = *shared_rules;
  const bool is_posted_read =
      !incoming.has_unread_body && IsPostedRead(http, rules);
  const Reason bypass =
      is_posted_read ? BypassReasonOfRead(http, rules)
                     : BypassReason(http, incoming.has_unread_body, rules);
  if (bypass == Reason::kMethod && AnswerAtEdge(http, rules, responder)) return;
  if ((bypass != Reason::kNone || rules.live == true) && may_listen &&
      live_.Take(incoming, url_, rules, responder))
    return;
  // Only GET has ranges (RFC 9110, 14.2).
  if (bypass == Reason::kNone && http.method != "GET")
    http.headers.Remove("Range");
  PrepareForLookUp(http.headers, url_, rules);
  if (is_posted_read && bypass == Reason::kNone) KeyByBody(http, url_);
  const Instant now = Now();
  HitTable::Hit hit;
  if (bypass == Reason::kNone) hit = cache_.FindHit(now, url_, http.headers);
  if (hit.stored && IsReadyToSend(hit.stored->copy(), http, url_, rules) &&
      copies_.TrySendHit(now, http, url_, hit, responder))
    return;
  if (HasPassed(Hop::kAgent, http.headers) ||
      HasPassed(Hop::kFetcher, http.headers))
    return writer_.RefuseLoop(http, responder);
  AddVia(Hop::kAgent, http.headers);
  if (bypass == Reason::kNone) http.headers.Remove("Upgrade");
  if (!incoming.peer.empty() && rules.third_party != true)
    http.headers.Append("X-Forwarded-For", incoming.peer);
  const auto request = std::make_shared<ReaderRequest>(
      ReaderRequest{std::move(http), url_, std::move(shared_rules), responder});
  request->is_read = is_posted_read || IsSafeMethod(request->http.method);
  request->may_be_shared = bypass == Reason::kNone;
  if (LeavesItsOrigin(*request)) return writer_.RefusePath(*request);
  // A write that was given up might still be made, and then not be purged.
  if (request->is_read) request->departure = responder.WatchReader();
  if (!hit.stored) return LookUp(request, bypass);
  Answer(request, {.kind = Kind::kCopy, .stored = std::move(hit.stored)});
}

// Returns false unless the request is for us, and not for the origin.
bool RequestHandler::AnswerAtEdge(const HttpRequest& http,
                                  const RouteRules& rules,
                                  const Responder& responder) {
  if (IsPurgeMethod(http.method)) {
    writer_.RefusePurge(http, responder);
  } else if (IsHealthCheck(http)) {
    responder.Send(TextResponse(200, "ok"));
  } else if (rules.third_party == true && IsPreflight(http)) {
    writer_.SendPreflight(http, rules, responder);
  } else {
    return false;
  }
  return true;
}

// Whether it might reach more than the origin's path, or than its route, with
// the operator's key.
bool RequestHandler::LeavesItsOrigin(const ReaderRequest& request) {
  const absl::string_view path = request.url.path();
  if (!absl::StrContains(path, '#') && !ClimbsUp(path)) return false;
  const absl::StatusOr<const HttpClient*> origin =
      origins_.For(cache_.sites(), request.url.host);
  return !request.rules.credential_names.empty() ||
         (origin.ok() && !(*origin)->server().path.empty());
}

void RequestHandler::LookUp(const RequestRef& request, Reason bypass) {
  const Headers& headers = request->http.headers;
  if (bypass != Reason::kNone &&
      !(IsCredential(bypass) &&
        IsTemplateForAll(cache_.PeekTemplate(request->url, headers))))
    return Answer(request, Bypassing(bypass));
  const auto answer = [this, request, bypass](ReadResult result) {
    if (result.kind == Kind::kHints)
      return request->responder.Hint(result.response.headers);
    // The page may have stopped being such a template since.
    if (bypass != Reason::kNone && !IsTemplateForAll(result.stored))
      result = Bypassing(bypass);
    Answer(request, std::move(result));
  };
  if (!TakePlace(*request)) {
    std::optional<ReadResult> result = cache_.TryRead(request->url, headers);
    if (result) return answer(*std::move(result));
    NoteBound(Bound::kPlaces);
    return writer_.RefuseForNow(*request, Reason::kOriginBusy);
  }
  ReadOptions options{.departure = request->departure};
  if (bypass == Reason::kNone) {
    options.streaming = StreamingFor(request->http);
    options.cookies = CookieNeedOf(headers, request->rules);
  }
  if (std::optional<ReadResult> result =
          cache_.Read(request->url, headers, answer, std::move(options)))
    answer(*std::move(result));
}

bool RequestHandler::TakePlace(ReaderRequest& request) {
  const std::shared_ptr<const SiteTable>& sites = cache_.sites();
  if (!request.place)
    request.place =
        gate_->Enter(sites ? sites->IndexOf(request.url.host).value_or(0) : 0,
                     KindOf(request.url));
  return request.place != nullptr;
}

void RequestHandler::Pass(const RequestRef& request) {
  if (TakePlace(*request)) return pass_through_.Forward(request);
  NoteBound(Bound::kPlaces);
  writer_.RefuseForNow(*request, Reason::kOriginBusy);
}

// A response that passes through goes at its reader's pace, in little memory.
void RequestHandler::OnNoRoom(const RequestRef& request, const Copy& copy) {
  if (copy.is_published || copy.is_assembled || copy.version == 0)
    return writer_.RefuseForNow(*request, Reason::kNoRoom);
  Answer(request, Bypassing(Reason::kNoRoom));
}

void RequestHandler::Answer(const RequestRef& request, ReadResult result) {
  if (request->departure.stop_requested()) return;
  const Headers& headers = request->http.headers;
  if (const Reason reason =
          ReasonToAskAgain(request->http, request->rules, result);
      reason != Reason::kNone)
    result = Bypassing(reason);
  request->status = result.status;
  request->served = ServedFrom(result);
  request->unshared_headers = std::move(result.unshared_headers);
  KeepReadersCookies(request->unshared_headers, headers);
  NoteObstacles(*request);
  if (result.kind == Kind::kOrigin) {
    Pass(request);
  } else if (result.kind == Kind::kStream) {
    writer_.SendStream(*request, *result.head, std::move(result.source));
  } else if (result.kind == Kind::kCopy) {
    assembler_.Serve(request, std::move(result.stored));
  } else if (IsEsiTemplate(result.response.headers, request->rules)) {
    assembler_.Serve(request,
                     PersonalCopy(std::move(result.response), request->rules));
  } else {
    CarryIgnoredQuery(request->http, request->rules, result.response);
    writer_.SendResponse(*request, std::move(result.response));
  }
}

// Names what it was of the reader's that kept a copy from it.
void RequestHandler::NoteObstacles(ReaderRequest& request) {
  const Headers& headers = request.http.headers;
  switch (const Reason reason = request.status.detail) {
    case Reason::kCookie:
      request.status.culprit =
          SessionCookieIn(headers, request.rules).value_or("");
      [[fallthrough]];
    case Reason::kAuthorization:
      return tally_.NoteObstacle(request.url, reason, request.status.culprit);
    case Reason::kRequestHeader:
      for (const absl::string_view name :
           OwnHeadersIn(headers, {}, request.rules)) {
        if (request.status.culprit.empty())
          request.status.culprit = std::string(name);
        tally_.NoteObstacle(request.url, reason, name);
      }
      return;
    case Reason::kPrivate:
    case Reason::kNoStore:
    case Reason::kNoCache:
    case Reason::kSetCookie:
      for (const std::string& name : UnlistedCookiesIn(headers, request.rules))
        tally_.NoteObstacle(request.url, Reason::kCookie, name);
      return;
    default:
      return;
  }
}

void RequestHandler::Report() {
  report_timer_.Set(Now() + kHitReportInterval);
  copies_.TrimFiles(Now());
  cache_.Report(tally_.TakeObstacles(), tally_.TakeTraffic());
}

}  // namespace freshet
