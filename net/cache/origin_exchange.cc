#include "net/cache/origin_exchange.h"

#include <chrono>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "net/cache/directives.h"
#include "net/cache/esi.h"
#include "net/cache/shared_request.h"
#include "net/cache/validation.h"

namespace freshet {
namespace {

using Kind = OriginAnswer::Kind;

OriginAnswer WithoutResponse(const absl::Status& status) {
  if (absl::IsResourceExhausted(status) || absl::IsAborted(status)) {
    return {.kind = Kind::kUnshareable,
            .storability = {.refusal = absl::IsAborted(status) ? "streaming"
                                                               : "too-large"}};
  }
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

// How long to wait for the body of a response with this head, if less than
// usual. One that cannot be shared is worth bringing to the one reader who
// asked, but not if it is a stream.
std::optional<Duration> BodyPatience(const HttpResponse& head,
                                     const Arrival& arrival) {
  if (IsOriginFailure(head.status) ||
      JudgeResponse(head, arrival).refusal.empty()) {
    return std::nullopt;
  }
  return MediaType(head.headers) == "text/event-stream"
             ? Duration::zero()
             : Duration(std::chrono::seconds(1));
}

}  // namespace

OriginFetch MakeOriginFetch(uint64_t id, const Url& url, const Headers& headers,
                            const Copy* held, const FetchRules& rules) {
  HttpRequest request{.target = url.target, .headers = SharedHeaders(headers)};
  if (!url.host.empty()) request.headers.Add("Host", url.host);
  AnnounceCapabilities(request.headers);
  for (const auto& [name, value] : rules.origin_headers)
    request.headers.Set(name, value);
  if (held != nullptr && held->status == 200)
    AddValidators(held->headers, request.headers);
  return {id, url, std::move(request), rules.max_object_size,
          rules.routes.For(url).lifetime};
}

void OriginFetch::Start(const HttpClient& origin,
                        HttpClient::Callback done) && {
  origin.Fetch(
      std::move(request), std::move(done),
      {max_body, [lifetime = default_lifetime](const HttpResponse& head) {
         return BodyPatience(
             head, {.time = absl::Now(), .default_lifetime = lifetime});
       }});
}

Copy OriginAnswer::TakeCopy(Instant now, const Copy* held,
                            const Headers& request, const RouteRules& rules) {
  Headers& headers = response->headers;
  headers.Remove("Age");
  headers.Remove("Content-Length");
  Copy copy{.status = response->status,
            .born = now - storability.age,
            .lifetime = storability.lifetime,
            .varied = VariedHeaders(VaryNamesOf(headers), request),
            .is_template = IsEsiTemplate(headers, rules)};
  copy.headers = std::move(headers);
  if (kind == Kind::kUnchanged) {
    copy.version = held->version;
    copy.body = held->body;
  } else {
    response->body.shrink_to_fit();
    copy.body = std::make_shared<std::string>(std::move(response->body));
  }
  return copy;
}

HttpResponse OriginAnswer::SharedError() const {
  HttpResponse error =
      TextResponse(failure_status, "the origin failed to give this page");
  if (retry_after)
    error.headers.Add("Retry-After",
                      absl::StrCat(*retry_after / std::chrono::seconds(1)));
  return error;
}

OriginAnswer Interpret(absl::StatusOr<HttpResponse> response,
                       const Arrival& arrival, const Copy* held,
                       bool held_is_usable) {
  if (!response.ok()) return WithoutResponse(response.status());
  OriginAnswer answer{.wire_bytes = WireBytes(*response)};
  const bool validated = response->status == 304;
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
  const bool storable = answer.storability.refusal.empty();
  const bool has_better =
      held != nullptr && held_is_usable && !IsOriginFailure(held->status);

  if (IsOriginFailure(response->status) && (has_better || !storable)) {
    answer.failure_status = response->status;
    answer.retry_after = RetryAfter(response->headers, arrival.time);
    answer.failure = absl::StrCat("the origin answered ", response->status);
  } else if (!storable) {
    answer.kind = Kind::kUnshareable;
    if (validated) response->body = *held->body;
  } else if (validated ||
             (held != nullptr && held->status == response->status &&
              *held->body == response->body)) {
    answer.kind = Kind::kUnchanged;
    response->body = {};
  } else {
    answer.kind = Kind::kChanged;
  }
  answer.response = *std::move(response);
  return answer;
}

}  // namespace freshet
