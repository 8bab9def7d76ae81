#ifndef FRESHET_HTTP_REPLY_H_
#define FRESHET_HTTP_REPLY_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "base/descriptor.h"
#include "http/body_source.h"
#include "http/message.h"

namespace freshet {

// The status line and header lines, without the empty line that ends them.
std::string SerializeHead(int status, const Headers& headers);

// A response that is ready to write. A cached one is written from where it is
// stored, with only a few header lines made for each reader.
struct Reply {
  // Sets Content-Length, where the status allows a body.
  static Reply From(HttpResponse response);
  // For a body that is sent as it comes. Without a `length` it goes in chunks.
  static Reply Streamed(HttpResponse head, std::optional<uint64_t> length,
                        std::shared_ptr<BodySource> source);

  int status() const {
    const absl::string_view digits = head.substr(sizeof "HTTP/1.1", 3);
    return 100 * (digits[0] - '0') + 10 * (digits[1] - '0') + (digits[2] - '0');
  }

  std::shared_ptr<const void> owner;  // Keeps `head` and `body` alive.
  absl::string_view head;             // As from SerializeHead.
  absl::string_view body;             // Left out for a HEAD request.
  std::string more_headers = {};      // Whole lines, each ending in CRLF.
  // If set, it has the same bytes as `body`, and the kernel sends them from it.
  std::shared_ptr<const Descriptor> file = nullptr;

  struct Stream {
    std::shared_ptr<BodySource> source;
    bool has_length;
    bool may_be_silent;  // For longer than a stall would be.
  };
  std::shared_ptr<const Stream> stream = nullptr;  // In place of `body`.
};

}  // namespace freshet

#endif  // FRESHET_HTTP_REPLY_H_
