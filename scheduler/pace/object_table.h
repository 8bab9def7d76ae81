#ifndef FRESHET_SCHEDULER_PACE_OBJECT_TABLE_H_
#define FRESHET_SCHEDULER_PACE_OBJECT_TABLE_H_

#include <array>
#include <cstddef>
#include <deque>
#include <set>
#include <utility>
#include <vector>

#include "scheduler/pace/tracked_object.h"

namespace freshet {

// The tracked objects by id, and how many are in each mode.
class ObjectTable {
 public:
  using CountByMode = std::array<size_t, kModes.size()>;

  // Takes the id that was freed last, if there is one.
  ObjectId Add(const ObjectRules& rules) {
    if (free_ids_.empty()) {
      free_ids_.push_back(id_limit());
      objects_.emplace_back();
    }
    const ObjectId id = free_ids_.back();
    free_ids_.pop_back();
    objects_[id].in_use = true;
    SetRules(id, rules);
    ++CountOf(id);
    return id;
  }
  void Remove(ObjectId id) {
    --CountOf(id);
    objects_[id] = TrackedObject();
    free_ids_.push_back(id);
  }

  void SetRules(ObjectId id, const ObjectRules& rules) {
    objects_[id].rules = &*distinct_rules_.insert(rules).first;
  }
  // Returns the mode until now.
  Mode SetPolicy(ObjectId id, Policy policy) {
    --CountOf(id);
    const Mode before = std::exchange(objects_[id].policy, policy).mode;
    ++CountOf(id);
    return before;
  }

  TrackedObject& operator[](ObjectId id) { return objects_[id]; }
  const TrackedObject& operator[](ObjectId id) const { return objects_[id]; }
  size_t size() const { return objects_.size() - free_ids_.size(); }
  // Ids are below this.
  ObjectId id_limit() const { return static_cast<ObjectId>(objects_.size()); }
  const CountByMode& count_by_mode() const { return count_by_mode_; }

 private:
  size_t& CountOf(ObjectId id) {
    return count_by_mode_[static_cast<size_t>(objects_[id].policy.mode)];
  }

  std::deque<TrackedObject> objects_;  // A deque grows without a pause.
  std::vector<ObjectId> free_ids_;
  std::set<ObjectRules> distinct_rules_;
  CountByMode count_by_mode_{};
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_PACE_OBJECT_TABLE_H_
