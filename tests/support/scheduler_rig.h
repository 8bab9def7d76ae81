#ifndef FRESHET_TESTS_SUPPORT_SCHEDULER_RIG_H_
#define FRESHET_TESTS_SUPPORT_SCHEDULER_RIG_H_

#include <chrono>
#include <cstddef>
#include <deque>
#include <map>
#include <optional>
#include <random>
#include <vector>

#include "scheduler/scheduler.h"

namespace freshet {

// Drives a Scheduler on a simulated clock, as a server and its edges would, in
// steps of a millisecond. Reads and changes are Poisson.
class SchedulerRig {
 public:
  struct Page {
    double read_rate = 0;
    double change_rate = 0;
    ObjectRules rules = {};
    CopyLifetime lifetime = {};
    double fetch_cost = 1;
    bool shares_pages = false;
    bool differs_slightly = false;
    std::optional<FetchFailure> failure =
        std::nullopt;  // While set, fetches fail.

    // What has happened.
    std::optional<ObjectId> id = std::nullopt;
    std::vector<double> fetch_times = {};
    int waits = 0;
    int shed = 0;
    double oldest_served = 0;  // The greatest age that a reader got.
    int unreported_reads = 0;
    Instant stale_since = kNever;
    Instant stale_in_flight = kNever;
  };

  explicit SchedulerRig(const SchedulerOptions& options);

  // The reference lasts as long as the rig.
  Page& Add(Page page) { return pages_.emplace_back(std::move(page)); }
  void Run(double seconds);
  // Sends a notice too, unless the scheduler polls.
  void Change(Page& page);
  void Read(Page& page);
  // Forgets what has happened so far, for measurements after a warm-up.
  void ClearHistory();

  Scheduler& scheduler() { return scheduler_; }
  Instant now() const { return now_; }
  double seconds() const { return ToSeconds(now_.time_since_epoch()); }
  Policy PolicyOf(const Page& page) const {
    return scheduler_.Describe(now_, page.id.value_or(0)).policy;
  }
  std::vector<double> AllFetchTimes() const;
  // The most fetches in any stretch of `seconds`.
  size_t PeakFetches(double seconds) const;

  Duration latency = std::chrono::milliseconds(20);

 private:
  void Step();
  void Fetch(Page& page);
  void FinishFetch(Page& page);

  const bool polled_;
  Instant now_;
  Scheduler scheduler_;
  std::deque<Page> pages_;
  std::map<ObjectId, Page*> by_id_;
  std::multimap<Instant, Page*> starts_;
  std::multimap<Instant, Page*> fetches_;
  std::mt19937_64 random_{1};
};

}  // namespace freshet

#endif  // FRESHET_TESTS_SUPPORT_SCHEDULER_RIG_H_
