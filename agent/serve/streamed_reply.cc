#include "agent/serve/streamed_reply.h"

#include <cstdint>
#include <utility>

#include "agent/cache/stored_copy.h"
#include "cache/bodies/content_coding.h"
#include "cache/bodies/gzip.h"
#include "http/body_filters.h"

namespace freshet {

Streaming StreamingFor(const HttpRequest& request) {
  const Headers& headers = request.headers;
  if (request.method != "GET" || headers.Has("If-Range") ||
      headers.Has("If-None-Match") || headers.Has("If-Modified-Since"))
    return Streaming::kOwn;
  return headers.Has("Range") ? Streaming::kSized : Streaming::kShared;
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
  if ((is_gzipped || may_pack) && !headers.ListHas("Vary", "Accept-Encoding"))
    headers.Append("Vary", "Accept-Encoding");
  const bool accepts_gzip = AcceptsGzip(request);
  const RangeRequest range =
      head.refusal == Reason::kNone && head.length && response.status == 200 &&
              (accepts_gzip || !is_gzipped)
          ? RequestedRange(request, headers, *head.length)
          : RangeRequest();
  if (range.kind != RangeRequest::Kind::kWhole) {
    response = PartialResponse(std::move(headers), range, *head.length);
    if (response.status != 206) return Reply::From(std::move(response));
    return Reply::Streamed(
        std::move(response), range.length,
        Slice(std::move(source), range.offset, range.length));
  }
  if ((!is_gzipped && !may_pack) || accepts_gzip == is_gzipped)
    return Reply::Streamed(std::move(response), head.length, std::move(source));
  Recode(headers, is_gzipped ? Coding::kIdentity : Coding::kGzip);
  return Reply::Streamed(
      std::move(response), std::nullopt,
      ReadOnWorkers(is_gzipped ? Gunzipping(std::move(source))
                               : Gzipping(std::move(source))));
}

}  // namespace freshet
