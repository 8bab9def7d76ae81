#ifndef FRESHET_NET_CACHE_COPY_H_
#define FRESHET_NET_CACHE_COPY_H_

#include <cstdint>
#include <memory>
#include <string>

#include "net/cache/storability.h"
#include "net/http/headers.h"
#include "scheduler/time.h"

namespace freshet {

// A stored response. It is never changed once shared.
struct Copy {
  Duration AgeAt(Instant now) const { return now - born; }
  bool IsFresh(Instant now) const { return AgeAt(now) < lifetime.fresh; }
  // Fresh, or allowed while a newer copy is fetched.
  bool IsUsable(Instant now) const {
    return AgeAt(now) < lifetime.fresh + lifetime.stale_while_revalidate;
  }
  bool IsUsableOnError(Instant now) const {
    return IsUsable(now) ||
           AgeAt(now) < lifetime.fresh + lifetime.stale_if_error;
  }

  uint64_t version = 0;
  int status = 200;
  Headers headers = {};  // Without Age and Content-Length.
  // Never null. Shared by the copies of one version.
  std::shared_ptr<const std::string> body = std::make_shared<std::string>();
  Instant born = {};  // When its age was zero.
  Lifetime lifetime = {};
  Headers varied = {};        // The request headers that its key varies on.
  bool is_template = false;   // Its body is ESI markup, to be assembled.
  bool is_published = false;  // It came by Publish, not from a fetch.
  bool is_assembled = false;  // It was made from one, at this edge.
};

}  // namespace freshet

#endif  // FRESHET_NET_CACHE_COPY_H_
