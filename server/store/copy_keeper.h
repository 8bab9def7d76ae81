#ifndef FRESHET_SERVER_STORE_COPY_KEEPER_H_
#define FRESHET_SERVER_STORE_COPY_KEEPER_H_

#include <atomic>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "base/event_loop.h"
#include "base/log.h"
#include "server/site/site_options.h"
#include "server/store/change_ring.h"
#include "server/store/copy_file.h"

namespace freshet {

// The disk's side of DiskCopies. It makes changes in order, works through
// invalidations in slices between them, and keeps the file within its room.
// When something fails it loses copies, up to all of them, but never keeps one
// that should have gone. Calls block. After the first, use it on `loop` only.
class CopyKeeper {
 public:
  struct Invalidating {
    std::vector<CopyFile::Range> ranges;
    std::function<bool(const ObjectFacts&)> names;
    Invalidation kind;
    std::function<void(absl::StatusOr<size_t>)> done;
    size_t count = 0;
  };

  // `loop` and `ring` must outlive it.
  CopyKeeper(EventLoop& loop, std::string path, size_t max_bytes,
             const ChangeRing& ring)
      : loop_(loop),
        path_(std::move(path)),
        max_bytes_(max_bytes),
        room_(max_bytes),
        ring_(ring) {}

  // Takes up the last run's copies, if it is sure that they missed no purge.
  // Returns the number of the last change.
  absl::StatusOr<int64_t> Open(const History& history);

  // Without a `copy`, it removes all variants.
  void Change(int64_t number, const ObjectKey& key,
              const std::shared_ptr<const Copy>& copy);
  std::optional<DiskCopy> Find(const Url& url, const Headers& request);
  void Invalidate(Invalidating work);
  void NoticeAll() { stale_until_ = marks_.change; }
  // Fails only if the file cannot be removed.
  absl::Status Discard();
  // The same, so that an older file that comes back is not used.
  absl::Status PurgeAll();
  // Does all that is still to do.
  void Finish();

  size_t used_bytes() const { return used_bytes_; }  // Thread-safe.

 private:
  absl::Status Resume(const History& history);
  void Check(const absl::Status& status);
  void StepSoon();
  void Step();
  void Advance(Invalidating& work);
  void Commit(bool confirms_purge);

  EventLoop& loop_;
  const std::string path_;
  const size_t max_bytes_;
  size_t room_;  // Less than that while the disk is full.
  Instant is_full_until_ = Instant::min();
  const ChangeRing& ring_;
  std::optional<CopyFile> file_;  // Unset while it cannot be made.
  absl::Status discarded_;        // Why an untrusted file is still there.
  CopyFile::Marks marks_;
  int64_t stale_until_ = 0;
  // The hashes of the URLs that have changed.
  std::vector<int64_t> uncommitted_;
  bool has_uncommitted_purge_ = false;
  std::deque<Invalidating> invalidations_;
  bool step_is_posted_ = false;
  std::atomic<size_t> used_bytes_ = 0;
  ThrottledWarning warning_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_STORE_COPY_KEEPER_H_
