#include "agent/serve/response_writer.h"

#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "agent/serve/streamed_reply.h"
#include "base/event_loop.h"
#include "cache/rules/directives.h"
#include "cache/rules/reader_headers.h"
#include "cache/rules/via.h"

namespace freshet {
namespace {

using Source = CacheStatus::Source;

// A copy is busy if one thread serves it this often between two reports.
constexpr uint32_t kHitsOfABusyCopy = 2;

// For a response that is not a copy.
void Decorate(Headers& headers, const CacheStatus& status,
              const RouteRules& rules) {
  // The route's Cache-Control must not give a lifetime to what had none.
  static const RouteRules kNoRules;
  const bool follows_route = rules.browser_cache_control &&
                             CacheControlOf(headers).max_age > Duration::zero();
  NoteBrowserCacheControl(headers, follows_route ? rules : kNoRules);
  headers = HeadersForReaders(std::move(headers));
  headers.Add("Cache-Status", status.ToString());
}

RequestTally::Response Describe(Instant now, const Copy& copy,
                                const Reply& reply) {
  return {reply.status(), copy.body->size(),
          copy.version == 0 && !copy.is_assembled
              ? std::nullopt
              : std::optional(copy.AgeAt(now))};
}

std::optional<size_t> ContentLength(const Headers& headers) {
  size_t length = 0;
  return absl::SimpleAtoi(headers.Get("Content-Length").value_or(""), &length)
             ? std::optional(length)
             : std::nullopt;
}

}  // namespace

void ResponseWriter::SendHit(Instant now, const HttpRequest& request,
                             HitTable::Hit hit, const Responder& responder) {
  // The table keeps the copy alive.
  const StoredCopy* stored = hit.stored.get();
  Reply reply =
      StoredCopy::Answer(std::move(hit.stored), request.headers, now, {});
  tally_.Record(request, Served::kHit, {},
                Describe(now, stored->copy(), reply));
  // A range has another owner, and is never sent from a file.
  if (reply.owner.get() == stored)
    files_.Attach(now, *stored, hit.count >= kHitsOfABusyCopy, reply);
  responder.Send(std::move(reply));
}

void ResponseWriter::SendCopy(const ReaderRequest& request,
                              const std::shared_ptr<const StoredCopy>& stored) {
  // Conditions and ranges on other methods were for the origin.
  const bool is_read =
      request.http.method == "GET" || request.http.method == "HEAD";
  const Headers none;
  const Instant now = Now();
  Reply reply = StoredCopy::Answer(
      stored, is_read ? request.http.headers : none, now, request.status);
  for (const auto& [name, value] : request.unshared_headers)
    absl::StrAppend(&reply.more_headers, name, ": ", value, "\r\n");
  tally_.Record(request.http, request.served, request.status,
                Describe(now, stored->copy(), reply));
  request.responder.Send(std::move(reply));
}

void ResponseWriter::SendStream(const ReaderRequest& request,
                                const StreamHead& head,
                                std::shared_ptr<BodySource> source) {
  HttpResponse response = head.response;
  const bool is_shared = head.refusal == Reason::kNone;
  const Duration age = Now() - head.born;
  tally_.Record(request.http, request.served, request.status,
                {response.status, head.length,
                 is_shared ? std::optional(age) : std::nullopt});
  if (is_shared) {
    response.headers = HeadersForReaders(response.headers);
    for (const auto& [name, value] : request.unshared_headers)
      response.headers.Add(name, value);
  } else {
    Decorate(response.headers, request.status, request.rules);
  }
  Reply reply = StreamedReply(request.http.headers, std::move(response), head,
                              std::move(source));
  if (is_shared)
    reply.more_headers = AgeHeaders(age, head.lifetime, request.status);
  request.responder.Send(std::move(reply));
}

void ResponseWriter::SendResponse(const ReaderRequest& request,
                                  HttpResponse response) {
  tally_.Record(request.http, request.served, request.status,
                {response.status, response.body.size()});
  Decorate(response.headers, request.status, request.rules);
  request.responder.Send(std::move(response));
}

void ResponseWriter::PrepareHead(const ReaderRequest& request,
                                 HttpResponse& head) {
  tally_.Record(request.http, Served::kPassed, request.status,
                {head.status, ContentLength(head.headers)});
  Decorate(head.headers, request.status, request.rules);
}

void ResponseWriter::SendFailure(const ReaderRequest& request, Reason reason,
                                 const absl::Status& cause) {
  failure_warning_.Log(Now(), absl::StrCat("cannot serve ", request.url.path(),
                                           ": ", cause.message()));
  HttpResponse error = TextResponse(
      GatewayStatus(cause),
      reason == Reason::kEsi
          ? "the page could not be assembled; the agent's log says why"
          : "the origin failed to answer");
  const Source source = request.status.source;
  const CacheStatus status{
      .source = source == Source::kHit ? Source::kUriMiss : source,
      .detail = reason};
  tally_.Record(request.http, Served::kFailed, status,
                {error.status, error.body.size()});
  Decorate(error.headers, status, request.rules);
  request.responder.Send(std::move(error));
}

void ResponseWriter::RefuseHost(const ReaderRequest& request,
                                const absl::Status& cause) {
  failure_warning_.Log(
      Now(), absl::StrCat("cannot serve the host ", request.url.host, ": ",
                          cause.message()));
  const bool is_unknown = absl::IsNotFound(cause);
  HttpResponse error =
      is_unknown
          ? TextResponse(421, "no site has this host")
          : TextResponse(503,
                         "the origin is not known; the agent's log says why");
  Refuse(request.http, request.responder, std::move(error),
         is_unknown ? Reason::kUnknownHost : Reason::kServerAway);
}

void ResponseWriter::RefuseLoop(const HttpRequest& request,
                                const Responder& responder) {
  HttpResponse error = LoopError();
  failure_warning_.Log(Now(), absl::StripTrailingAsciiWhitespace(error.body));
  Refuse(request, responder, std::move(error), Reason::kLoop);
}

void ResponseWriter::Refuse(const HttpRequest& request,
                            const Responder& responder, HttpResponse error,
                            Reason reason) {
  const CacheStatus status{.source = Source::kBypass, .detail = reason};
  tally_.Record(request, Served::kFailed, status,
                {error.status, error.body.size()});
  error.headers.Add("Cache-Status", status.ToString());
  responder.Send(std::move(error));
}

void ResponseWriter::RefusePurge(const HttpRequest& request,
                                 const Responder& responder) {
  HttpResponse refusal =
      TextResponse(405, "purges go to the server's admin port");
  refusal.headers.Add("Allow", "GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS");
  // Most publishing systems ignore the status, so the log says it too.
  purge_warning_.Log(
      Now(),
      absl::StrCat(
          "refused a ", request.method,
          " on the readers' port; purges go to the server's admin port"));
  tally_.CountRefusedPurge();
  tally_.Record(request, Served::kFailed, {.source = Source::kMethod},
                {405, refusal.body.size()});
  responder.Send(std::move(refusal));
}

}  // namespace freshet
