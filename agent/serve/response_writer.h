#ifndef FRESHET_AGENT_SERVE_RESPONSE_WRITER_H_
#define FRESHET_AGENT_SERVE_RESPONSE_WRITER_H_

#include <memory>

#include "absl/status/status.h"
#include "agent/cache/hit_table.h"
#include "agent/serve/reader_request.h"
#include "agent/serve/reply_files.h"
#include "agent/serve/request_tally.h"
#include "base/log.h"
#include "origin/stream_head.h"

namespace freshet {

// The last stage of every request: it adds the cache's own headers, counts and
// logs the answer, and sends it. Use it on one serving loop only.
class ResponseWriter {
 public:
  // `tally` must outlive it.
  explicit ResponseWriter(RequestTally& tally) : tally_(tally) {}

  // A plain hit, which needs no ReaderRequest.
  void SendHit(Instant now, const HttpRequest& request, HitTable::Hit hit,
               const Responder& responder);
  void SendCopy(const ReaderRequest& request,
                const std::shared_ptr<const StoredCopy>& stored);
  void SendStream(const ReaderRequest& request, const StreamHead& head,
                  std::shared_ptr<BodySource> source);
  // A response that is this reader's alone.
  void SendResponse(const ReaderRequest& request, HttpResponse response);
  // For the head of a response that streams through. The caller relays it.
  void PrepareHead(const ReaderRequest& request, HttpResponse& head);
  // `reason` is kOriginError or kEsi. Only the log gets `cause`, which can name
  // the origin's address and the page's private parts.
  void SendFailure(const ReaderRequest& request, Reason reason,
                   const absl::Status& cause);
  // For a request that has no origin to go to. `cause` is from Origins.
  void RefuseHost(const ReaderRequest& request, const absl::Status& cause);
  void RefusePurge(const HttpRequest& request, const Responder& responder);
  void RefuseLoop(const HttpRequest& request, const Responder& responder);

  // Call it several times a second.
  void TrimFiles(Instant now, size_t spare_memory) {
    files_.Trim(now, spare_memory);
  }

 private:
  void Refuse(const HttpRequest& request, const Responder& responder,
              HttpResponse error, Reason reason);

  RequestTally& tally_;
  ReplyFiles files_;
  ThrottledWarning failure_warning_;
  ThrottledWarning purge_warning_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_RESPONSE_WRITER_H_
