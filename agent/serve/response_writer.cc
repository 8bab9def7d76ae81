#include "agent/serve/response_writer.h"

#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "agent/cache/stored_copy.h"
#include "agent/serve/streamed_reply.h"
#include "base/event_loop.h"
#include "cache/rules/directives.h"
#include "cache/rules/reader_headers.h"
#include "cache/rules/via.h"
#include "origin/origin_exchange.h"

namespace freshet {
namespace {

using Source = CacheStatus::Source;

// For a response that is not a copy.
void Decorate(Headers& headers, const CacheStatus& status,
              const RouteRules& rules) {
  NoteRouteHeadersOfUnshared(headers, rules);
  headers = HeadersForReaders(std::move(headers));
  headers.Add("Cache-Status", status.ToString());
}

std::optional<size_t> ContentLength(const Headers& headers) {
  size_t length = 0;
  return absl::SimpleAtoi(headers.Get("Content-Length").value_or(""), &length)
             ? std::optional(length)
             : std::nullopt;
}

}  // namespace

void ResponseWriter::SendStream(const ReaderRequest& request,
                                const StreamHead& head,
                                std::shared_ptr<BodySource> source) {
  HttpResponse response = head.response;
  const bool is_shared = head.refusal == Reason::kNone;
  const Duration age = Now() - head.born;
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
  tally_.Record(request.http, request.served, request.status,
                {reply.status(), head.length,
                 is_shared ? std::optional(age) : std::nullopt});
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

// A browser still shows a script only answers that allow it. But it would send
// a write, so other sites are not invited to where that has the operator's key.
void ResponseWriter::SendPreflight(const HttpRequest& request,
                                   const RouteRules& rules,
                                   const Responder& responder) {
  HttpResponse answer{
      204,
      {{"Access-Control-Allow-Methods",
        request.headers.Joined("Access-Control-Request-Method")},
       {"Access-Control-Max-Age", "7200"},
       {"Vary",
        "Access-Control-Request-Method, Access-Control-Request-Headers"}}};
  if (rules.send_credential != true)
    answer.headers.Add("Access-Control-Allow-Origin", "*");
  if (const std::string names =
          request.headers.Joined("Access-Control-Request-Headers");
      !names.empty())
    answer.headers.Add("Access-Control-Allow-Headers", names);
  tally_.Record(request, Served::kHit, {}, {answer.status, 0});
  Decorate(answer.headers, {}, rules);
  responder.Send(std::move(answer));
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

void ResponseWriter::RefuseForNow(const ReaderRequest& request, Reason reason) {
  Refuse(request, BusyError(), reason);
}

void ResponseWriter::RefuseForQuota(const ReaderRequest& request,
                                    Duration wait) {
  Refuse(request, QuotaError(wait), Reason::kQuota);
}

void ResponseWriter::RefusePath(const ReaderRequest& request) {
  Refuse(request,
         TextResponse(400, "the path must have no # and no .. as a segment"),
         Reason::kRoute);
}

// A script must be able to read the error too, so it gets the route's headers.
void ResponseWriter::Refuse(const ReaderRequest& request, HttpResponse error,
                            Reason reason) {
  for (const auto& [name, value] : request.rules.response_headers)
    error.headers.Add(name, value);
  Refuse(request.http, request.responder, std::move(error), reason);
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
