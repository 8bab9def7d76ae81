#ifndef FRESHET_SIMULATOR_INPUT_SIZE_CHANGES_H_
#define FRESHET_SIMULATOR_INPUT_SIZE_CHANGES_H_

#include <algorithm>
#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "simulator/input/spool.h"

namespace freshet {

// Infers changes from the sizes of a page's responses. A new size is a change,
// unless the old one comes back within 16 reads: then the new one was another
// encoding, or a transfer cut short. A change that keeps the size, or that no
// reader saw, is missed. Memory is O(pages).
class SizeChanges {
 public:
  // Called when a page changed between its reads at `after` and `before`.
  using Listener = std::function<void(PageIndex, double after, double before)>;

  // Sizes that differ by no more than `tolerance` count as the same.
  SizeChanges(size_t pages, uint32_t tolerance, Listener listener)
      : tolerance_(tolerance), listener_(std::move(listener)), latest_(pages) {}

  // Pass reads in order of logged time. Their times may be out of order within
  // a second, where whole-second stamps have been spread at random.
  void OnRead(const Sighting& read);

  // Reports the changes that have not yet been confirmed by 16 reads.
  void Finish();

 private:
  struct Size {
    uint32_t bytes = 0;
    uint32_t first_read = 0;  // Both are ordinals among the page's reads.
    uint32_t last_read = 0;
    bool is_change = false;  // Not yet reported.
    double after = 0;
    double before = 0;
  };
  struct Latest {
    double time = 0;
    uint32_t bytes = 0;
    uint32_t reads = 0;
  };

  bool AreAlike(uint32_t a, uint32_t b) const {
    return std::max(a, b) - std::min(a, b) <= tolerance_;
  }
  void Report(PageIndex page, Size& size);

  const uint32_t tolerance_;
  const Listener listener_;
  std::vector<Latest> latest_;  // By page.
  // For pages with several sizes: those of the last reads, oldest first.
  absl::flat_hash_map<PageIndex, std::vector<Size>> recent_;
};

}  // namespace freshet

#endif  // FRESHET_SIMULATOR_INPUT_SIZE_CHANGES_H_
