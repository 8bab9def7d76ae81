#ifndef FRESHET_AGENT_CACHE_READ_RESULT_H_
#define FRESHET_AGENT_CACHE_READ_RESULT_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <stop_token>

#include "agent/cache/cache_status.h"
#include "agent/cache/stored_copy.h"
#include "http/body_source.h"
#include "http/message.h"
#include "origin/stream_head.h"

namespace freshet {

// When a fetch for a read may carry the reader's cookies.
enum class CookieNeed : uint8_t {
  kNever,
  kIfPrivate,  // Only if the URL is remembered to be private.
  kIfUntried,  // Also if it has not yet been seen to be shareable.
};

struct ReadOptions {
  Streaming streaming = Streaming::kNone;
  CookieNeed cookies = CookieNeed::kNever;
  std::stop_token departure = {};  // Stopped if the reader leaves.
  bool is_for_listeners = false;   // As in a Pull.
};

// How to answer one read.
struct ReadResult {
  enum class Kind : uint8_t {
    kCopy,      // With `stored`.
    kResponse,  // With `response`, which is this reader's alone.
    kOrigin,    // By asking the origin.
    kStream,    // With `head` and `source`.
    kHints,  // Not yet. `response` has early hints, and another result follows.
  };

  Kind kind = Kind::kOrigin;
  CacheStatus status = {};
  std::shared_ptr<const StoredCopy> stored = nullptr;
  HttpResponse response = {};
  // False if `response` is an error that any reader may be given.
  bool is_personal = false;
  bool held_will_do = false;      // For a relay's child; as in Refusal.
  bool had_cookies = false;       // Of `response`; as in Refusal.
  std::string variant = {};       // The one that `stored` is filed under.
  Headers unshared_headers = {};  // To add to `stored`, for this reader alone.
  std::shared_ptr<const StreamHead> head = nullptr;
  std::shared_ptr<BodySource> source = nullptr;
  // A child that has had a stream gets a second result, which ends its request.
  // This says that the body of `stored` is the one that streamed.
  bool was_streamed = false;
};

using ReadCallback = std::function<void(ReadResult)>;

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_READ_RESULT_H_
