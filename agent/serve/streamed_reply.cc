#include "agent/serve/streamed_reply.h"

#include <cstdint>
#include <utility>

#include "cache/bodies/content_coding.h"
#include "cache/bodies/gzip.h"

namespace freshet {

Streaming StreamingFor(const HttpRequest& request) {
  const Headers& headers = request.headers;
  const bool needs_copy = request.method != "GET" || headers.Has("Range") ||
                          headers.Has("If-None-Match") ||
                          headers.Has("If-Modified-Since");
  return needs_copy ? Streaming::kOwn : Streaming::kShared;
}

Reply StreamedReply(const Headers& request, HttpResponse response,
                    const StreamHead& head,
                    std::shared_ptr<BodySource> source) {
  Headers& headers = response.headers;
  const bool is_gzipped = IsGzipped(headers);
  // Packing a secret beside text that an attacker chooses would reveal it.
  const bool may_pack =
      head.refusal == Reason::kNone &&
      IsWorthCompressing(headers, head.length.value_or(SIZE_MAX));
  if (!is_gzipped && !may_pack)
    return Reply::Streamed(std::move(response), head.length, std::move(source));
  if (!headers.ListHas("Vary", "Accept-Encoding"))
    headers.Append("Vary", "Accept-Encoding");
  if (AcceptsGzip(request) == is_gzipped)
    return Reply::Streamed(std::move(response), head.length, std::move(source));
  Recode(headers, is_gzipped ? Coding::kIdentity : Coding::kGzip);
  return Reply::Streamed(
      std::move(response), std::nullopt,
      is_gzipped ? Gunzipping(std::move(source)) : Gzipping(std::move(source)));
}

}  // namespace freshet
