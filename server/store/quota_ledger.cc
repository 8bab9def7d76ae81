#include "server/store/quota_ledger.h"

#include <algorithm>
#include <cerrno>
#include <system_error>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "base/event_loop.h"
#include "base/json.h"

namespace freshet {
namespace {

constexpr int kMostFiles = 256;

double WallSeconds() {
  return absl::ToDoubleSeconds(absl::Now() - absl::UnixEpoch());
}

}  // namespace

// Servers on one machine may share the folder, so each takes the first file for
// its origin that no other has.
absl::StatusOr<Database> QuotaLedger::Lock(const SiteOptions& site) const {
  if (!folder_.Make())
    return absl::FailedPreconditionError(absl::StrCat(
        "cannot keep the quota in ", folder_.path().string(), ": ",
        std::generic_category().message(errno), "; give a --state-dir"));
  const std::string tag = StateFolder::TagOf(
      absl::StrCat(site.name, " ",
                   site.edge_origin ? site.edge_origin->url.ToString() : ""));
  for (int index = 0;; ++index) {
    absl::StatusOr<Database> database = Database::Open(
        folder_.path() / absl::StrCat("quota", tag, index, ".sqlite"));
    if (!database.ok()) return database;
    absl::Status status;
    for (const char* statement :
         {"PRAGMA locking_mode = EXCLUSIVE", "PRAGMA journal_mode = WAL",
          "PRAGMA synchronous = NORMAL",
          "CREATE TABLE IF NOT EXISTS quota (one INTEGER PRIMARY KEY, id BLOB, "
          "saved_at REAL, record BLOB)",
          "PRAGMA user_version = 1"}) {
      if (status.ok()) status = database->Run(statement);
    }
    if (status.ok()) return database;
    if (!database->IsLockedByAnother() || index == kMostFiles) return status;
  }
}

absl::Status QuotaLedger::Open(Instant now, Site& site) {
  if (!site.quota().is_metered() || files_.contains(&site))
    return absl::OkStatus();
  absl::StatusOr<Database> database = Lock(site.options());
  if (!database.ok()) return database.status();
  File file{*std::move(database), absl::StrCat(RandomSeed())};
  absl::StatusOr<json::object> record = json::object();
  double age = 0;
  absl::Status status =
      file.database.Run("SELECT id, saved_at, record FROM quota", {},
                        [&](const Database::Row& row) {
                          file.id = row.Bytes(0);
                          age = std::max(WallSeconds() - row.Real(1), 0.0);
                          record = ParseJsonObject(row.Bytes(2));
                        });
  if (!status.ok()) return status;
  if (!record.ok())
    return absl::DataLossError(absl::StrCat(
        file.database.path(),
        " is damaged; move it away to start with the whole quota"));
  site.quota().Restore(now, now - FromSeconds(age), *record);
  files_.emplace(&site, std::move(file));
  return absl::OkStatus();
}

void QuotaLedger::Save(Instant now, Site& site) {
  const auto found = files_.find(&site);
  if (found == files_.end()) return;
  File& file = found->second;
  const absl::Status status = file.database.Run(
      "REPLACE INTO quota VALUES (1, ?, ?, ?)",
      {file.id, WallSeconds(), SerializeJson(site.quota().Save(now))});
  if (!status.ok())
    warning_.Log(now,
                 absl::StrCat(status.message(),
                              "; after a restart, the quota may be exceeded"));
}

}  // namespace freshet
