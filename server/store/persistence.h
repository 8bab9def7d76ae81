#ifndef FRESHET_SERVER_STORE_PERSISTENCE_H_
#define FRESHET_SERVER_STORE_PERSISTENCE_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "base/event_loop.h"
#include "base/log.h"
#include "cache/keys/selector.h"
#include "server/store/state_store.h"

namespace freshet {

// Runs the stores on a thread of its own, in the order of the calls, so that
// the disk never holds up the server's loop. It also knows, without the disk,
// what is published. Call it, and expect its callbacks, on that loop.
class Persistence {
 public:
  using Done = std::function<void(absl::Status)>;

  // Pages go to `pages` if that is set, and else to `store`. REQUIRES: one is.
  Persistence(EventLoop& loop, std::optional<StateStore> store,
              std::shared_ptr<PageStore> pages);
  // Finishes the writes that are queued, without their callbacks.
  ~Persistence();

  // `published` is all that is, as from the store.
  void ReplaceIndex(const std::vector<Publication>& published);

  void Publish(Publication publication, Done done);
  // If the URL is published, fetches it and returns true. A page that was
  // published without a host counts only if `is_on_main_site`.
  bool Fetch(const Url& url, bool is_on_main_site,
             const HttpClient::Callback& done);
  // Stops serving what `selector` names at once, and then removes it from the
  // disk, even if an earlier call failed to. A publish that is still
  // queued counts as coming after it. It goes no further than the pages that
  // `is_on_site` takes, and returns those.
  std::vector<Url> Unpublish(const Selector& selector,
                             absl::FunctionRef<bool(const Url&)> is_on_site,
                             Done done);
  size_t published() const { return index_.size(); }

  // A failure of these two is logged, since the server can go on without them.
  void SaveLastPurge(uint64_t number, std::function<void()> done);
  void SaveObjects(std::vector<SavedObject> objects);

 private:
  struct Facts {
    std::vector<std::string> tags;
    std::string content_type;
  };

  struct QueuedPublish {
    Publication page;
    bool is_written = false;  // Belongs to the thread.
  };

  // By canonical target first, so that a prefix is a range.
  using PageKey = std::pair<std::string, Url>;
  using PageIndex = std::map<PageKey, Facts>;

  static PageKey KeyOf(const Url& url) {
    return {CanonicalTarget(url.target), url};
  }

  static std::vector<Url> Select(const PageIndex& index,
                                 const Selector& selector);
  void Index(const Url& url, const Headers& headers);
  void Write(std::function<absl::Status()> work, Done done);
  void Report(const absl::Status& status);

  EventLoop& loop_;
  PageIndex index_;
  PageIndex unremoved_;  // Purged, but perhaps still on the disk.
  std::deque<std::shared_ptr<QueuedPublish>> queued_;
  size_t queued_bytes_ = 0;
  ThrottledWarning warning_;
  std::atomic<uint64_t> newest_purge_ = 0;
  uint64_t saved_purge_ = 0;  // These two belong to the thread.
  std::optional<StateStore> store_;
  const std::shared_ptr<PageStore> own_pages_;
  PageStore& pages_;
  LoopThread thread_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_STORE_PERSISTENCE_H_
