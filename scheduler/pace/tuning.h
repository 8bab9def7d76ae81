#ifndef FRESHET_SCHEDULER_PACE_TUNING_H_
#define FRESHET_SCHEDULER_PACE_TUNING_H_

#include <chrono>

#include "scheduler/time.h"

namespace freshet {

// The values that pacing is tuned by, and what raising each costs. None can
// break the promise that the budget holds.
struct PaceTuning {
  // The queue of fetches.

  // The seconds that a reader may wait for the budget. More trades waits for
  // age.
  double longest_budget_wait = 1;
  // A fetch for one read a second lets busier ones overtake it for this long,
  // and any fetch for at most the next. More leaves quiet pages stale in a
  // backlog.
  double patience_seconds = 10;
  double longest_patience = 60;
  // Added for a purged page. More leaves it to its next reader.
  double patience_without_copy = 600;
  // The same for a check that is sure to find a change. One that is less likely
  // to counts as having fewer reads. More finds signalled changes later.
  double patience_with_doubt = 1;
  // A poll may find nothing, so such a check has these seconds on it, times the
  // square of its chance. More lets signals starve polls.
  double head_start_on_polls = 20;
  // A reader who may be looking for the change counts as this many a second.
  // More has such checks overtake those of the front page.
  double reads_of_a_looker = 10;
  // A check for a signal must be worth this share of the price, since what it
  // finds spares other checks. More leaves more of the budget to polls.
  double price_share_of_doubts = 0.25;
  // And it must be worth this, even with budget to spare. More finds changes of
  // quiet pages later.
  double least_price = 0.1;
  // A page with this many reads a second is checked before a reader could be
  // made to wait for that. More has more readers wait.
  double busy_read_rate = 1;
  // A notice starts the check of a page that was read this lately. More fetches
  // pages that nobody reads again.
  Duration recent_read = std::chrono::seconds(10);
  // After this many failures, readers with no copy get the last error for a
  // while. More failures let a broken page take the budget, and a longer while
  // hides its recovery.
  int failures_before_memory = 3;
  Duration longest_error_memory = std::chrono::seconds(2);

  // Pages on timers.

  // They may also be edited between ticks, at about this rate. More spends
  // polls on that.
  double off_tick_rate = 1e-4;
  // In seconds. More finds such an edit later.
  double shortest_off_tick_gap = 40;

  // Savings.

  // For a chance crowd of readers. More sends the origin larger bursts.
  double fetches_saved = 10;
  // Savings are spent, or made, over this share of the window, or the time of
  // this many fetches if that is longer. More is slower to spend them on a
  // burst.
  double horizon_share = 0.4;
  double horizon_fetches = 50;

  // The correction of the plan's budget.

  // It responds over this long, or this many fetches if that is longer. More is
  // steadier, and leaves budget unspent for longer.
  double response_seconds = 10;
  double response_fetches = 100;
  // A higher least leaves a backlog where the model is too hopeful, and a
  // higher greatest overshoots when traffic returns.
  double least_correction = 0.25;
  double greatest_correction = 2;
  // A backlog counts as the load that would clear it in this time. More keeps
  // attempts late for longer.
  double backlog_seconds = 5;
  // The share of queued checks for signals that count in that backlog. More
  // leaves budget unspent between signals.
  double share_of_doubts_checked = 0.15;
  // The memory of the load that no plan controls. More is slower to make room
  // for it.
  double unavoidable_seconds = 3;
  // The least share of the budget to plan for. More plans fetches that cannot
  // be paid for.
  double least_available = 0.1;
  // How far a plan may be widened to spend the floor. More overshoots when the
  // debt ends.
  double greatest_floor_boost = 30;
};

inline constexpr PaceTuning kPaceTuning;

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PACE_TUNING_H_
