#ifndef FRESHET_SIMULATOR_SIZING_SIZED_LOG_H_
#define FRESHET_SIMULATOR_SIZING_SIZED_LOG_H_

#include <cstddef>
#include <vector>

#include "cache/rules/fetch_rules.h"
#include "simulator/input/recording.h"
#include "simulator/replay/workload.h"
#include "simulator/replay/world.h"

namespace freshet {

struct SizedPage {
  size_t bytes = 0;  // Of its body.
  // What it counts against an agent's --max-memory. Zero if it is too large to
  // keep.
  size_t agent_bytes = 0;
  double load_seconds = 0;  // How long a reader waits for a miss.
};

// Numbers of pages.
struct PageCensus {
  size_t unsized = 0;    // The log does not give their size,
  size_t untimed = 0;    // or how long they take to load.
  size_t too_large = 0;  // For an agent to keep.
};

// A recording as caches of finite size see it.
class SizedLog {
 public:
  // `recording` must outlive it. A page that the log does not time takes the
  // origin's latency, and its size at 100 Mbit/s.
  SizedLog(const Recording& recording, const WorldOptions& options,
           size_t max_object_size = FetchRules().max_object_size);

  const std::vector<SizedPage>& pages() const { return pages_; }
  const PageCensus& census() const { return census_; }
  double seconds() const { return seconds_; }
  double measured_seconds() const { return seconds_ - warm_up_; }

  // Calls `OnRead(now, page)` and `OnChange(now, page)` in order of time, and
  // `StartMeasuring()` once, when the warm-up ends. Thread-safe.
  template <typename Caches>
  void Play(Caches& caches) const {
    TraceCursor reads(workload_.reads);
    TraceCursor changes(workload_.changes);
    const auto play_until = [&](double end) {
      while (reads.time() < end || changes.time() < end) {
        if (const double now = changes.time(); now <= reads.time()) {
          caches.OnChange(now, changes.Pop());
        } else {
          const double read_at = reads.time();
          caches.OnRead(read_at, reads.Pop());
        }
      }
    };
    play_until(warm_up_);
    caches.StartMeasuring();
    play_until(seconds_);
  }

 private:
  const Workload& workload_;
  double seconds_;
  double warm_up_;
  std::vector<SizedPage> pages_;
  PageCensus census_;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_SIZING_SIZED_LOG_H_
