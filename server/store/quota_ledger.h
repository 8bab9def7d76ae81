#ifndef FRESHET_SERVER_STORE_QUOTA_LEDGER_H_
#define FRESHET_SERVER_STORE_QUOTA_LEDGER_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "base/log.h"
#include "base/state_folder.h"
#include "server/site/site.h"
#include "server/store/database.h"

namespace freshet {

// Keeps what has been spent of each metered origin's quota from one run to the
// next, even without --state-dir. A request may leave only once it is on
// record, so this writes on the caller's thread; it waits for the disk only at
// a checkpoint. That outlasts `kill -9`, while a power cut may lose the last
// writes.
class QuotaLedger {
 public:
  // An empty `state_dir` is as for StateFolder.
  explicit QuotaLedger(const std::string& state_dir) : folder_(state_dir) {}

  // Restores the site's quota. Does nothing if the site is open, or not
  // metered.
  absl::Status Open(Instant now, Site& site);
  // Does nothing unless the site is open. A failure is logged.
  void Save(Instant now, Site& site);

  // Names the site's record, and is the same for as long as that lasts.
  std::string IdOf(const Site& site) const { return files_.at(&site).id; }

 private:
  struct File {
    Database database;
    std::string id;
  };

  absl::StatusOr<Database> Lock(const SiteOptions& site) const;

  const StateFolder folder_;
  std::map<const Site*, File> files_;
  ThrottledWarning warning_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_STORE_QUOTA_LEDGER_H_
