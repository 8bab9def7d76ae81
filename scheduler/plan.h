// The vocabulary of planning: what a planner is given and what it returns.
// Rates are per second and times are in seconds. docs/internals/model.md has
// the theory.

#ifndef FRESHET_SCHEDULER_PLAN_H_
#define FRESHET_SCHEDULER_PLAN_H_

#include <array>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <limits>
#include <optional>
#include <vector>

#include "absl/strings/string_view.h"

namespace freshet {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// How edges follow the changes of one object.
enum class Mode : uint8_t {
  kPush,        // Kept at every edge and refreshed by equally spaced attempts.
  kInvalidate,  // Served for a hold after a notice; then a reader fetches it.
  kExpire,      // Served for a while after a fetch; then a reader checks it.
  kPull,        // Not kept at the edges.
  // As kExpire, but that reader is served at once and the check follows.
  kCheckBehind,
};

inline constexpr std::array kModes = {Mode::kPush, Mode::kInvalidate,
                                      Mode::kExpire, Mode::kPull,
                                      Mode::kCheckBehind};

absl::string_view ModeName(Mode mode);
std::optional<Mode> ModeNamed(absl::string_view name);

class ModeSet {
 public:
  constexpr ModeSet() = default;
  constexpr ModeSet(std::initializer_list<Mode> modes) {
    for (const Mode mode : modes) Add(mode);
  }
  // All that a planner chooses from unasked. kCheckBehind must be added.
  static constexpr ModeSet All() {
    return {Mode::kPush, Mode::kInvalidate, Mode::kExpire, Mode::kPull};
  }

  constexpr bool Has(Mode mode) const { return (bits_ & Bit(mode)) != 0; }
  constexpr void Add(Mode mode) { bits_ |= Bit(mode); }
  constexpr void Remove(Mode mode) { bits_ &= ~Bit(mode); }
  bool operator==(const ModeSet&) const = default;

 private:
  static constexpr uint8_t Bit(Mode mode) {
    return 1U << static_cast<unsigned>(mode);
  }
  uint8_t bits_ = 0;
};

inline constexpr ModeSet kThesisModes = {Mode::kPush, Mode::kPull};

// One object, as a planner sees it.
struct Demand {
  double request_rate = 0;  // Over all edges. Finite and not negative.
  double update_rate = 0;   // Finite and not negative.
  double weight = 1;        // Scales the object's cost. Above zero.
  double fetch_cost = 1;    // Budget that one fetch takes. Above zero.

  // Limits on `Policy::interval`; the upper one wins a conflict. These and
  // `modes` bind the refined planner only.
  double min_interval = 0;
  double max_interval = kInfinity;

  // What it costs to leave `current`, so that noise does not flip the mode.
  double switch_cost = 0;
  std::optional<Mode> current = std::nullopt;

  // The origin sends no notices, so every attempt is a fetch. kExpire applies
  // only if this is set and kInvalidate only if not; one of `modes` must apply.
  bool polled = false;
  ModeSet modes = ModeSet::All();

  // These two are for polled objects. The chance that it changes at all, which
  // scales its staleness but not its readers' waits. Above zero.
  float credence = 1;
  // If a timer changes it, the period. Fetches then come just after a change,
  // and `Policy::interval` is a whole number of periods.
  float period = 0;
};

// The cost parameters that all objects share.
struct Terms {
  double push_cost = 1;  // A fetch for all edges, counted in pulls.
  // Seconds of staleness that one reader's wait for the origin is worth. Zero
  // gives the problem of Evans (2005).
  double wait_cost = 0;
  double origin_latency = 0;
};

struct Problem {
  std::vector<Demand> objects;
  double budget = 0;  // Above zero.
  Terms terms = {};
};

struct Policy {
  Mode mode = Mode::kPull;
  // kPush: the time between attempts; zero sends each change at once.
  // kInvalidate: the hold. kExpire and kCheckBehind: how long a copy is
  // trusted. kPull: zero.
  // May be infinite for an object that is never read or never changes.
  double interval = 0;

  bool operator==(const Policy&) const = default;
};

// What a plan costs and how it compares.
struct PlanSummary {
  double cost = 0;   // By the exact formulas, whichever planner chose.
  double used = 0;   // Never above the budget.
  double price = 0;  // The cost that one more unit of budget would remove.

  // The rest is set by the refined planner only.
  std::optional<double> lower_bound = std::nullopt;  // No plan costs less.
  std::optional<double> heuristic2_cost = std::nullopt;
  // Set if the objects' limits do not fit the budget: the least budget in which
  // they would. The plan then keeps to the budget and loosens the limits.
  std::optional<double> budget_needed = std::nullopt;
};

struct Plan {
  bool IsAligned(size_t object) const {
    return object < aligned.size() && aligned[object];
  }

  std::vector<Policy> policies;  // In the order of `Problem::objects`.
  PlanSummary summary = {};
  // Set by AlignAttempts only.
  std::vector<bool> aligned = {};
  double ladder_base = 1;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PLAN_H_
