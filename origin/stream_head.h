#ifndef FRESHET_ORIGIN_STREAM_HEAD_H_
#define FRESHET_ORIGIN_STREAM_HEAD_H_

#include <cstdint>
#include <optional>
#include <string>

#include "base/time.h"
#include "cache/rules/reason.h"
#include "cache/rules/storability.h"
#include "http/message.h"

namespace freshet {

// Which bodies a reader can take while they arrive. Each includes the one
// before.
enum class Streaming : uint8_t {
  kNone,
  kOwn,     // One that is for this reader alone.
  kSized,   // Also a shared one whose length is stated, for a range of it.
  kShared,  // Any. It has no range or condition that a whole copy must answer.
};

// What comes before a body that streams.
struct StreamHead {
  // Whether a reader may have this body, which is to be shared, as it arrives.
  // `is_own` says that it answers that reader's own request.
  bool Suits(Streaming streaming, bool is_own) const {
    return (is_own || !lifetime.IsZero()) &&
           streaming >= (length ? Streaming::kSized : Streaming::kShared);
  }
  // Whether it has grown too old for a reader who comes only now.
  bool HasExpired(Instant now) const {
    return !lifetime.IsZero() &&
           now - born >= lifetime.fresh + lifetime.stale_while_revalidate;
  }

  HttpResponse response;  // Without a body.
  std::optional<uint64_t> length = std::nullopt;
  Reason refusal = Reason::kNone;  // Why it may not be kept.
  bool had_cookies = false;        // As in Refusal.

  // The rest is for one that may.
  std::string variant = {};
  Instant born = {};
  Lifetime lifetime = {};
  Headers unshared_headers = {};
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_STREAM_HEAD_H_
