#ifndef FRESHET_SCHEDULER_SIGNALS_DOUBT_H_
#define FRESHET_SCHEDULER_SIGNALS_DOUBT_H_

#include "scheduler/time.h"

namespace freshet {

// What signals say of one copy.
struct Doubt {
  double chance = 0;   // That it lacks a change.
  Instant since = {};  // When that change would have been made.
  // How often, in a second, signals bring as much doubt again.
  double renewal_rate = 0;
  // Until then, a reader should wait for a check if the budget has room.
  Instant urgent_until = Instant::min();
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_SIGNALS_DOUBT_H_
