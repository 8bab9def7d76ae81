#ifndef FRESHET_SCHEDULER_SIGNALS_PAGE_VIEW_H_
#define FRESHET_SCHEDULER_SIGNALS_PAGE_VIEW_H_

#include "scheduler/learn/traits.h"
#include "scheduler/pace/timetable.h"
#include "scheduler/time.h"

namespace freshet {

// What signals need to know of a page that has a copy.
struct PageView {
  ObjectId id = 0;
  // Its first folder, or that it is an asset. Worth is learned for each.
  Trait section = 0;
  // The share of a change to any one page that is expected to be this one's.
  double mass = 0;
  Instant checked_at;  // When the fetch that gave the copy began.
  Instant changed_at;  // The same, for the last fetch that found it changed.
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_SIGNALS_PAGE_VIEW_H_
