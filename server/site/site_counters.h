#ifndef FRESHET_SERVER_SITE_SITE_COUNTERS_H_
#define FRESHET_SERVER_SITE_SITE_COUNTERS_H_

#include <array>
#include <cstdint>
#include <string>

#include "base/metrics.h"
#include "base/time.h"

namespace freshet {

// Totals since the start.
struct SiteCounters {
  std::array<uint64_t, 4> fetches{};  // By OriginAnswer::Kind.
  uint64_t cancelled_fetches = 0;     // Beside those.
  // The requests that those sent, by whether a reader was waiting.
  uint64_t refreshes_sent = 0;
  uint64_t misses_sent = 0;
  uint64_t reads = 0;
  uint64_t passed_requests = 0;
  uint64_t pulls = 0;
  uint64_t shed_pulls = 0;
  uint64_t quota_refusals =
      0;  // Of pulls with no copy to give, and of permits.
  Instant last_quota_refusal_at = Instant::min();
  uint64_t rate_limited_fetches = 0;
  uint64_t busy_pulls =
      0;  // Refused because their fetch could not leave in time.
  uint64_t notices = 0;
  uint64_t accepted_writes = 0;
  uint64_t webhooks = 0;
  uint64_t purges = 0;
  uint64_t evictions = 0;
  uint64_t disk_reads = 0;  // That found a copy.
  uint64_t false_validators = 0;
  SecondsHistogram fetch_seconds;
  SecondsHistogram queue_seconds;
  SecondsHistogram attempt_delays;
  SecondsHistogram change_delays;
  std::string last_failure;  // Of a fetch.
  Instant last_failure_at = Instant::min();
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_SITE_COUNTERS_H_
