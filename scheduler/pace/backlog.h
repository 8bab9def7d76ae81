#ifndef FRESHET_SCHEDULER_PACE_BACKLOG_H_
#define FRESHET_SCHEDULER_PACE_BACKLOG_H_

#include <algorithm>
#include <cstddef>

#include "absl/container/flat_hash_set.h"
#include "scheduler/pace/timetable.h"
#include "scheduler/pace/tuning.h"

namespace freshet {

// The fetches that are due, and wait for the budget.
class Backlog {
 public:
  struct Place {
    Instant time;               // It lets others overtake it until then.
    bool is_for_doubt = false;  // It would not be due without one.
  };

  // One that is there already can only move forward.
  void Add(ObjectId id, Place place) {
    order_.Set(id, std::min(order_.TimeOf(id), place.time));
    if (place.is_for_doubt) {
      for_doubts_.insert(id);
    } else {
      for_doubts_.erase(id);
    }
  }
  void Remove(ObjectId id) {
    order_.Set(id, kNever);
    for_doubts_.erase(id);
  }

  bool Has(ObjectId id) const { return order_.Has(id); }
  bool IsForDoubt(ObjectId id) const { return for_doubts_.contains(id); }
  // Whether a fetch with that place would go first.
  bool WouldLead(ObjectId id, Instant time) const {
    return size() == 0 || first() == id || order_.first_time() > time;
  }
  ObjectId first() const { return order_.first(); }
  size_t size() const { return order_.size(); }
  // The fetches that a plan must make room for. Most checks for doubts are
  // called off, once the change is found.
  double ExpectedFetches() const {
    return static_cast<double>(size()) -
           static_cast<double>(for_doubts_.size()) *
               (1 - kPaceTuning.share_of_doubts_checked);
  }

 private:
  Timetable order_;
  absl::flat_hash_set<ObjectId> for_doubts_;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PACE_BACKLOG_H_
