// What one object does when budget has a price: it takes the policy with the
// least cost + price * use. O(1).

#ifndef FRESHET_SCHEDULER_PRICE_RESPONSE_H_
#define FRESHET_SCHEDULER_PRICE_RESPONSE_H_

#include "scheduler/cost_model.h"
#include "scheduler/plan.h"

namespace freshet {

struct Choice {
  Policy policy = {};
  Outcome outcome = {};

  // What the object minimises. Free budget costs nothing, however much is used.
  double ValueAt(double price) const {
    return outcome.cost + (price > 0 ? price * outcome.use : 0);
  }
};

// Whether `mode` makes sense for how the object's changes become known.
inline bool Applies(Mode mode, const Demand& demand) {
  return mode != (demand.polled ? Mode::kInvalidate : Mode::kExpire);
}

// The best interval for `mode`, within the object's limits.
Choice BestInMode(const Demand& demand, Mode mode, double price,
                  const Terms& terms);

// The best of `modes`. The cost includes `demand.switch_cost` if that is paid.
// A tie goes to the lower use, then to push, unless nobody reads the object.
// REQUIRES: one of `modes` applies.
Choice BestResponse(const Demand& demand, ModeSet modes, double price,
                    const Terms& terms);

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PRICE_RESPONSE_H_
