#include "server/store/state_store.h"

#include <array>
#include <filesystem>
#include <random>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace freshet {
namespace {

constexpr int kApplicationId = 0x46525348;  // "FRSH"
// A version is an epoch, in milliseconds, followed by this many bits of count.
constexpr int kCountBits = 21;
// If the clock has gone back, a run starts this far above the last one's start.
constexpr int64_t kVersionsPerRun = int64_t{1} << 40;

// Headers are lines of "name:value".
constexpr std::array kTables = {
    "CREATE TABLE history (first_version INTEGER NOT NULL, lineage INTEGER NOT "
    "NULL,"
    " last_purge INTEGER NOT NULL)",
    "CREATE TABLE objects (host BLOB, target BLOB, variant BLOB, varied BLOB,"
    " request_rate REAL, update_rate REAL)",
    "CREATE TABLE publications (host BLOB NOT NULL, target BLOB NOT NULL, "
    "status INTEGER,"
    " headers BLOB, body BLOB, PRIMARY KEY (host, target))"};

// A file may lack this table, and a release that does not know it leaves it
// alone, so it is no new format. Its rows go by key for the same reason.
constexpr const char* kEvidenceTable =
    "CREATE TABLE IF NOT EXISTS evidence (host BLOB, target BLOB, variant BLOB,"
    " evidence BLOB, PRIMARY KEY (host, target, variant)) WITHOUT ROWID";

std::string HeaderLines(const Headers& headers) {
  std::string lines;
  for (const auto& [name, value] : headers)
    absl::StrAppend(&lines, name, ":", value, "\n");
  return lines;
}

Headers ParseHeaderLines(absl::string_view lines) {
  Headers headers;
  for (const absl::string_view line :
       absl::StrSplit(lines, '\n', absl::SkipEmpty())) {
    const std::pair<absl::string_view, absl::string_view> field =
        absl::StrSplit(line, absl::MaxSplits(':', 1));
    headers.Add(field.first, field.second);
  }
  return headers;
}

bool IsRate(double rate) { return rate >= 0 && rate <= 1e12; }

}  // namespace

History FreshHistory(absl::Time now) {
  std::random_device random;
  return {
      .first_version = static_cast<uint64_t>(absl::ToUnixMillis(now))
                       << kCountBits,
      .lineage = std::uniform_int_distribution<uint64_t>(1, INT64_MAX)(random)};
}

absl::StatusOr<StateStore> StateStore::Open(const std::string& directory) {
  std::error_code error;
  std::filesystem::create_directories(directory, error);
  if (error) {
    return absl::FailedPreconditionError(absl::StrCat(
        "cannot make the state directory ", directory, ": ", error.message()));
  }
  absl::StatusOr<Database> database =
      Database::Open(std::filesystem::path(directory) / "state.sqlite");
  if (!database.ok()) return database.status();
  StateStore store(*std::move(database));
  absl::Status status = store.database_.Run("PRAGMA locking_mode = EXCLUSIVE");
  if (status.ok()) status = store.database_.Run("PRAGMA synchronous = FULL");
  if (status.ok())
    status = store.database_.Transaction([&] { return store.CheckFormat(); });
  if (status.ok()) status = store.database_.ReserveRoomToDelete();
  if (status.ok()) status = store.database_.Run(kEvidenceTable);
  if (!status.ok()) return status;
  return store;
}

absl::Status StateStore::CheckFormat() {
  const std::string& path = database_.path();
  const absl::StatusOr<int64_t> tables =
      database_.QueryInteger("SELECT count(*) FROM sqlite_schema");
  if (!tables.ok()) return tables.status();
  const int64_t version =
      database_.QueryInteger("PRAGMA user_version").value_or(0);
  if (*tables == 0 && version == 0) {
    absl::Status status =
        database_.Run(absl::StrCat("PRAGMA application_id = ", kApplicationId));
    status.Update(
        database_.Run(absl::StrCat("PRAGMA user_version = ", kFormatVersion)));
    for (const char* table : kTables) status.Update(database_.Run(table));
    return status;
  }
  if (database_.QueryInteger("PRAGMA application_id").value_or(0) !=
      kApplicationId) {
    return absl::FailedPreconditionError(absl::StrCat(
        path, " is not a Freshet state file; use another --state-dir"));
  }
  if (version > kFormatVersion) {
    return absl::FailedPreconditionError(absl::StrCat(
        path, " has format ", version, ", and this release reads up to ",
        kFormatVersion, "; run the newer release, or use another --state-dir"));
  }
  std::string verdict;
  absl::Status status =
      database_.Run("PRAGMA quick_check(1)", {},
                    [&](const Database::Row& row) { verdict = row.Bytes(0); });
  if (!status.ok() || verdict == "ok") return status;
  return absl::DataLossError(
      absl::StrCat(path, " is damaged (", verdict,
                   ") and has been left as it is. Restore it, or move it away "
                   "to start afresh"));
}

