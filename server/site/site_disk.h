#ifndef FRESHET_SERVER_SITE_SITE_DISK_H_
#define FRESHET_SERVER_SITE_SITE_DISK_H_

#include <functional>
#include <memory>

#include "server/site/copy_disk.h"

namespace freshet {

// What one site tells the disk of its copies. Without a disk, it does nothing.
class SiteDisk {
 public:
  using Done = std::function<void(Instant, size_t matched)>;

  explicit SiteDisk(size_t site) : site_(site) {}

  // `disk` must outlive it.
  void Attach(CopyDisk* disk) { disk_ = disk; }
  // Null if there is none.
  CopyDisk* get() const { return disk_; }

  // `held` is the copy that it replaces, or null. It `is_noticed` if the page
  // changed during its fetch.
  void Keep(Instant now, const ObjectKey& key,
            const std::shared_ptr<const Copy>& copy, const Copy* held,
            bool is_noticed);
  // For copies that are outdated, but of whose removal nobody need be sure.
  void Remove(const Url& url);
  void RemoveNamed(const Selector& selector);

  void Notify(const Selector& selector);
  // Returns what to call when the memory has been purged. `done` follows once
  // the disk has been too.
  Done Purge(const Selector& selector, Done done);
  // Why the last purge may not outlast this run, if it may not.
  const absl::Status& fault() const { return fault_; }

 private:
  const size_t site_;
  CopyDisk* disk_ = nullptr;
  int purges_of_memory_ = 0;  // That are under way.
  absl::Status fault_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_SITE_SITE_DISK_H_
