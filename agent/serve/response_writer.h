#ifndef FRESHET_AGENT_SERVE_RESPONSE_WRITER_H_
#define FRESHET_AGENT_SERVE_RESPONSE_WRITER_H_

#include <memory>

#include "absl/status/status.h"
#include "agent/serve/reader_request.h"
#include "agent/serve/request_tally.h"
#include "base/log.h"
#include "origin/stream_head.h"

namespace freshet {

// The last stage of every request that gets no copy: it adds the cache's own
// headers, counts and logs the answer, and sends it. Use it on one serving loop
// only.
class ResponseWriter {
 public:
  // `tally` must outlive it.
  explicit ResponseWriter(RequestTally& tally) : tally_(tally) {}

  void SendStream(const ReaderRequest& request, const StreamHead& head,
                  std::shared_ptr<BodySource> source);
  // A response that is this reader's alone.
  void SendResponse(const ReaderRequest& request, HttpResponse response);
  // For the head of a response that streams through. The caller relays it.
  void PrepareHead(const ReaderRequest& request, HttpResponse& head);
  // Answers a CORS preflight, so that it costs a third party's quota nothing.
  void SendPreflight(const HttpRequest& request, const RouteRules& rules,
                     const Responder& responder);

  // `reason` is kOriginError or kEsi. Only the log gets `cause`, which can name
  // the origin's address and the page's private parts.
  void SendFailure(const ReaderRequest& request, Reason reason,
                   const absl::Status& cause);
  // For a request that has no origin to go to. `cause` is from Origins.
  void RefuseHost(const ReaderRequest& request, const absl::Status& cause);
  void RefusePurge(const HttpRequest& request, const Responder& responder);
  void RefuseLoop(const HttpRequest& request, const Responder& responder);

  // For a request that would have to wait, or to hold memory, and may not.
  void RefuseForNow(const ReaderRequest& request, Reason reason);
  void RefuseForQuota(const ReaderRequest& request, Duration wait);
  void RefusePath(const ReaderRequest& request);

 private:
  void Refuse(const HttpRequest& request, const Responder& responder,
              HttpResponse error, Reason reason);
  void Refuse(const ReaderRequest& request, HttpResponse error, Reason reason);

  RequestTally& tally_;
  ThrottledWarning failure_warning_;
  ThrottledWarning purge_warning_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_RESPONSE_WRITER_H_
