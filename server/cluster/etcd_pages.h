#ifndef FRESHET_SERVER_CLUSTER_ETCD_PAGES_H_
#define FRESHET_SERVER_CLUSTER_ETCD_PAGES_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "protocol/view.h"
#include "server/cluster/etcd.h"
#include "server/cluster/page_ledger.h"
#include "server/store/page_store.h"

namespace freshet {

// The key that holds the view. Its revision is the view's revision, and writes
// by members are conditional on it.
inline constexpr const char* kViewKey = "state/view";
// Every publish writes this key too, so that members can see if one is undone.
inline constexpr const char* kPublishesKey = "state/publishes";

// A cluster's published pages, in etcd. A change succeeds only while the view
// is the one that this server has, so a deposed server overwrites nothing.
class EtcdPages final : public PageStore {
 public:
  explicit EtcdPages(std::unique_ptr<Etcd> etcd) : etcd_(std::move(etcd)) {}

  struct Listed {
    Publication page;
    int64_t revision = 0;
  };

  struct Restore {
    int64_t revision = 0;  // That etcd had when it was noticed.
    // A page that is missing may have been purged since, and must stay so.
    bool others_may_have_purged = false;
  };

  // Lists all pages, without their bodies. That may take many requests to etcd;
  // `between` runs between them, and an error from it stops the listing.
  static absl::StatusOr<std::vector<Listed>> List(
      Etcd& etcd, const std::function<absl::Status()>& between);
  // After a restore, brings the pages that
  // `ledger` owns up to date again. One whose content the ledger lacks is
  // removed, since etcd's is older than what readers have seen. `between` is as
  // for List.
  static absl::Status Repair(Etcd& etcd, PageLedger& ledger, Restore restore,
                             const std::function<absl::Status()>& between);

  // These two are thread-safe.
  void SetView(View view, std::optional<size_t> own_index);
  const std::shared_ptr<PageLedger>& ledger() const { return ledger_; }

  absl::Status Put(const Publication& publication) override;
  absl::Status Remove(const std::vector<Url>& urls) override;
  absl::StatusOr<HttpResponse> Get(const Url& url) override;

  // For a server that has not joined yet. Returns AlreadyExists, and changes
  // nothing, if the cluster has a different page at that URL.
  absl::Status PutIfAbsent(const Publication& publication);

 private:
  absl::StatusOr<std::pair<std::string, int64_t>> FenceFor(const Url& url);

  const std::unique_ptr<Etcd> etcd_;
  const std::shared_ptr<PageLedger> ledger_ = std::make_shared<PageLedger>();
  std::mutex mutex_;
  View view_;
  std::optional<size_t> own_index_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_CLUSTER_ETCD_PAGES_H_
