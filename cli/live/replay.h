#ifndef FRESHET_CLI_LIVE_REPLAY_H_
#define FRESHET_CLI_LIVE_REPLAY_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <random>
#include <string>
#include <vector>

#include "base/event_loop.h"
#include "cli/live/live_origin.h"
#include "http/client.h"
#include "simulator/replay/age_meter.h"
#include "simulator/replay/workload.h"

namespace freshet {

struct ReadOutcome {
  size_t edge = 0;
  double age = 0;
  bool waited = false;   // Whether the read waited for the origin.
  bool was_hit = false;  // By its Cache-Status.
  double seconds = 0;
};

struct ReplayOptions {
  // Each read goes to one of these at random. The first is also the Host.
  std::vector<Address> edges;
  double seconds = 0;
  // Called after the origin has changed a page.
  std::function<void(PageIndex)> on_change = {};
  // Called after each successful read.
  std::function<void(const ReadOutcome&)> on_read = {};
  std::function<void()> on_done = {};  // Once the last read is answered.
  // If set, it gives the edge for a read of the page.
  std::function<size_t(PageIndex)> choose_edge = {};
};

// Plays a workload in real time: its changes at a LiveOrigin, and its reads
// through real edges. Reads start on time whether or not earlier ones have
// ended, so a slow edge does not reduce the load. Use it on its loop's thread
// only.
class Replay {
 public:
  // Starts at once. The workload and the origin must outlive it.
  Replay(EventLoop& loop, const Workload& workload, LiveOrigin& origin,
         ReplayOptions options);

  // Since the start.
  double seconds() const { return ToSeconds(Now() - started_); }
  // Starts no more reads.
  void Stop();

  uint64_t failed_reads() const { return failed_reads_; }
  const std::string& first_failure() const { return first_failure_; }

 private:
  void Advance();
  void Read(PageIndex page);
  void Fail(PageIndex page, absl::string_view cause);
  void FinishIfIdle();

  const Workload& workload_;
  LiveOrigin& origin_;
  ReplayOptions options_;
  std::vector<HttpClient> edges_;
  const Instant started_ = Now();
  TraceCursor reads_;
  TraceCursor changes_;
  Timer timer_;
  std::minstd_rand random_;
  bool stopped_ = false;
  size_t open_reads_ = 0;
  uint64_t failed_reads_ = 0;
  std::string first_failure_;
};

// Returns a function that sends a server's admin port a notice for a page.
std::function<void(PageIndex)> NoticeSender(EventLoop& loop,
                                            const Address& admin,
                                            const std::vector<Page>& pages);

}  // namespace freshet

#endif  // FRESHET_CLI_LIVE_REPLAY_H_