absl::StatusOr<History> StateStore::BeginRun(const History& fresh) {
  History history = fresh;
  const absl::Status status = database_.Transaction([&] {
    absl::Status step = database_.Run(
        "SELECT * FROM history", {}, [&](const Database::Row& row) {
          history = {std::max<uint64_t>(fresh.first_version,
                                        row.Integer(0) + kVersionsPerRun),
                     static_cast<uint64_t>(row.Integer(1)),
                     static_cast<uint64_t>(row.Integer(2)),
                     static_cast<uint64_t>(row.Integer(0))};
        });
    if (step.ok()) step = database_.Run("DELETE FROM history");
    if (!step.ok()) return step;
    return database_.Run("INSERT INTO history VALUES (?, ?, ?)",
                         {static_cast<int64_t>(history.first_version),
                          static_cast<int64_t>(history.lineage),
                          static_cast<int64_t>(history.last_purge)});
  });
  if (!status.ok()) return status;
  return history;
}

absl::Status StateStore::SaveLastPurge(uint64_t number) {
  return database_.Run("UPDATE history SET last_purge = ?",
                       {static_cast<int64_t>(number)});
}

absl::Status StateStore::ReplaceObjects(
    const std::vector<SavedObject>& objects) {
  return database_.Transaction([&] {
    absl::Status status = database_.Run("DELETE FROM objects");
    status.Update(database_.Run("DELETE FROM evidence"));
    for (size_t i = 0; i < objects.size() && status.ok(); ++i) {
      const auto& [key, refresh_headers, rates] = objects[i];
      status = database_.Run("INSERT INTO objects VALUES (?, ?, ?, ?, ?, ?)",
                             {key->url.host, key->url.target, key->variant,
                              HeaderLines(refresh_headers), rates.request_rate,
                              rates.update_rate});
      if (!status.ok() || rates.evidence.empty()) continue;
      status = database_.Run(
          "REPLACE INTO evidence VALUES (?, ?, ?, ?)",
          {key->url.host, key->url.target, key->variant, rates.evidence});
    }
    return status;
  });
}

absl::StatusOr<std::vector<SavedObject>> StateStore::LoadObjects() {
  std::vector<SavedObject> objects;
  const absl::Status status = database_.Run(
      "SELECT objects.*, evidence FROM objects LEFT JOIN evidence USING (host, "
      "target, variant)",
      {}, [&](const Database::Row& row) {
        if (!IsRate(row.Real(4)) || !IsRate(row.Real(5))) return;
        objects.push_back({std::make_shared<ObjectKey>(ObjectKey{
                               {row.Bytes(0), row.Bytes(1)}, row.Bytes(2)}),
                           ParseHeaderLines(row.Bytes(3)),
                           {row.Real(4), row.Real(5), row.Bytes(6)}});
      });
  if (!status.ok()) return status;
  return objects;
}

absl::Status StateStore::Put(const Publication& publication) {
  const auto& [url, response] = publication;
  return database_.Run("REPLACE INTO publications VALUES (?, ?, ?, ?, ?)",
                       {url.host, url.target, int64_t{response.status},
                        HeaderLines(response.headers), response.body});
}

// A few at a time, so that each transaction fits in the room that is reserved.
absl::Status StateStore::Remove(const std::vector<Url>& urls) {
  constexpr size_t kRemovedAtOnce = 32;
  absl::Status status;
  for (size_t first = 0; first < urls.size() && status.ok();
       first += kRemovedAtOnce) {
    status = database_.Transaction([&] {
      absl::Status step;
      for (size_t i = first;
           i < std::min(urls.size(), first + kRemovedAtOnce) && step.ok();
           ++i) {
        step = database_.Run(
            "DELETE FROM publications WHERE host = ? AND target = ?",
            {urls[i].host, urls[i].target});
      }
      return step;
    });
  }
  return status;
}

absl::StatusOr<HttpResponse> StateStore::Get(const Url& url) {
  absl::StatusOr<HttpResponse> response =
      absl::NotFoundError("it is no longer published");
  const absl::Status status = database_.Run(
      "SELECT status, headers, body FROM publications WHERE host = ? AND "
      "target = ?",
      {url.host, url.target}, [&](const Database::Row& row) {
        response = HttpResponse{static_cast<int>(row.Integer(0)),
                                ParseHeaderLines(row.Bytes(1)), row.Bytes(2)};
      });
  if (!status.ok()) return status;
  return response;
}

absl::StatusOr<std::vector<Publication>> StateStore::ListPublications() {
  std::vector<Publication> publications;
  const absl::Status status = database_.Run(
      "SELECT host, target, headers FROM publications", {},
      [&](const Database::Row& row) {
        publications.push_back({{row.Bytes(0), row.Bytes(1)},
                                {.headers = ParseHeaderLines(row.Bytes(2))}});
      });
  if (!status.ok()) return status;
  return publications;
}

}  // namespace freshet
