#ifndef FRESHET_ORIGIN_ORIGIN_REPLY_H_
#define FRESHET_ORIGIN_ORIGIN_REPLY_H_

#include <cstddef>
#include <cstdint>
#include <string>

#include "base/time.h"
#include "http/message.h"
#include "origin/url_kind.h"

namespace freshet {

// What the head of one response shows of the origin's load.
struct OriginReply {
  // Times are compared only within a kind, since a file or a 304 may be a
  // hundred times as quick as a page.
  enum Kind : uint8_t { kPage, kFile, kNotModified, kOther, kKinds };

  static Kind KindOf(const HttpResponse& head) {
    if (head.status == 304) return kNotModified;
    if (head.status != 200) return kOther;
    const std::string type = MediaType(head.headers);
    return IsText(head.headers) && type != "text/css" &&
                   !type.ends_with("javascript")
               ? kPage
               : kFile;
  }

  Instant began;
  double seconds = 0;
  size_t concurrency = 1;  // Our fetches in flight as it left, itself included.
  Kind kind = kPage;
  UrlKind url_kind = 0;
  bool is_error = false;       // Of a sort that load can cause.
  bool is_first_read = false;  // The budget had no say in it.
};

}  // namespace freshet

#endif  // FRESHET_ORIGIN_ORIGIN_REPLY_H_
