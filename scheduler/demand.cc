#include "scheduler/demand.h"

#include <algorithm>
#include <chrono>
#include <cmath>

#include "scheduler/price_response.h"
#include "scheduler/strategy.h"

namespace freshet {
namespace {

// Even with budget left over, polls back off to this many for each change that
// is expected, though to no longer than this for that reason alone.
constexpr double kPollsPerChange = 20;
constexpr double kLongestBackOff = 30;
// Where the budget is spent anyway, a poll that spares readers this many
// seconds of age in all need not back off.
constexpr double kAgeWorthTheBudget = 0.1;
// And a poll must be expected to spare readers this many seconds of age in all.
constexpr double kLeastAgeRemoved = 0.01;
// Any page may be edited, so that rule takes it to change at least this often.
constexpr double kLeastRate = 1e-6;
// For a page that differs on every render.
constexpr double kBlindPollInterval = 10;

// A watched document is taken to change at least this often.
constexpr double kLeastWatchedRate = 0.01;

// A one-off URL is not worth a copy at every edge.
constexpr int kReadsBeforePush = 3;
// A page is let go when nobody has read it for this long, or sooner if it has
// changed this often meanwhile.
constexpr Duration kLongestIdlePush = std::chrono::minutes(10);
constexpr Duration kShortestIdlePush = std::chrono::seconds(20);
constexpr double kMostUnreadChanges = 10;

// A poll after `t` spares its own reader u t^2 / 2, and the others b u t^3 / 3.
double LeastPollInterval(const Demand& demand, const ChangeEstimate& changes,
                         double unsignalled_share, const ObjectRules& rules,
                         bool budget_binds) {
  if (changes.differs_each_time) return kBlindPollInterval;
  if (demand.period > 0) return 0;
  const double rate =
      (changes.rate * changes.credence + kLeastRate) * unsignalled_share;
  const auto interval_that_spares = [&](double age) {
    const double needed = age / (rate * demand.weight);
    return std::min(std::sqrt(2 * needed),
                    std::cbrt(3 * needed / demand.request_rate));
  };
  double back_off =
      rules.watch_gap ? 0
                      : std::min(1 / (kPollsPerChange * rate), kLongestBackOff);
  if (budget_binds)
    back_off = std::min(back_off, interval_that_spares(kAgeWorthTheBudget));
  return rules.mode == Mode::kPush
             ? back_off
             : std::max(back_off, interval_that_spares(kLeastAgeRemoved));
}

// A pushed copy is renewed and polled whether or not it is read. That pays only
// if it is read a few times in each lifetime, and once between polls.
bool IsWorthPushing(Instant now, const TrackedObject& object,
                    const Demand& demand, double price, const Terms& terms) {
  const bool is_pushed = demand.current == Mode::kPush;
  const Duration idle = now - object.last_read;
  if (object.read_count < kReadsBeforePush || idle > kLongestIdlePush ||
      demand.request_rate * ToSeconds(object.fresh_for) < (is_pushed ? 2 : 4))
    return false;
  if (!demand.polled)
    return idle < kShortestIdlePush ||
           ToSeconds(idle) * demand.update_rate < kMostUnreadChanges;
  const double interval =
      BestInMode(demand, Mode::kPush, price, terms).policy.interval;
  return demand.request_rate * interval >= (is_pushed ? 1 : 1.5);
}

ModeSet ForcedModes(Mode mode, bool polled) {
  if (mode == Mode::kPush || mode == Mode::kPull) return {mode};
  if (!polled) return {Mode::kInvalidate};
  return {mode == Mode::kCheckBehind ? mode : Mode::kExpire};
}

}  // namespace

Demand DemandFor(Instant now, const TrackedObject& object,
                 const SchedulerOptions& options, double read_rate,
                 ChangeEstimate changes, double unsignalled_share, double price,
                 const Terms& terms) {
  const ObjectRules& rules = *object.rules;
  if (rules.watch_gap && changes.period == 0 &&
      changes.rate * changes.credence < kLeastWatchedRate)
    changes = {kLeastWatchedRate};
  Demand demand{.request_rate = read_rate,
                .update_rate = changes.rate,
                .fetch_cost = object.fetch_cost,
                .current = object.policy.mode,
                .polled = object.IsPolled(options)};
  if (demand.polled) demand.min_interval = ToSeconds(options.min_poll_interval);
  if (rules.watch_gap) demand.min_interval = ToSeconds(*rules.watch_gap);
  if (!StrategyOf(options).weighs_costs) return demand;

  demand.weight = object.Weight();
  if (rules.max_stale) {
    const double bound = ToSeconds(*rules.max_stale);
    demand.max_interval =
        std::max(bound - DeliveryAllowance(terms.origin_latency), bound / 2);
  }
  if (demand.polled) {
    demand.credence = std::max(
        static_cast<float>(changes.credence * unsignalled_share), 1e-12F);
    // A bound holds from one poll to the next, whatever the page is expected to
    // do.
    if (!rules.max_stale) demand.period = static_cast<float>(changes.period);
    demand.min_interval =
        std::max({demand.min_interval, terms.origin_latency,
                  LeastPollInterval(demand, changes, unsignalled_share, rules,
                                    price > 0)});
  }
  if (rules.watch_gap) {
    demand.modes = {Mode::kPush};
  } else if (rules.mode) {
    demand.modes = ForcedModes(*rules.mode, demand.polled);
  } else if (!IsWorthPushing(now, object, demand, price, terms)) {
    demand.modes.Remove(Mode::kPush);
    // Past a bound there is no copy to serve, so its readers would wait anyway.
    if (demand.polled && demand.period == 0 && !rules.max_stale)
      demand.modes.Add(Mode::kCheckBehind);
  }
  return demand;
}

}  // namespace freshet
