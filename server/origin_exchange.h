// What the server asks the origin, and what it makes of the answer.

#ifndef FRESHET_SERVER_ORIGIN_EXCHANGE_H_
#define FRESHET_SERVER_ORIGIN_EXCHANGE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "net/cache/copy.h"
#include "net/cache/object_key.h"
#include "net/cache/storability.h"
#include "net/http/message.h"

namespace freshet {

// `headers` are a reader's, or just those that the key varies on. With `held`,
// the request is conditional on that copy.
HttpRequest OriginRequest(const Url& url, const Headers& headers,
                          const Copy* held);

// How long to wait for the body of a response with this head, if less than
// usual. A response that cannot be shared is worth bringing to the one reader
// who asked, but not if it is a stream.
std::optional<Duration> BodyPatience(const HttpResponse& head,
                                     const Arrival& arrival);

struct OriginAnswer {
  enum class Kind : uint8_t {
    kChanged,      // `response` may be kept, and replaces the held copy.
    kUnchanged,    // The same, but the status and body are the held copy's.
    kUnshareable,  // The page is now one that may not be kept.
    kFailed,       // Nothing was learnt about the page.
  };

  Kind kind = Kind::kFailed;
  // Unset if no whole response came. Has no body if `kind` is kUnchanged.
  std::optional<HttpResponse> response = std::nullopt;
  Storability storability = {};
  int failure_status = 502;  // To give readers, if kFailed.
  std::string failure = {};  // To log.
  size_t wire_bytes = 0;
};

// `held` is the server's copy, if any, and `held_is_usable` whether it may be
// served in place of an error.
OriginAnswer Interpret(absl::StatusOr<HttpResponse> response,
                       const Arrival& arrival, const Copy* held,
                       bool held_is_usable);

}  // namespace freshet

#endif  // FRESHET_SERVER_ORIGIN_EXCHANGE_H_
