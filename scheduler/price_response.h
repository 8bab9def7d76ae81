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

  // What the object minimises. At price zero, even infinite use adds nothing.
  double ValueAt(double price) const {
    return outcome.cost + (price > 0 ? price * outcome.use : 0);
  }
};

// False for kInvalidate on a polled object, and for kExpire on a notified one.
// kCheckBehind is for a polled object that has it among its modes.
inline bool Applies(Mode mode, const Demand& demand) {
  if (mode == Mode::kCheckBehind)
    return demand.polled && demand.modes.Has(mode);
  return mode != (demand.polled ? Mode::kInvalidate : Mode::kExpire);
}

// The best interval for `mode`, within the object's limits.
// In the terms of docs/internals/model.md, with L for the price, it solves:
//   push          x^2 (1 - e^-x) / (1 - (1 + x) e^-x) = L P u^2 / b
//   push, polled  x^2 (1 - e^-x) = L P u^2 / b
//   invalidate    hold = sqrt(d^2 + (L P + W) / b) - d
//   expire        (b T + 1) T (1 - e^-x) + T s = L P + W
// A push of a page on a timer with period p costs b (T - p)^2 / T.
Choice BestInMode(const Demand& demand, Mode mode, double price,
                  const Terms& terms);

// The best of `modes`. The cost includes `demand.switch_cost` if that is paid.
// A tie goes to the lower use, then to push, unless nobody reads the object.
// If none of `modes` applies, returns a default Choice: a pull with no cost.
Choice BestResponse(const Demand& demand, ModeSet modes, double price,
                    const Terms& terms);

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PRICE_RESPONSE_H_
