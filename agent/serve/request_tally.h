#ifndef FRESHET_AGENT_SERVE_REQUEST_TALLY_H_
#define FRESHET_AGENT_SERVE_REQUEST_TALLY_H_

#include <array>
#include <atomic>
#include <cstdint>
#include <optional>
#include <set>
#include <utility>

#include "agent/cache/cache_status.h"
#include "agent/serve/access_log.h"
#include "agent/serve/cache_client.h"
#include "cache/copy.h"
#include "cache/rules/obstacle.h"
#include "http/message.h"
#include "protocol/traffic.h"

namespace freshet {

// How a reader was answered.
enum class Served : uint8_t { kHit, kStaleHit, kPulled, kPassed, kFailed };
inline constexpr std::array kServedNames = {"hit", "stale_hit", "pulled",
                                            "passed", "failed"};

// What one serving loop has done: its counters, its lines in the access log,
// and what the server is to be told. Use it on that loop only, except where
// noted.
class RequestTally {
 public:
  struct Response {
    int status = 0;
    std::optional<size_t> bytes = std::nullopt;
    // Of the copy, if it came from one.
    std::optional<Duration> age = std::nullopt;
  };

  // Both must outlive the tally. `log` may be null.
  RequestTally(const CacheClient& cache, AccessLog* log)
      : cache_(cache), log_(log) {}

  void Record(const HttpRequest& request, Served served,
              const CacheStatus& status, const Response& response);
  void CountRefusedPurge() { ++refused_purges_; }
  // A request for that host goes straight to the origin.
  void CountPassed(absl::string_view host) { ++TrafficOf(host).passed; }
  // Record does this for a page. It is for a fragment.
  void CountUncached(const Url& url, Reason cause,
                     absl::string_view detail = {});
  TrafficBySite TakeTraffic();

  // Keeps the first few between two calls of TakeObstacles.
  void NoteObstacle(const Url& url, Reason cause, absl::string_view detail);
  std::set<Obstacle> TakeObstacles() { return std::exchange(obstacles_, {}); }

  // These four are thread-safe.
  uint64_t uncached(Reason cause) const {
    return uncached_[static_cast<size_t>(cause)];
  }
  uint64_t count(Served served) const {
    return counts_[static_cast<size_t>(served)];
  }
  uint64_t errors() const { return errors_; }
  uint64_t refused_purges() const { return refused_purges_; }

 private:
  Traffic& TrafficOf(absl::string_view host);

  const CacheClient& cache_;
  AccessLog* const log_;
  Traffic main_traffic_;  // Apart, so that a hit need look nothing up.
  TrafficBySite other_traffic_;
  std::array<std::atomic<uint64_t>, kReasonCount> uncached_{};
  std::string line_;  // Kept for its memory.
  std::array<std::atomic<uint64_t>, kServedNames.size()> counts_{};
  std::atomic<uint64_t> errors_ = 0;
  std::atomic<uint64_t> refused_purges_ = 0;
  std::set<Obstacle> obstacles_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_REQUEST_TALLY_H_
