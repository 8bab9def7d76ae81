#ifndef FRESHET_SCHEDULER_SIGNALS_COMPANIONS_H_
#define FRESHET_SCHEDULER_SIGNALS_COMPANIONS_H_

#include <array>
#include <deque>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/string_view.h"
#include "scheduler/signals/signal.h"

namespace freshet {

// Finds the pages that change together, such as a score and its table, from
// changes that were found in overlapping spans of time.
class Companions {
 public:
  // Says where a page is, once it has proved worth a second fetch.
  void OnChecked(ObjectId id, absl::string_view host, absl::string_view target);
  // A page that seldom changes did so between `from` and `until`. Returns those
  // that have changed with it before, and its siblings.
  std::vector<NamedPage> OnChange(ObjectId id, Instant from, Instant until);
  // Others may go on naming the id. That wastes a check, and fades.
  void Forget(ObjectId id) {
    pages_.erase(id);
    folder_of_.erase(id);
  }

 private:
  struct Change {
    ObjectId id;
    Instant from;
    Instant until;
  };
  struct Link {
    ObjectId to = 0;
    float together = 0;  // Zero if there is no link.
  };
  struct Page {
    float changes = 0;
    std::array<Link, 4> links{};
  };

  static void Strengthen(Page& page, ObjectId to, float weight);

  std::deque<Change> recent_;
  absl::flat_hash_map<ObjectId, Page> pages_;
  absl::flat_hash_map<ObjectId, size_t> folder_of_;
  absl::flat_hash_map<size_t, std::vector<ObjectId>> folders_;
};

}  // namespace freshet

#endif  // FRESHET_SCHEDULER_SIGNALS_COMPANIONS_H_
