#ifndef FRESHET_SCHEDULER_PACE_TRACKED_OBJECT_H_
#define FRESHET_SCHEDULER_PACE_TRACKED_OBJECT_H_

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>

#include "scheduler/learn/learner.h"
#include "scheduler/pace/cadence.h"
#include "scheduler/plan.h"
#include "scheduler/scheduler_options.h"
#include "scheduler/strategy.h"
#include "scheduler/time.h"

namespace freshet {

// What a fetch and its delivery may take, for an origin of this latency.
inline double DeliveryAllowance(double latency) { return 2 * latency + 0.05; }

// The state of one object's copy and fetches, and what follows from that alone.
// Internal to the scheduler.
struct TrackedObject {
  // An immutable copy is never polled, even where all others are.
  bool IsPolled(const SchedulerOptions& options) const {
    return (options.polled || rules->watch_gap) && !immutable;
  }

  // Whether the origin wants each use of the copy checked, so that no plan can
  // save it a request.
  bool NeedsCheckingEachTime() const {
    return has_copy && fresh_for + FromSeconds(seconds_while_revalidating) <=
                           Duration::zero();
  }

  // Such a page is stale for nobody, since its next reader fetches it. So its
  // refresh goes last, and takes nothing of the floor.
  bool IsPurged() const { return !has_copy && !inherited; }

  // What its staleness counts as, by its route and by who reads it.
  double Weight() const { return rules->weight * reader_weight; }

  Instant FreshUntil() const { return received_at + fresh_for; }
  Instant UsableUntil() const;

  // When a pushed copy is fetched again so that it never runs out; or kNever.
  Instant RenewAt(double latency) const;

  // The first moment at which the copy may have lacked a change; or kNever.
  Instant StaleSince(const SchedulerOptions& options) const {
    return IsPolled(options) ? verified_at : changed_at;
  }
  double Staleness(Instant now, const SchedulerOptions& options) const {
    return ToSeconds(now - std::min(StaleSince(options), now));
  }

  // The mean age of a polled copy, going by its rate of change, and about when
  // that reaches `age`.
  double PolledAge(Instant now, const ChangeEstimate& changes) const;
  Instant PolledAgeReaches(double age, const ChangeEstimate& changes) const;

  // Whether no fetch may start until someone reads it, and that reader is
  // served at once unless the copy is likely to be older than a wait is worth.
  // The plan chose kExpire for the usual gap between reads, so a reader who
  // comes much sooner is treated in this way too.
  bool AwaitsReader(const SchedulerOptions& options) const {
    if (policy.mode == Mode::kCheckBehind) return true;
    if (!IsPolled(options) || !StrategyOf(options).follows_readers ||
        rules->mode)
      return false;
    return policy.mode == Mode::kExpire
               ? changed_at == kNever && !rules->max_stale
               : policy.mode == Mode::kPush && unspent_reads <= 0;
  }
  // A fetch from `began` to `now` has found a change. How long edges lacked it,
  // unless they have already been told of it.
  std::optional<double> DelayOfReplacement(Instant now, Instant began,
                                           const SchedulerOptions& options,
                                           double change_rate) const;

  // When the copy may first break `rules->max_stale`; or kNever.
  Instant StaleDeadline(const SchedulerOptions& options) const;

  void SetLifetime(const CopyLifetime& lifetime);
  // For a notice, which shows that the origin is back.
  void ShortenBackOff();

  // kNever unless a fetch is in flight.
  Instant fetch_began() const { return attempt ? attempt->began : kNever; }
  bool IsFetching() const { return fetch_began() != kNever; }
  Instant retry_at() const {
    return failures > 0 ? attempt->retry_at : received_at;
  }

  // There may be millions of these, so what many lack is behind a pointer.
  struct Attempt {
    bool is_refresh = false;  // A usable copy exists.
    bool is_rate_limited = false;
    bool has_unweighed_signal = false;
    Instant began = kNever;
    Instant changed_in_flight = kNever;
    Instant failed_at;
    Instant retry_at;
  };

  const ObjectRules* rules = nullptr;  // Shared with other objects.
  Policy policy;
  Cadence cadence;  // Meaningful in push mode only.

  std::unique_ptr<Attempt> attempt;  // From a fetch's start until one succeeds.

  Instant last_read;

  Duration fresh_for = CopyLifetime().fresh;
  float seconds_while_revalidating = 0;
  float seconds_on_error = 0;
  Instant verified_at;  // When the fetch that gave the copy began.
  Instant received_at;
  Instant changed_at = kNever;  // The first notice that the copy lacks.
  float fetch_cost = 1;
  float reader_weight = 1;  // The mean over its recent reads.

  uint8_t read_count = 0;    // Saturates.
  uint8_t failures = 0;      // In a row.
  int8_t unspent_reads = 0;  // Its reads less its fetches, within small bounds.
  Notice notice : 2 = Notice::kSure;     // The surest since `changed_at`.
  bool changed_unsignalled : 1 = false;  // Its last change came with no signal.
  bool is_fetched_ahead : 1 = false;     // Of any read.
  bool in_use : 1 = false;
  bool in_snapshot : 1 = false;  // Part of the plan that is being made.
  bool shares_pages : 1 = false;

  bool inherited : 1 = false;  // Edges have a copy, though the caller has none.
  bool has_copy : 1 = false;
  bool immutable : 1 = false;
  bool serving : 1 = false;      // Edges may serve the copy without asking.
  bool wanted : 1 = false;       // A reader's fetch was put off.
  bool delayed : 1 = false;      // Its attempt has had to wait for the budget.
  bool unavoidable : 1 = false;  // No plan asked for the next fetch.
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PACE_TRACKED_OBJECT_H_
