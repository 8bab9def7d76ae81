// Reads and changes to replay, for the simulator and for live runs.

#ifndef FRESHET_SIMULATOR_REPLAY_WORKLOAD_H_
#define FRESHET_SIMULATOR_REPLAY_WORKLOAD_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "scheduler/scheduler_options.h"

namespace freshet {

using PageIndex = uint32_t;

struct Event {
  double time = 0;  // Seconds from the start of its trace.
  PageIndex page = 0;
};

// Holds events that may be too many for memory. Thread-safe.
class EventStore {
 public:
  virtual ~EventStore() = default;

  virtual size_t size() const = 0;

  // Replaces `block` with one or more events, starting at index `first`, which
  // the caller keeps below size().
  virtual void ReadEvents(size_t first, std::vector<Event>& block) const = 0;
};

// Events in time order, which start over after `period`.
struct Trace {
  std::vector<Event> events;
  double period = 1;  // Above zero, and not before the last event.
  // If set, it replaces `events`, and its times are multiplied by `scale`.
  std::shared_ptr<const EventStore> store = nullptr;
  double scale = 1;

  size_t size() const { return store ? store->size() : events.size(); }

  // Events a second.
  double rate() const { return static_cast<double>(size()) / period; }
  // Multiplies every time by `factor`.
  void Stretch(double factor);

  // Speeds the trace up or slows it down to `events_per_second`.
  void ScaleTo(double events_per_second);
  // The rate of each of `pages` pages.
  std::vector<double> RatesByPage(size_t pages) const;
};

// Walks a trace, looping for ever. The trace must outlive it.
class TraceCursor {
 public:
  explicit TraceCursor(const Trace& trace);

  // The time of the next event; infinite for an empty trace.
  double time() const { return time_; }
  // Returns the next event's page and moves past it. REQUIRES: the trace is not
  // empty.
  PageIndex Pop();

 private:
  void Load();

  const Trace* trace_;
  size_t index_ = 0;
  double offset_ = 0;
  double time_ = 0;  // This and `page_` describe the event at `index_`.
  PageIndex page_ = 0;
  std::vector<Event> block_;  // From the trace's store.
  size_t block_start_ = 0;
};

struct Page {
  std::string path;
  size_t size = 1024;     // Of its body, in bytes.
  std::string host = {};  // If a log names it.
  ObjectRules rules = {};
};

// A request that passes through to the origin, and may change pages.
struct LoggedWrite {
  std::string kind;
  std::optional<PageIndex> referer = std::nullopt;
};

struct Workload {
  std::vector<Page> pages;
  Trace reads;
  Trace changes;
  // Each of its events has, in place of a page, an index of `distinct_writes`.
  Trace writes = {};
  std::vector<LoggedWrite> distinct_writes = {};
  // If set, the origin sends these to any Freshet, and they need not be true.
  // Otherwise it announces each change, but only to one that relies on that.
  std::optional<Trace> notices = std::nullopt;
};

struct PageRates {
  double request_rate = 0;
  double update_rate = 0;
};

// Poisson reads and changes at the given rates, for pages named /page/0 and so
// on. The same seed gives the same workload.
Workload PoissonWorkload(const std::vector<PageRates>& rates, double seconds,
                         uint64_t seed);

// The rates of the standard workload: 300 pages with Zipf popularity share
// 1,000 reads a second, and change at log-normal rates (median 0.3 a second,
// sigma 1.5, at most 20).
std::vector<PageRates> StandardRates(uint64_t seed);

// The changes with `lost_share` of them left out, and as many false ones added
// at random times, for the same pages.
Trace UnreliableNotices(const Trace& changes, double lost_share, uint64_t seed);

// The mean rates of each page over one period of each trace.
std::vector<PageRates> MeasuredRates(const Workload& workload);

// The origin's load when every change purges one perfect cache.
double PurgeOnChangeLoad(const std::vector<PageRates>& rates);

// The lowest mean age that any policy reaches on Poisson traffic in `budget`.
double AgeLimit(const std::vector<PageRates>& rates, double budget);

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_REPLAY_WORKLOAD_H_
