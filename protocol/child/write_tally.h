#ifndef FRESHET_PROTOCOL_CHILD_WRITE_TALLY_H_
#define FRESHET_PROTOCOL_CHILD_WRITE_TALLY_H_

#include <algorithm>
#include <utility>
#include <vector>

#include "protocol/messages.h"

namespace freshet {

// The accepted writes that are still to be reported, added up by their shapes.
// Past its bounds they are left out, and polls find what they changed.
class WriteTally {
 public:
  void Add(AcceptedWrites writes) {
    std::erase_if(writes.pages, [](const auto& page) {
      return page.second.size() > kLongestTarget;
    });
    const auto same = std::ranges::find_if(all_, [&](const auto& other) {
      return other.shape == writes.shape && other.host == writes.host &&
             (other.count == 0) == (writes.count == 0);
    });
    if (same == all_.end()) {
      // Guests cannot crowd an editor out.
      if (all_.size() < (writes.shape.has_session ? 2 : 1) * kMostOfGuests)
        all_.push_back(std::move(writes));
      return;
    }
    same->count += writes.count;
    same->age = std::min(same->age, writes.age);
    if (same->pages.size() + writes.pages.size() <= AcceptedWrites::kMostPages)
      same->pages.merge(writes.pages);
  }
  std::vector<AcceptedWrites> Take() { return std::exchange(all_, {}); }
  bool empty() const { return all_.empty(); }

 private:
  static constexpr size_t kLongestTarget = 512;
  static constexpr size_t kMostOfGuests = 16;

  std::vector<AcceptedWrites> all_;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_CHILD_WRITE_TALLY_H_
