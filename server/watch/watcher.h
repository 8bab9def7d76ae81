#ifndef FRESHET_SERVER_WATCH_WATCHER_H_
#define FRESHET_SERVER_WATCH_WATCHER_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "protocol/messages.h"
#include "server/site/site_objects.h"
#include "server/watch/documents.h"

namespace freshet {

// Follows the sitemaps and feeds of --watch, and the sitemaps that an index
// lists. Each has the readers of all the pages that it lists, and each change
// of its entries is a signal. It takes `now` and does no I/O.
class Watcher {
 public:
  static constexpr size_t kMostDocuments = 100;

  struct Report {
    std::string url;
    size_t documents = 0;  // Itself, and those below it.
    size_t pages = 0;
    std::string trouble = {};  // Empty if there is none.
  };

  // All must outlive it.
  Watcher(Instant now, const SiteOptions& options, Scheduler& scheduler,
          SiteObjects& objects, Documents& documents);

  void CountReads(Instant now, const std::vector<ReadCount>& reads);
  // A document has been read anew. It may be another's.
  void OnListed(Instant now, ObjectId id,
                const std::optional<Documents::Change>& change);
  // Whether a change had too many entries for its signal to name them.
  bool TakeHasUnnamedChange() {
    return std::exchange(has_unnamed_change_, false);
  }
  // Returns when to call it again.
  Instant Poll(Instant now);

  // One for each URL of --watch.
  std::vector<Report> Reports() const;
  uint64_t signals() const { return signals_; }

 private:
  struct Watch {
    size_t root;                                   // Its index in --watch.
    std::optional<ObjectId> index = std::nullopt;  // That lists it.
    bool lists_too_many = false;
    bool has_been_listed = false;
    bool came_later = false;  // Than the first version of its index.
  };

  void FollowIndex(Instant now, ObjectId id, const IndexedListing& listed);
  void Announce(Instant now, const Documents::Change& change);
  // A sitemap that joins or leaves an index changes all its entries.
  void AnnounceAll(Instant now, ObjectId id);
  void Drop(ObjectId id);
  std::optional<ObjectId> Find(const Url& url) const;

  const SiteOptions& options_;
  Scheduler& scheduler_;
  SiteObjects& objects_;
  Documents& documents_;
  std::map<ObjectId, Watch> watches_;
  Instant next_poll_;
  uint64_t signals_ = 0;
  bool has_unnamed_change_ = false;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_WATCH_WATCHER_H_
