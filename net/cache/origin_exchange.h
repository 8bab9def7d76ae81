// What a shared fetch asks the origin, and what is made of the answer. The
// server makes these fetches, and so does an agent that has lost it.

#ifndef FRESHET_NET_CACHE_ORIGIN_EXCHANGE_H_
#define FRESHET_NET_CACHE_ORIGIN_EXCHANGE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "net/cache/copy.h"
#include "net/cache/fetch_rules.h"
#include "net/cache/object_key.h"
#include "net/cache/storability.h"
#include "net/http/client.h"
#include "net/http/message.h"

namespace freshet {

struct OriginFetch {
  // Sends it. The errors are those of HttpClient::Fetch.
  void Start(const HttpClient& origin, HttpClient::Callback done) &&;

  uint64_t id = 0;  // For whoever asked.
  Url url;
  HttpRequest request;
  size_t max_body = 0;
  std::optional<Duration> default_lifetime;
};

// `headers` are a reader's, or just those that the key varies on. With `held`,
// the request is conditional on that copy.
OriginFetch MakeOriginFetch(uint64_t id, const Url& url, const Headers& headers,
                            const Copy* held, const FetchRules& rules);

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
  // The copy that the answer makes, with the version of `held` if it is
  // unchanged. `request` has the headers that were sent. REQUIRES: it may be
  // kept.
  Copy TakeCopy(Instant now, const Copy* held, const Headers& request,
                const RouteRules& rules);
  // For the readers who did not make the request, since the origin's own error
  // may be personal. REQUIRES: kFailed.
  HttpResponse SharedError() const;

  Kind kind = Kind::kFailed;
  // Unset if no whole response came. Has no body if `kind` is kUnchanged.
  std::optional<HttpResponse> response = std::nullopt;
  Storability storability = {};
  int failure_status = 502;  // To give readers, if kFailed.
  std::optional<Duration> retry_after = std::nullopt;
  std::string failure = {};  // To log.
  size_t wire_bytes = 0;
};

// `held` is our copy, if any, and `held_is_usable` whether it may be
// served in place of an error.
OriginAnswer Interpret(absl::StatusOr<HttpResponse> response,
                       const Arrival& arrival, const Copy* held,
                       bool held_is_usable);

}  // namespace freshet

#endif  // FRESHET_NET_CACHE_ORIGIN_EXCHANGE_H_
