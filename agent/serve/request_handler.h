#ifndef FRESHET_AGENT_SERVE_REQUEST_HANDLER_H_
#define FRESHET_AGENT_SERVE_REQUEST_HANDLER_H_

#include <cstdint>

#include "agent/cache/shared_cache.h"
#include "agent/esi/assembler.h"
#include "agent/live/live_readers.h"
#include "agent/origins.h"
#include "agent/serve/cache_client.h"
#include "agent/serve/copy_sender.h"
#include "agent/serve/pass_through.h"
#include "agent/serve/request_tally.h"
#include "agent/serve/response_writer.h"
#include "http/server.h"

namespace freshet {

// Answers the readers of one serving loop. It classifies each request and looks
// it up. From there a request goes one way, skipping the stages that it does
// not need: PassThrough, Assembler, and CopySender or ResponseWriter. A
// listener goes to LiveReaders instead. Use it on that loop only.
class RequestHandler {
 public:
  // `origins` are on `loop`. The loop, the cache, the count and the log,
  // which may be null, must outlive the handler. The cache must not have been
  // used yet.
  RequestHandler(EventLoop& loop, SharedCache& cache, Origins origins,
                 std::shared_ptr<ReaderGate> gate, ListenerCount& listeners,
                 AccessLog* log);

  void Handle(IncomingRequest incoming, const Responder& responder) {
    Serve(incoming, responder, true);
  }
  // As in HttpServerOptions.
  size_t WantedBody(const HttpRequest& request);

  // As LiveReaders::Dismiss.
  void DismissListeners() { live_.Dismiss(); }

  const RequestTally& tally() const { return tally_; }

 private:
  void Serve(IncomingRequest incoming, const Responder& responder,
             bool may_listen);
  bool AnswerAtEdge(const HttpRequest& http, const RouteRules& rules,
                    const Responder& responder);
  bool LeavesItsOrigin(const ReaderRequest& request);
  void LookUp(const RequestRef& request, Reason bypass);
  void Answer(const RequestRef& request, ReadResult result);
  void OnNoRoom(const RequestRef& request, const Copy& copy);
  void Pass(const RequestRef& request);
  bool TakePlace(ReaderRequest& request);
  void NoteObstacles(ReaderRequest& request);
  void Report();

  Origins origins_;
  const std::shared_ptr<ReaderGate> gate_;
  CacheClient cache_;
  RequestTally tally_;
  ResponseWriter writer_;
  CopySender copies_;
  PageMemo pages_;
  Assembler assembler_;
  PassThrough pass_through_;
  LiveReaders live_;
  Url url_;  // Of the present request. It is kept for its buffers.
  Timer report_timer_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_REQUEST_HANDLER_H_
