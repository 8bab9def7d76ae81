#ifndef FRESHET_AGENT_REQUEST_HANDLER_H_
#define FRESHET_AGENT_REQUEST_HANDLER_H_

#include <array>
#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "agent/read_result.h"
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

// Answers the readers of one serving loop.
class RequestHandler {
 public:
  // `origin` is on that loop, and `cache` must outlive the handler.
  RequestHandler(SharedCache& cache, HttpClient origin)
      : cache_(cache), origin_(std::move(origin)) {}

  // Call it on the loop.
  void Handle(IncomingRequest incoming, const Responder& responder);

  // Thread-safe.
  uint64_t count(Served served) const {
    return counts_[static_cast<size_t>(served)];
  }

 private:
  // Both may be called on any thread.
  void Answer(HttpRequest& request, ReadResult result,
              const Responder& responder);
  void PassToOrigin(HttpRequest request, ReadResult result,
                    const Responder& responder);

  void OnPassedResponse(const std::string& method, const Url& url,
                        const ReadResult& result, HttpResponse& head,
                        const Responder& responder);
  Reply OnPassFailure(const Headers& request, const ReadResult& result,
                      const absl::Status& failure);
  void Count(Served served) {
    counts_[static_cast<size_t>(served)].fetch_add(1,
                                                   std::memory_order_relaxed);
  }

  SharedCache& cache_;
  const HttpClient origin_;
  std::array<std::atomic<uint64_t>, kServedNames.size()> counts_{};
  ThrottledWarning origin_warning_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_REQUEST_HANDLER_H_
