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
#include "cache/copy.h"
#include "cache/rules/obstacle.h"
#include "http/message.h"

namespace freshet {

// How a reader was answered.
enum class Served : uint8_t { kHit, kStaleHit, kPulled, kPassed, kFailed };
inline constexpr std::array kServedNames = {"hit", "stale_hit", "pulled",
                                            "passed", "failed"};

// What one serving loop has done: its counters, its lines in the access log,
// and a sample of obstacles. Use it on that loop only, except where noted.
class RequestTally {
 public:
  struct Response {
    int status = 0;
    std::optional<size_t> bytes = std::nullopt;
    // Of the copy, if it came from one.
    std::optional<Duration> age = std::nullopt;
  };

  // `log` may be null, and must outlive the tally.
  explicit RequestTally(AccessLog* log) : log_(log) {}

  void Record(const HttpRequest& request, Served served,
              const CacheStatus& status, const Response& response);
  void CountRefusedPurge() { ++refused_purges_; }

  // Keeps the first few between two calls of TakeObstacles.
  void NoteObstacle(const Url& url, Reason cause, absl::string_view detail);
  std::set<Obstacle> TakeObstacles() { return std::exchange(obstacles_, {}); }

  // These three are thread-safe.
  uint64_t count(Served served) const {
    return counts_[static_cast<size_t>(served)];
  }
  uint64_t errors() const { return errors_; }
  uint64_t refused_purges() const { return refused_purges_; }

 private:
  AccessLog* const log_;
  std::string line_;  // Kept for its memory.
  std::array<std::atomic<uint64_t>, kServedNames.size()> counts_{};
  std::atomic<uint64_t> errors_ = 0;
  std::atomic<uint64_t> refused_purges_ = 0;
  std::set<Obstacle> obstacles_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVE_REQUEST_TALLY_H_
