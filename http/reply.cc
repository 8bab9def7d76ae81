#include "http/reply.h"

#include <utility>

#include "absl/strings/str_cat.h"

namespace freshet {

Reply Reply::From(HttpResponse response) {
  if (StatusAllowsBody(response.status)) {
    response.headers.Set("Content-Length", absl::StrCat(response.body.size()));
  }
  const auto parts = std::make_shared<std::pair<std::string, std::string>>(
      SerializeHead(response.status, response.headers),
      std::move(response.body));
  return {.owner = parts, .head = parts->first, .body = parts->second};
}

Reply Reply::Streamed(HttpResponse head, std::optional<uint64_t> length,
                      std::shared_ptr<BodySource> source) {
  head.headers.Remove("Content-Length");
  if (length) head.headers.Add("Content-Length", absl::StrCat(*length));
  const auto text =
      std::make_shared<std::string>(SerializeHead(head.status, head.headers));
  return {.owner = text,
          .head = *text,
          .body = {},
          .stream = std::make_shared<Stream>(
              Stream{std::move(source), length.has_value(),
                     !length && IsEventStream(head.headers)})};
}

}  // namespace freshet
