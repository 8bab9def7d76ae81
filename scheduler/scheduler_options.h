#ifndef FRESHET_SCHEDULER_SCHEDULER_OPTIONS_H_
#define FRESHET_SCHEDULER_SCHEDULER_OPTIONS_H_

#include <chrono>
#include <compare>
#include <cstdint>
#include <optional>

#include "scheduler/plan.h"
#include "scheduler/time.h"

namespace freshet {

// How often an edge reports its reads. The rate estimator counts on several
// reports a second.
inline constexpr Duration kReportInterval = std::chrono::milliseconds(250);

inline constexpr Duration kUsualBudgetWindow = std::chrono::seconds(10);

enum class Planner : uint8_t { kRefined, kHeuristic2 };

struct SchedulerOptions {
  // What the origin may be asked for each second, in the unit of the fetch
  // costs that the caller reports. Above zero.
  double budget = 1;
  // The cost of a fetch until one has been measured.
  double first_fetch_cost = 1;

  Planner planner = Planner::kRefined;

  // Whether changes may come without a notice. Polling needs nothing from the
  // origin, but spends budget on objects that have not changed.
  bool polled = true;
  // The floor on the time between polls of one object.
  Duration min_poll_interval = std::chrono::milliseconds(50);

  // Seconds of staleness that one reader's wait for the origin is worth. More
  // favours push; less gives a slightly lower age and more waits.
  double wait_cost = 1;

  // Refuse a reader with no usable copy rather than exceed the budget.
  bool shed = false;

  // An object that nobody has read for this long is offered for forgetting.
  // Less saves memory, but a page that is seldom read is then fetched again.
  Duration forget_after = std::chrono::hours(24);

  // The least time between replans, for each object. The default keeps them to
  // about a quarter of a core.
  Duration plan_gap_per_object = std::chrono::microseconds(4);

  // In any span this long, the origin is asked for at most the budget and one
  // second's worth more. No shorter than the usual one.
  Duration budget_window = kUsualBudgetWindow;
  // Whether the refined planner may save unspent budget for a burst within that
  // window. Not where other schedulers may be given the same budget meanwhile.
  bool saves_for_bursts = true;

  // The share of the budget that refreshes keep, whatever first reads take.
  double refresh_floor = 0.25;

  // Poll collects and applies a plan about a thousand objects at a time. This
  // leaves the caller's thread free for its other work in between.
  Duration pause_between_slices{};
};

// What the operator asks for one object. Only the refined planner heeds it.
struct ObjectRules {
  auto operator<=>(const ObjectRules&) const = default;

  double weight = 1;
  // The longest that edges may lack a change.
  std::optional<Duration> max_stale = std::nullopt;
  // kInvalidate and kExpire stand for whichever of the two applies.
  std::optional<Mode> mode = std::nullopt;
  // Set for a document that says what else has changed. It is polled even where
  // other objects are not, and with budget to spare about this often.
  std::optional<Duration> watch_gap = std::nullopt;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_SCHEDULER_OPTIONS_H_
