#include "origin/origin_exchange.h"

#include <chrono>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/check.h"
#include "cache/bodies/esi.h"
#include "cache/bodies/graphql.h"
#include "cache/keys/posted_read.h"
#include "cache/keys/request_headers.h"
#include "cache/keys/shared_request.h"
#include "cache/rules/credential.h"
#include "cache/rules/directives.h"
#include "cache/rules/reader_headers.h"
#include "cache/rules/validation.h"
#include "cache/rules/via.h"

namespace freshet {
namespace {

using Kind = OriginAnswer::Kind;

OriginAnswer WithoutResponse(const absl::Status& status) {
  return {.failure_status = GatewayStatus(status),
          .failure = std::string(status.message())};
}

size_t WireBytes(const HttpResponse& response) {
  size_t bytes = response.body.size();
  for (const auto& [name, value] : response.headers) {
    bytes += name.size() + value.size() + 4;
  }
  return bytes;
}

}  // namespace

OriginFetch MakeOriginFetch(Instant now, ObjectId id, const Url& url,
                            const Headers& headers, const Copy* held,
                            const FetchRules& rules) {
  HttpRequest request{.target = url.target, .headers = SharedHeaders(headers)};
  if (const std::optional<absl::string_view> cookies = headers.Get("Cookie"))
    request.headers.Add("Cookie", *cookies);
  RestoreKeyHeaders(request.headers);
  if (!url.host.empty()) request.headers.Add("Host", url.host);
  // Firewalls refuse a request that lacks either.
  if (request.headers.Joined("User-Agent").empty())
    request.headers.Set("User-Agent", ProductName());
  if (!request.headers.Has("Accept")) request.headers.Add("Accept", "*/*");
  AnnounceCapabilities(request.headers);
  for (const auto& [name, value] : rules.origin_headers)
    request.headers.Set(name, value);
  for (const auto& [name, value] : rules.credential)
    request.headers.Set(name, value);
  AddVia(Hop::kFetcher, request.headers);
  if (absl::StrContains(url.target, ';'))
    RestorePostedRead(rules.routes.For(url), request);
  // A POST whose condition holds gets a 412.
  if (held != nullptr && request.method == "GET")
    MakeConditional(now, *held, request.headers);
  return {id, url, std::move(request), rules.max_object_size};
}

HttpResponse GatewayError(int status) {
  return TextResponse(status, "the origin failed to give this page");
}

HttpResponse BusyError() {
  HttpResponse error =
      TextResponse(503, "the origin has more requests than it can serve");
  error.headers.Add("Retry-After", "5");
  return error;
}

HttpResponse QuotaError(Duration wait) {
  HttpResponse error = TextResponse(503, "the origin's quota is spent for now");
  error.headers.Add(
      "Retry-After",
      absl::StrCat(std::max<int64_t>(
          std::chrono::ceil<std::chrono::seconds>(wait).count(), 1)));
  return error;
}

Refusal ShedRefusal(bool held_will_do) {
  HttpResponse error = TextResponse(503, "the origin's budget is spent");
  error.headers.Add("Retry-After", "1");
  return {.reason = Reason::kShed,
          .error = std::move(error),
          .held_will_do = held_will_do};
}

Refusal QuotaRefusal(Duration wait, bool held_will_do) {
  return {.reason = Reason::kQuota,
          .error = QuotaError(wait),
          .held_will_do = held_will_do};
}

Copy OriginAnswer::TakeCopy(Instant now, const Copy* held,
                            Headers refresh_headers, const RouteRules& rules) {
  FRESHET_CHECK(may_be_kept());
  Headers& headers = response->headers;
  headers.Remove("Age");
  headers.Remove("Content-Length");
  NoteRouteHeaders(headers, rules);
  Copy copy{.status = response->status,
            .born = now - storability.age,
            .lifetime = storability.lifetime,
            .refresh_headers = std::move(refresh_headers),
            .is_template = IsEsiTemplate(headers, rules)};
  copy.headers = std::move(headers);
  if (kind == Kind::kUnchanged) {
    copy.body = held->body;
  } else if (streamed_body) {
    copy.body = std::move(streamed_body);
  } else {
    response->body.shrink_to_fit();
    copy.body = std::make_shared<std::string>(std::move(response->body));
  }
  if (held != nullptr) AuditValidators(*held, validation, copy);
  NoteLiveTag(copy.headers, *copy.body, rules);
  if (kind == Kind::kUnchanged && header_change == HeaderChange::kNone &&
      copy.headers.Get("ETag") == held->headers.Get("ETag"))
    copy.version = held->version;
  return copy;
}

bool OriginAnswer::IsInconclusive(bool was_refresh, const Copy* held) const {
  if (!was_refresh) return MayRefuseOneClient(held);
  if (!may_be_kept()) return kind == Kind::kUnshareable;
  const int status = response->status;
  if (status < 300 || status >= 500 || status == 404 || status == 410)
    return false;
  return held == nullptr || held->status != status;
}

bool OriginAnswer::MayRefuseOneClient(const Copy* held) const {
  if (!response) return false;
  const int status = response->status;
  const bool has_page = held != nullptr && held->status < 400;
  return status == 429 ||
         (has_page && (status == 401 || status == 403 || status == 503));
}

OriginAnswer Interpret(absl::StatusOr<HttpResponse> response,
                       const Arrival& arrival, const Copy* held,
                       bool held_is_usable,
                       std::shared_ptr<const std::string> streamed_body) {
  if (!response.ok()) return WithoutResponse(response.status());
  if (std::optional<std::string> hidden =
          WithoutCredential(arrival.credential,
                            streamed_body ? *streamed_body : response->body)) {
    response->body = *std::move(hidden);
    streamed_body = nullptr;
  }
  const bool validated = response->status == 304;
  OriginAnswer answer{
      .validation = {validated, response->headers.Joined("ETag")},
      .had_cookies = arrival.had_cookies(),
      .wire_bytes = WireBytes(*response)};
  if (streamed_body) answer.wire_bytes += streamed_body->size();
  if (validated) {
    if (held == nullptr) {
      answer.failure = "the origin answered 304 to a request with no condition";
      return answer;
    }
    *response = {held->status,
                 UpdatedHeaders(held->headers, response->headers)};
  }
  if (!response->headers.Has("Date")) {
    response->headers.Add("Date", FormatHttpDate(arrival.time));
  }
  answer.storability = JudgeResponse(*response, arrival);
  const bool storable = answer.storability.refusal == Reason::kNone;
  const bool has_better =
      held != nullptr && held_is_usable && !IsOriginFailure(held->status);

  if (IsOriginFailure(response->status) && (has_better || !storable)) {
    answer.failure_status = response->status;
    answer.retry_after = RetryAfter(response->headers, arrival.time);
    answer.failure = absl::StrCat("the origin answered ", response->status);
  } else if (arrival.rules.cache_post == true &&
             IsGraphqlFailure(streamed_body ? *streamed_body
                                            : response->body)) {
    answer.failure = "the origin answered with GraphQL errors and no data";
  } else if (!storable) {
    answer.kind = Kind::kUnshareable;
    if (validated) response->body = *held->body;
  } else if (validated ||
             (held != nullptr && held->status == response->status &&
              *held->body ==
                  (streamed_body ? *streamed_body : response->body))) {
    answer.kind = Kind::kUnchanged;
    response->body = {};
  } else {
    answer.kind = Kind::kChanged;
  }
  if (answer.may_be_kept()) {
    answer.unshared_headers = TakeUnsharedHeaders(response->headers);
  }
  if (answer.kind == Kind::kUnchanged) {
    answer.header_change = CompareHeaders(held->headers, response->headers);
    answer.validation.has_new_headers =
        answer.header_change == HeaderChange::kCertain;
  }
  // Any other response may yet go to one reader as it is.
  if (answer.may_be_kept() && response->status / 100 == 2) {
    answer.streamed_body = std::move(streamed_body);
  } else if (streamed_body) {
    response->body = *streamed_body;
  }
  answer.response = *std::move(response);
  return answer;
}

}  // namespace freshet
