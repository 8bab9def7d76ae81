#ifndef FRESHET_SIMULATOR_REPLAY_WORLD_H_
#define FRESHET_SIMULATOR_REPLAY_WORLD_H_

#include <cstdint>
#include <deque>
#include <functional>
#include <utility>
#include <vector>

#include "base/check.h"
#include "scheduler/time.h"
#include "simulator/replay/age_meter.h"
#include "simulator/replay/workload.h"

namespace freshet {

class World;

// A way to keep a cache fresh, as the simulator sees it.
class CachePolicy {
 public:
  virtual ~CachePolicy() = default;

  // Must have the World serve the reader, or make it wait.
  virtual void OnRead(World& world, PageIndex page) = 0;
  virtual void OnChange(World& world, PageIndex page) = 0;
  // These two are for the workload's `notices` and `writes`.
  virtual void OnNotice(World& /*world*/, PageIndex /*page*/) {}
  virtual void OnWrite(World& /*world*/, const LoggedWrite& /*write*/) {}
  virtual void OnFetched(World& /*world*/, PageIndex /*page*/,
                         bool /*changed*/) {}
  // Called after every event. Returns when to call it again if no event comes.
  virtual Instant Poll(World& /*world*/) { return kNever; }
};

struct WorldOptions {
  double seconds = 0;  // How long to run, warm-up included.
  double warm_up = 0;  // Left out of the result.
  double origin_latency = 0.02;
  bool tally_pages = false;
  // Called now and then with the fraction of the run that is done.
  std::function<void(double)> on_progress = nullptr;
  // Called with the time of each fetch that is not a page's first.
  std::function<void(double)> on_refresh = nullptr;
};

// One page's part in a run, after the warm-up.
struct PageTally {
  double reads = 0;
  double total_age = 0;
  double fetches = 0;
};

// An origin, one cache and its readers, on a simulated clock. The origin reads
// its page when a fetch begins. The network takes no time.
class World {
 public:
  // `workload` must outlive the world.
  World(const Workload& workload, const WorldOptions& options);

  // Replays the workload against `policy`. Call once.
  Freshness Run(CachePolicy& policy);

  // By page; empty unless the options ask for it.
  std::vector<PageTally> TakeTallies() { return std::move(tallies_); }

  Instant now() const { return now_; }
  const Workload& workload() const { return workload_; }
  const Page& page(PageIndex index) const { return workload_.pages[index]; }
  bool has_copy(PageIndex page) const { return pages_[page].has_copy; }
  bool fetching(PageIndex page) const { return pages_[page].fetching; }
  // When the fetch that gave the copy began.
  Instant fetched_at(PageIndex page) const { return pages_[page].copy.taken; }
  // The first change that the copy lacks, or kNever.
  Instant stale_since(PageIndex page) const {
    return pages_[page].copy.stale_since;
  }

  // Does nothing if the page is being fetched.
  void Fetch(PageIndex page);
  // Answers the reader with the copy. REQUIRES: there is one.
  void Serve(PageIndex page) {
    FRESHET_CHECK(has_copy(page));
    Answer(page, false);
  }
  // Answers the reader when the fetch in flight ends, starting one if need be.
  void Wait(PageIndex page);
  // The same, for a fetch that the policy will start later.
  void WaitForNextFetch(PageIndex page) { ++pages_[page].waiters; }

 private:
  struct Snapshot {
    Instant taken;
    Instant stale_since = kNever;
  };
  struct PageState {
    Snapshot copy;
    Snapshot in_flight;
    uint32_t waiters = 0;
    bool has_copy = false;
    bool fetching = false;
  };

  void Change(PageIndex page);
  bool FinishFetch(PageIndex page);
  void Answer(PageIndex page, bool waited);

  const Workload& workload_;
  const WorldOptions options_;
  const Instant measure_from_;
  Instant now_;
  std::vector<PageState> pages_;
  std::deque<std::pair<Instant, PageIndex>> fetches_;  // By when they end.
  AgeMeter meter_;
  std::vector<PageTally> tallies_;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPLAY_WORLD_H_
