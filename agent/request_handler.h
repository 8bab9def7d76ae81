#ifndef FRESHET_AGENT_REQUEST_HANDLER_H_
#define FRESHET_AGENT_REQUEST_HANDLER_H_

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "agent/assembler.h"
#include "agent/read_result.h"
#include "agent/reply_files.h"
#include "agent/shared_cache.h"
#include "net/http/client.h"
#include "net/http/responder.h"
#include "net/http/server.h"
#include "net/process/log.h"

namespace freshet {

// How a reader was answered.
enum class Served : uint8_t { kHit, kStaleHit, kPulled, kPassed, kFailed };
inline constexpr std::array kServedNames = {"hit", "stale_hit", "pulled",
                                            "passed", "failed"};

// Answers the readers of one serving loop. Use it on that loop only.
class RequestHandler {
 public:
  // `origin` is on `loop`. The loop and the cache must outlive the handler.
  // REQUIRES: the cache has not been used yet.
  RequestHandler(EventLoop& loop, SharedCache& cache, HttpClient origin);

  void Handle(IncomingRequest incoming, const Responder& responder);

  // Thread-safe.
  uint64_t count(Served served) const {
    return counts_[static_cast<size_t>(served)];
  }

  uint64_t errors() const { return errors_; }

 private:
  // One request, on its way to an answer.
  struct Visit {
    HttpRequest request;
    Url url;  // Without the ignored parameters.
    RouteRules rules;
    // Set if the request has credentials, yet its page was an ESI template.
    std::optional<absl::string_view> credentials;
    Responder responder;
  };

  bool TryHit(IncomingRequest incoming, const Responder& responder);
  void Consult(IncomingRequest incoming, const Responder& responder);
  void ReportHits();
  void Answer(Visit visit, ReadResult result);
  void Serve(Visit visit, std::shared_ptr<const StoredCopy> stored,
             const CacheStatus& status, Served served);
  void Pass(Visit visit, const CacheStatus& status);
  void OnPassedResponse(const Visit& visit, const CacheStatus& status,
                        HttpResponse& head);
  void AssemblePassed(const Visit& visit, const CacheStatus& status,
                      const HttpResponse& head);
  void Fail(const Visit& visit, CacheStatus status, const absl::Status& cause);
  void Count(Served served, int status);

  EventLoop& loop_;
  SharedCache& cache_;
  const HttpClient origin_;
  HitTable hits_;
  ReplyFiles files_;
  Url url_;  // Of the present request; kept for its buffers.
  Timer report_timer_;
  uint64_t reported_passes_ = 0;
  Assembler assembler_;
  std::array<std::atomic<uint64_t>, kServedNames.size()> counts_{};
  std::atomic<uint64_t> errors_ = 0;
  bool site_uses_esi_ = false;  // A template has been seen.
  ThrottledWarning failure_warning_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_REQUEST_HANDLER_H_
