#include "agent/request_handler.h"

#include <utility>

#include "absl/time/clock.h"
#include "net/cache/directives.h"
#include "net/cache/shared_request.h"
#include "net/cache/storability.h"
#include "net/cache/tags.h"

namespace freshet {
namespace {

using Kind = ReadResult::Kind;
using Source = CacheStatus::Source;

Url UrlOf(const HttpRequest& request) {
  return Url::Normalized(request.headers.Get("Host").value_or(""),
                         request.target);
}

void Decorate(Headers& headers, const CacheStatus& status) {
  headers = WithoutSurrogateHeaders(headers);
  headers.Add("Cache-Status", status.ToString());
}

// What a successful unsafe request has made stale (RFC 9111, 4.4; RFC 9875).
Write WriteOf(const Url& url, const Headers& response,
              const RouteTable& routes) {
  Write write{.host = url.host,
              .targets = {url.target},
              .tags = CacheGroups(response, "Cache-Group-Invalidation")};
  for (const char* name : {"Location", "Content-Location"}) {
    const std::optional<absl::string_view> reference = response.Get(name);
    const std::optional<Url> other =
        reference ? ResolveReference(url, *reference) : std::nullopt;
    // One site must not be able to purge another.
    if (other && other->host == url.host)
      write.targets.push_back(other->target);
  }
  for (std::string& target : write.targets) {
    routes.For({url.host, target}).StripIgnoredQuery(target);
  }
  return write;
}

Reply FallbackReply(const Headers& request, const ReadResult& result) {
  return StoredCopy::Answer(
      result.stored, request, Now(),
      {.source = Source::kStale, .detail = "origin-error"});
}

}  // namespace

void RequestHandler::Handle(IncomingRequest incoming,
                            const Responder& responder) {
  HttpRequest& request = incoming.request;
  if (request.method == "PURGE" || request.method == "BAN" ||
      request.method == "PURGEKEYS") {
    Count(Served::kFailed);
    HttpResponse refusal =
        TextResponse(405, "purges go to the server's admin port");
    refusal.headers.Add("Allow",
                        "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS");
    return responder.Send(std::move(refusal));
  }
  if (!incoming.peer.empty())
    request.headers.Append("X-Forwarded-For", incoming.peer);

  Url url = UrlOf(request);
  std::optional<ReadResult> result;
  cache_.With([&](Instant now, EdgeCache& cache) {
    const RouteRules rules = cache.routes().For(url);
    if (const auto reason =
            BypassReason(request, incoming.has_unread_body, rules)) {
      result = {
          .status = {
              .source = *reason == "method" ? Source::kMethod : Source::kBypass,
              .detail = *reason == "method" ? "" : std::string(*reason)}};
      return;
    }
    rules.StripIgnoredQuery(url.target);
    result = cache.TryRead(now, url, request.headers);
    if (result) return;
    const auto waiting = std::make_shared<HttpRequest>(std::move(request));
    cache.Read(now, std::move(url), waiting->headers,
               [this, waiting, responder](ReadResult late) {
                 Answer(*waiting, std::move(late), responder);
               });
  });
  if (result) Answer(request, *std::move(result), responder);
}

void RequestHandler::Answer(HttpRequest& request, ReadResult result,
                            const Responder& responder) {
  if (result.kind == Kind::kOrigin) {
    return PassToOrigin(std::move(request), std::move(result), responder);
  }
  if (result.kind == Kind::kResponse) {
    Count(IsOriginFailure(result.response.status) ? Served::kFailed
                                                  : Served::kPulled);
    Decorate(result.response.headers, result.status);
    return responder.Send(std::move(result.response));
  }
  const Instant now = Now();
  if (result.status.source != Source::kHit) {
    Count(Served::kPulled);
  } else {
    Count(result.stored->copy().IsFresh(now) ? Served::kHit
                                             : Served::kStaleHit);
  }
  responder.Send(StoredCopy::Answer(std::move(result.stored), request.headers,
                                    now, result.status));
}

void RequestHandler::PassToOrigin(HttpRequest request, ReadResult result,
                                  const Responder& responder) {
  AnnounceCapabilities(request.headers);
  const auto passed = std::make_shared<std::pair<HttpRequest, ReadResult>>(
      request, std::move(result));
  responder.Forward(
      {.client = &origin_,
       .request = std::move(request),
       .on_response =
           [this, passed](HttpResponse& head, const Responder& next) {
             const auto& [sent, outcome] = *passed;
             if (outcome.stored && IsOriginFailure(head.status)) {
               Count(Served::kStaleHit);
               return next.Send(FallbackReply(sent.headers, outcome));
             }
             OnPassedResponse(sent.method, UrlOf(sent), outcome, head, next);
           },
       .on_failure =
           [this, passed](const absl::Status& failure) {
             return OnPassFailure(passed->first.headers, passed->second,
                                  failure);
           }});
}

void RequestHandler::OnPassedResponse(const std::string& method, const Url& url,
                                      const ReadResult& result,
                                      HttpResponse& head,
                                      const Responder& responder) {
  Count(Served::kPassed);
  const CacheStatus& status = result.status;
  const bool was_marked =
      status.source != Source::kBypass && status.source != Source::kMethod &&
      status.detail != "too-large" && status.detail != "no-cache";
  const bool is_shareable_again =
      was_marked && JudgeResponse(head, {.time = absl::Now()}).refusal.empty();
  const bool is_write =
      !IsSafeMethod(method) && head.status < 400 && url.target != "*";
  Decorate(head.headers, status);
  if (!is_write) {
    if (is_shareable_again) {
      cache_.With([&](Instant /*now*/, EdgeCache& cache) {
        Url key = url;
        cache.routes().For(url).StripIgnoredQuery(key.target);
        cache.OnShareable(key);
      });
    }
    return responder.Relay();
  }
  // The writer's next read, at whichever edge, must see the write.
  cache_.With([&](Instant now, EdgeCache& cache) {
    cache.OnWrite(now, WriteOf(url, head.headers, cache.routes()),
                  [responder] { responder.Relay(); });
  });
}

Reply RequestHandler::OnPassFailure(const Headers& request,
                                    const ReadResult& result,
                                    const absl::Status& failure) {
  origin_warning_.Log(Now(), failure.message());
  Count(result.stored ? Served::kStaleHit : Served::kFailed);
  if (result.stored) return FallbackReply(request, result);
  HttpResponse error =
      TextResponse(GatewayStatus(failure), "the origin failed to answer");
  Decorate(error.headers,
           {.source = result.status.source, .detail = "origin-error"});
  return Reply::From(std::move(error));
}

}  // namespace freshet
