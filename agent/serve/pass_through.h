#ifndef FRESHET_AGENT_SERVE_PASS_THROUGH_H_
#define FRESHET_AGENT_SERVE_PASS_THROUGH_H_

#include "agent/esi/assembler.h"
#include "agent/origins.h"
#include "agent/serve/cache_client.h"
#include "agent/serve/reader_request.h"
#include "agent/serve/response_writer.h"

namespace freshet {

// Sends a reader's own request to the origin, outside the budget, and streams
// the response back. It tells the cache what that response shows: a write, or a
// page that may be shared again. Use it on one serving loop only.
class PassThrough {
 public:
  // All must outlive it.
  PassThrough(EventLoop& loop, Origins& origins, CacheClient& cache,
              Assembler& assembler, ResponseWriter& writer, RequestTally& tally)
      : loop_(loop),
        origins_(origins),
        cache_(cache),
        assembler_(assembler),
        writer_(writer),
        tally_(tally) {}

  // The request's `status` says why it passes.
  void Forward(const RequestRef& request);

 private:
  void Send(const RequestRef& request);
  void SendTo(const HttpClient& origin, const RequestRef& request,
              HttpRequest forwarded, bool is_counted);
  void OnHead(const RequestRef& request, HttpResponse& head,
              const HttpClient& origin);
  void SendWithoutCredential(const RequestRef& request);
  void NoteSignal(const ReaderRequest& request, const HttpResponse& head);
  void NoteIfShareable(const ReaderRequest& request, const HttpResponse& head,
                       bool is_template);
  void ReadTemplate(const RequestRef& request, const HttpResponse& head,
                    const HttpClient& origin);

  EventLoop& loop_;
  Origins& origins_;
  CacheClient& cache_;
  Assembler& assembler_;
  ResponseWriter& writer_;
  RequestTally& tally_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_PASS_THROUGH_H_
