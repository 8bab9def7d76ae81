#ifndef FRESHET_SCHEDULER_LEARN_PAGE_GROUPS_H_
#define FRESHET_SCHEDULER_LEARN_PAGE_GROUPS_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "scheduler/learn/group_prior.h"
#include "scheduler/learn/traits.h"

namespace freshet {

struct CensusEntry {
  Traits traits{};
  FirstEvidence evidence = {};
  float read_rate = 0;
};

// Divides a site's pages into groups that change alike. The groups are the
// leaves of a decision tree over traits: the busiest folders come first, and
// then whichever traits best predict how soon a page changes.
class PageGroups {
 public:
  static constexpr size_t kMostGroups = 32;
  using Group = uint8_t;

  // Starts with one group, of all pages.
  PageGroups() { Fit({}); }

  // Returns the page's traits, and remembers their names for a while.
  Traits Note(const PageFacts& page);

  // Makes the groups anew. Their numbers change.
  void Fit(const std::vector<CensusEntry>& sample);

  Group GroupOf(const Traits& traits) const;
  size_t size() const { return priors_.size(); }
  const GroupPrior& prior(Group group) const { return priors_[group]; }
  // Such as "pages under /news/, named story-*".
  const std::string& name(Group group) const { return names_[group]; }

 private:
  // Pages of group `from` that have the trait go to a new group. The first
  // split makes group 1, and so on.
  struct Split {
    Group from;
    Trait trait;
  };

  bool HoldsAssets(size_t group) const;
  void NameGroups();

  std::vector<Split> splits_;
  std::vector<GroupPrior> priors_;
  std::vector<std::string> names_;
  absl::flat_hash_map<Trait, std::string> trait_names_;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_LEARN_PAGE_GROUPS_H_
