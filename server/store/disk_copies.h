#ifndef FRESHET_SERVER_STORE_DISK_COPIES_H_
#define FRESHET_SERVER_STORE_DISK_COPIES_H_

#include <atomic>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "cache/rules/site_table.h"
#include "server/site/copy_disk.h"
#include "server/store/copy_keeper.h"

namespace freshet {

// The copies in --state-dir, which a thread of their own reads and writes. Use
// it on the server's loop, and destroy it after that has stopped.
class DiskCopies final : public CopyDisk {
 public:
  struct Options {
    std::string folder;
    size_t max_bytes;
    History history;
    SiteTable sites;  // Only their hosts count.
    std::function<void()> after_callback;
  };

  // With no room, it removes what earlier runs kept, and returns null.
  static absl::StatusOr<std::unique_ptr<DiskCopies>> Open(EventLoop& loop,
                                                          Options options);
  // Finishes the changes that are queued.
  ~DiskCopies();

  void Keep(const ObjectKey& key, std::shared_ptr<const Copy> copy) override;
  void Remove(const Url& url) override { Keep({url}, nullptr); }
  void Invalidate(size_t site, Selector selector, Invalidation kind,
                  Done done) override;
  void Find(const Url& url, const Headers& request, Found done) override;

  size_t used_bytes() const override { return keeper_.used_bytes(); }

 private:
  struct Search {
    Url url;
    Headers request;
    Found done;
    Instant deadline;
    // What has come since it went to the disk, and so may be missing from its
    // result.
    bool has_missed_change = false;
    std::vector<std::shared_ptr<const Selector>> missed = {};
  };

  DiskCopies(EventLoop& loop, Options options, ChangeRing ring);

  void Read(uint64_t id);
  void OnRead(uint64_t id, std::optional<DiskCopy> found);
  void EndSearch(uint64_t id, std::optional<DiskCopy> found);
  void EndOverdueSearches();

  EventLoop& loop_;
  const Options options_;
  const ChangeRing ring_;
  int64_t last_change_ = 0;
  std::atomic<int64_t> queued_changes_ = 0;
  std::atomic<size_t> queued_bytes_ = 0;
  std::atomic<bool> is_giving_up_ = false;  // A Discard is queued.
  std::map<uint64_t, Search> searches_;
  uint64_t last_search_ = 0;
  Timer deadline_{loop_, [this] { EndOverdueSearches(); }};
  LoopThread thread_;
  CopyKeeper keeper_;  // Belongs to the thread.
};

}  // namespace freshet

#endif  // FRESHET_SERVER_STORE_DISK_COPIES_H_
