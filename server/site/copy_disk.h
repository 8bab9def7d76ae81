#ifndef FRESHET_SERVER_SITE_COPY_DISK_H_
#define FRESHET_SERVER_SITE_COPY_DISK_H_

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "cache/copy.h"
#include "cache/keys/selector.h"
#include "origin/recent_invalidations.h"

namespace freshet {

struct DiskCopy {
  ObjectKey key;
  Copy copy;
  // It is from an earlier run, or a notice has named it since it was checked.
  bool may_have_changed = false;
};

// Where sites keep copies beyond their memory and their run. No call waits for
// the disk, and each sees all earlier ones. Callbacks come later, on the
// caller's loop.
class CopyDisk {
 public:
  virtual void Keep(const ObjectKey& key, std::shared_ptr<const Copy> copy) = 0;
  // All its variants.
  virtual void Remove(const Url& url) = 0;
  // `done` may be null. It gets the number of copies once a purge is sure to
  // last.
  using Done = std::function<void(Instant, absl::StatusOr<size_t>)>;
  virtual void Invalidate(size_t site, Selector selector, Invalidation kind,
                          Done done) = 0;
  // A copy that is damaged, or takes too long to read, is none.
  using Found = std::function<void(Instant, std::optional<DiskCopy>)>;
  virtual void Find(const Url& url, const Headers& request, Found done) = 0;

  virtual size_t used_bytes() const = 0;  // Of all sites.

 protected:
  ~CopyDisk() = default;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_COPY_DISK_H_
