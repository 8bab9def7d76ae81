#ifndef FRESHET_SERVER_SITE_SWEEPS_H_
#define FRESHET_SERVER_SITE_SWEEPS_H_

#include <deque>
#include <functional>

#include "base/time.h"
#include "server/site/selection.h"

namespace freshet {

// Work on a selection of objects, such as a purge.
struct Sweep {
  Selection selection;
  // `is_few` says that the selection is no more than one edit may change.
  std::function<void(Instant, ObjectId, bool is_few)> visit;
  std::function<void(Instant, size_t count)> done = nullptr;
  size_t slice_size = 500;  // About 2 ms of purging.
};

// A site's sweeps that did not fit in one slice. They take turns, one slice to
// a call of Advance.
class Sweeps {
 public:
  // `catalog` must outlive it.
  explicit Sweeps(const Catalog& catalog) : catalog_(catalog) {}

  // The first slice runs at once, and so does `done` if that is all.
  void Start(Instant now, Sweep sweep);

  // Slices are spaced out, and more so while `agents_lag`, so that the events
  // of a sweep do not pile up in outboxes. Returns when to call it again.
  Instant Advance(Instant now, bool agents_lag);

  bool empty() const { return open_.empty(); }

 private:
  const Catalog& catalog_;
  std::deque<Sweep> open_;
  Instant next_slice_at_ = Instant::min();
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_SWEEPS_H_
