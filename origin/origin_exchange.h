// What a shared fetch asks the origin, and what is made of the answer. The
// server makes these fetches, and so does an agent that has lost it.

#ifndef FRESHET_ORIGIN_ORIGIN_EXCHANGE_H_
#define FRESHET_ORIGIN_ORIGIN_EXCHANGE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>

#include "absl/status/statusor.h"
#include "cache/copy.h"
#include "cache/keys/object_key.h"
#include "cache/keys/variant.h"
#include "cache/rules/fetch_rules.h"
#include "cache/rules/header_change.h"
#include "cache/rules/storability.h"
#include "cache/rules/validator_audit.h"
#include "http/client.h"
#include "http/message.h"
#include "origin/pull.h"
#include "scheduler/pace/timetable.h"

namespace freshet {

struct OriginFetch {
  ObjectId id = 0;
  Url url;
  HttpRequest request;
  size_t max_body = 0;
  std::stop_token stop = {};  // Stopped if nobody wants the answer any more.
};

// `headers` are a reader's SharedHeaders, or RefreshHeaders. With that reader's
// Cookie among them, the answer will be that reader's alone. With `held`, the
// request may be conditional on that copy.
OriginFetch MakeOriginFetch(Instant now, ObjectId id, const Url& url,
                            const Headers& headers, const Copy* held,
                            const FetchRules& rules);

// Our own error, for readers who can be given neither a page nor the origin's
// error.
HttpResponse GatewayError(int status);

// For readers whose fetch could not leave in time.
HttpResponse BusyError();

// For readers whose request the quota has no room for until after `wait`.
HttpResponse QuotaError(Duration wait);

// The same, as the answer to an agent, whose own copy comes first.
Refusal QuotaRefusal(Duration wait, bool held_will_do);
// For one whose request the budget has no room for.
Refusal ShedRefusal(bool held_will_do);

struct OriginAnswer {
  enum class Kind : uint8_t {
    kChanged,      // `response` may be kept, and replaces the held copy.
    kUnchanged,    // The same, but the status and body are the held copy's.
    kUnshareable,  // The page is now one that may not be kept.
    kFailed,       // Nothing was learnt about the page.
  };

  bool may_be_kept() const {
    return kind == Kind::kChanged || kind == Kind::kUnchanged;
  }
  // The copy that the answer makes. Its version is that of `held` if readers
  // would notice no difference, and otherwise zero. REQUIRES: it may be kept.
  Copy TakeCopy(Instant now, const Copy* held, Headers refresh_headers,
                const RouteRules& rules);

  // Whether the answer may say more about the request than about the page, so
  // that another reader's request must confirm it. Firewalls and redirect rules
  // can tell a refresh from a reader, so after a refresh that holds for a new
  // refusal or redirect, and for a page that may no longer be kept.
  bool IsInconclusive(bool was_refresh, const Copy* held) const;
  // Whether the answer to a reader's request may be meant for that client
  // alone.
  bool MayRefuseOneClient(const Copy* held) const;

  Kind kind = Kind::kFailed;
  // Unset if no whole response came. Has no body if `kind` is kUnchanged.
  std::optional<HttpResponse> response = std::nullopt;
  Storability storability = {};
  // Taken out of a `response` that may be kept, for the reader who asked.
  Headers unshared_headers = {};
  Validation validation = {};
  HeaderChange header_change = HeaderChange::kNone;  // If kUnchanged.
  bool had_cookies = false;                          // As in Arrival.
  int failure_status = 502;  // To give readers, if kFailed.
  std::optional<Duration> retry_after = std::nullopt;
  std::string failure = {};  // To log.
  size_t wire_bytes = 0;
  // If set, it is the body of a changed `response`.
  std::shared_ptr<const std::string> streamed_body = nullptr;
};

// `held` is our copy, if any, and `held_is_usable` whether it may be
// served in place of an error. A `streamed_body` stands for the response's.
OriginAnswer Interpret(
    absl::StatusOr<HttpResponse> response, const Arrival& arrival,
    const Copy* held, bool held_is_usable,
    std::shared_ptr<const std::string> streamed_body = nullptr);

}  // namespace freshet

#endif  // FRESHET_ORIGIN_ORIGIN_EXCHANGE_H_
