#ifndef FRESHET_SERVER_CLUSTER_PAGE_LEDGER_H_
#define FRESHET_SERVER_CLUSTER_PAGE_LEDGER_H_

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>

#include "cache/keys/object_key.h"
#include "http/message.h"
#include "protocol/view.h"

namespace freshet {

// What etcd should hold of the published pages that this server owns, in case
// it is restored from a snapshot: each one's revision, and the content of the
// newest of those that it has written or read. Thread-safe.
class PageLedger {
 public:
  struct Entry {
    int64_t revision = 0;
    std::shared_ptr<const HttpResponse> content = nullptr;
  };
  struct Pages {
    bool Owns(const Url& url) const {
      return own_index && view.OwnerOf(url.target) == own_index;
    }

    View view = {};
    std::optional<size_t> own_index = std::nullopt;
    std::map<Url, Entry> entries = {};
  };

  // These are now the server's pages. Those that are unchanged keep their
  // content.
  void Reset(Pages pages);
  void OnRead(const Url& url, int64_t revision, const HttpResponse& content);
  void OnWritten(const Url& url, int64_t revision,
                 const HttpResponse& content) {
    OnRead(url, revision, content);
    last_write_ = revision;
  }
  void OnRemoved(const Url& url);

  // Its revision is zero if the page is not known.
  Entry Find(const Url& url) const;
  Pages All() const;
  // Its revision; zero if there was none since the last Reset.
  int64_t last_write() const { return last_write_; }

 private:
  void DropContent(Entry& entry);

  mutable std::mutex mutex_;
  Pages pages_;
  std::atomic<int64_t> last_write_ = 0;
  std::map<int64_t, Url> with_content_;  // By revision.
  size_t content_bytes_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_PAGE_LEDGER_H_
