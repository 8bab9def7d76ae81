// What passes between the Scheduler and its caller.

#ifndef FRESHET_SCHEDULER_SCHEDULER_TYPES_H_
#define FRESHET_SCHEDULER_SCHEDULER_TYPES_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/string_view.h"
#include "scheduler/pace/timetable.h"
#include "scheduler/plan.h"
#include "scheduler/plan_job.h"
#include "scheduler/scheduler_options.h"
#include "scheduler/signals/signal.h"
#include "scheduler/time.h"

namespace freshet {

enum class EdgeState : uint8_t {
  kAbsent,   // Edges keep no copy.
  kServing,  // They serve the copy, within its lifetime.
  kInvalid,  // They may keep the copy, but ask before they serve it.
};

enum class MissVerdict : uint8_t {
  kUseCopy,  // Answer with the server's copy.
  kFetch,    // Start a fetch at its `fetch_start`, and answer with its result.
  kJoin,     // Answer with the result of the fetch in flight.
  kBypass,   // The response cannot be shared; the edge should fetch it itself.
  kFail,     // The origin has just failed to give it; say so again.
  kShed,     // Refuse the reader.
};

// How long the origin lets a copy be used, from the moment that it arrives.
struct CopyLifetime {
  Duration fresh = FromSeconds(kInfinity);
  Duration while_revalidating{};  // These two start when freshness ends.
  Duration on_error{};
  bool immutable = false;
};

// What the origin can take at the moment, whatever the budget allows.
struct OriginRoom {
  size_t refreshes = SIZE_MAX;  // That may start.
  // A fetch would queue for long, so a reader gets any usable copy instead.
  bool is_congested = false;
};

// What a page shows of itself, from which its like are found.
struct PageFacts {
  absl::string_view target;  // The path and query.
  absl::string_view host = {};
  int status = 200;
  absl::string_view content_type = {};
  absl::string_view tag = {};                       // Its first, if it has any.
  std::optional<Duration> lifetime = std::nullopt;  // In all, as stated.
  std::optional<Duration> unmodified_for = std::nullopt;  // By Last-Modified.
};

struct FetchResult {
  bool changed = true;  // Whether it differs from the copy that it replaces.
  double cost = 1;
  CopyLifetime lifetime = {};
  bool shares_pages = false;  // It is a fragment, on a page that has others.
  // If not, it says nothing of how the origin is doing.
  bool from_origin = true;
  // It changed so little that a timestamp or a nonce may be all that did.
  bool differs_slightly = false;
  const PageFacts* facts = nullptr;  // Used only during the call.
  // It is not `changed`, since only known timestamps or nonces differ.
  bool differs_in_stamps = false;
  // What differs may be such stamps, which a fetch straight after would show.
  bool wants_second_look = false;
  // Gives the pages that share its tags, or are linked from what changed in it.
  // It may be null, and is called only after a change that was not expected.
  std::function<std::vector<NamedPage>()> related = nullptr;
};

// A copy that was fetched some time ago, and kept where the scheduler did not
// know.
struct KeptCopy {
  Duration age{};
  CopyLifetime lifetime = {};  // From when its age was zero.
  bool may_have_changed = false;
  const PageFacts* facts = nullptr;  // Used only during the call.
};

// What an earlier run knew of an object.
struct KnownRates {
  double request_rate = 0;
  double update_rate = 0;
  std::string evidence = {};  // From Scheduler::Known, for no one else to read.
};

struct FetchFailure {
  double cost = 1;
  bool overloaded = false;  // The origin answered 429 or 503.
  std::optional<Duration> retry_after = std::nullopt;
  // The origin may have refused only the reader whose request it was. Nothing
  // backs off; a copy that is held is refreshed, which shows whether others are
  // refused.
  bool concerns_one_reader = false;
  // The wait is for a rate limit. A notice shows that the origin is back, and
  // so cuts any other wait short.
  bool is_rate_limit = false;
};

struct SchedulerActions {
  std::vector<ObjectId> fetches;  // To start now.
  // Objects whose `edge_state` changed, or that every edge should now have.
  std::vector<ObjectId> edge_changes;
  std::vector<ObjectId> idle;  // To drop from the edges and Forget.
  std::optional<PlanJob> plan_job;
  // To measure, in seconds: how late each attempt began, and how long after a
  // change edges were told to give up each copy that lacked it.
  std::vector<double> attempt_delays;
  std::vector<double> change_delays;
  Instant wake_at = kNever;  // When to Poll again.
};

// Pages that have been found to change alike.
struct GroupReport {
  std::string name;  // It may hold any bytes from their URLs and headers.
  size_t pages = 0;
  size_t changed_pages = 0;
  size_t pages_on_timers = 0;
  double request_rate = 0;
  double use = 0;  // The budget that their policies take.
};

// What has been learned of one object, beyond its rates.
struct Learned {
  bool has_changed = false;
  bool has_changed_once = false;  // And only once, so its rate is a guess.
  double quiet_seconds = 0;  // For which it was last known to be unchanged.
  GroupReport group = {};
  // In seconds from now, if it changes on a timer.
  std::optional<double> next_change = std::nullopt;
  bool differs_each_time = false;
  // Of the changes of pages like it, those that no signal or notice foretold.
  double unsignalled_share = 1;
  // The kind of signal that has foretold most of the others.
  std::optional<SignalReport> signal = std::nullopt;
  double doubt = 0;  // The chance that a signal has changed it since its fetch.
};

struct ObjectReport {
  Demand demand;
  Policy policy;
  ObjectRules rules;
  double expected_age = 0;
  bool waiting_for_budget = false;
  bool failing = false;
  bool checked_each_time = false;  // Its copy has no time to be fresh in.
};

// Totals since the start.
struct SchedulerCounters {
  uint64_t plans = 0;
  uint64_t mode_changes = 0;
  uint64_t attempts = 0;         // Timers that led to a fetch.
  uint64_t deferred_misses = 0;  // Given the old copy, for want of budget.
  uint64_t excess_fetches = 0;   // Made although the budget had run out.
  double spent = 0;
  double attempt_lateness = 0;  // Seconds, summed over attempts.
  double read_age = 0;  // Seconds, summed over reads, as each was reported.
};

struct SchedulerReport {
  PlanSummary plan;
  double planned_budget = 0;  // The budget after feedback.
  double origin_latency = 0;
  double typical_cost = 1;  // Of one fetch.
  bool paused = false;      // At the origin's request.
  size_t backlog = 0;
  std::array<size_t, kModes.size()> objects_by_mode{};
  SchedulerCounters counters;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_SCHEDULER_TYPES_H_
