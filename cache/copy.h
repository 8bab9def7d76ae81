#ifndef FRESHET_CACHE_COPY_H_
#define FRESHET_CACHE_COPY_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "base/time.h"
#include "cache/rules/storability.h"
#include "http/headers.h"

namespace freshet {

// How far the origin's validators for a copy can be relied on.
struct ValidatorHistory {
  bool operator==(const ValidatorHistory&) const = default;

  // From when the body was last seen until the copy's age was zero, and the
  // 304s in between.
  Duration unseen_for{};
  uint32_t confirmations = 0;
  // The origin's tags for this body, as a list, where the copy's ETag is not
  // the only one.
  std::string entity_tags = {};
  // The one that the origin gave last, if the copy's ETag is another.
  std::string origin_tag = {};
  // The one that readers were shown for this body before the present one.
  std::string former_tag = {};
  bool has_lied = false;      // The body once changed while they did not.
  bool has_replicas = false;  // An earlier tag once came back.
};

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
  Headers refresh_headers = {};  // From RefreshHeaders.
  bool is_template = false;      // Its body is ESI markup, to be assembled.
  bool is_published = false;     // It came by Publish, not from a fetch.
  bool is_assembled = false;     // It was made from a template, at this edge.
  // False from a server whose keys have only what Vary names; see variant.h.
  bool has_key_headers = true;
  // Only whoever fetched the copy knows more than the single tags in it.
  ValidatorHistory validators = {};
  // Other Accept-Language lists that get this copy, and when the first was
  // found.
  std::vector<std::string> language_lists = {};
  Instant language_lists_since = {};
};

}  // namespace freshet

#endif  // FRESHET_CACHE_COPY_H_
