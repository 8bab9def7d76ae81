#ifndef FRESHET_ORIGIN_PULL_H_
#define FRESHET_ORIGIN_PULL_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "cache/keys/object_key.h"
#include "cache/rules/reason.h"
#include "http/message.h"
#include "origin/stream_head.h"

namespace freshet {

// An agent's request for an object, on behalf of all its readers who wait for
// it. It goes to the agent's parent as a Pull, whose fields edge.proto
// describes, or else to the agent's own Fetcher.
struct UpstreamRequest {
  uint64_t id = 0;
  Url url;
  Headers headers = {};
  uint64_t held_version = 0;
  bool takes_language_lists = false;
  Streaming streaming = Streaming::kNone;
  uint32_t readers = 1;
  std::string cookies = {};
  bool closes_at_barriers = true;
  bool is_for_listeners = false;
};

// More readers have come to wait for such a request, or all have left.
struct Crowd {
  uint64_t request_id = 0;
  Url url;
  uint32_t readers = 0;
  bool is_abandoned = false;
};

// Asks that one request may pass through to a metered origin. The answer is
// nothing if it may, and otherwise how long the quota has no room.
struct PermitRequest {
  uint64_t id = 0;
  std::string host;
};
using PermitCallback = std::function<void(std::optional<Duration> wait)>;

// The answer to such a request has said that the origin takes no more for now.
struct OriginPause {
  std::string host;
  Duration length;
};

// The answer to an UpstreamRequest when there is no copy to share.
struct Refusal {
  Reason reason;
  // The origin's response to the request's own headers, for that reader alone.
  std::optional<HttpResponse> private_response = std::nullopt;
  // For the other readers. Without one, they go to the origin themselves.
  std::optional<HttpResponse> error = std::nullopt;
  // In place of an error, the child may serve its own copy if that is in date.
  bool held_will_do = false;
  // Later readers should go to the origin for a while, without asking.
  bool hit_for_pass = false;
  // `private_response` was made with the request's `cookies`.
  bool had_cookies = false;
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_PULL_H_
