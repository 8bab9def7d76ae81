#include "server/state_store.h"

#include <sqlite3.h>

#include <filesystem>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

constexpr int kApplicationId = 0x46525348;  // "FRSH"

}  // namespace

absl::StatusOr<StateStore> StateStore::Open(const std::string& directory) {
  std::error_code error;
  std::filesystem::create_directories(directory, error);
  if (error) {
    return absl::FailedPreconditionError(absl::StrCat(
        "cannot make the state directory ", directory, ": ", error.message()));
  }
  const std::string path = std::filesystem::path(directory) / "state.sqlite";
  sqlite3* database = nullptr;
  const int result = sqlite3_open(path.c_str(), &database);
  StateStore store(path, std::shared_ptr<sqlite3>(database, sqlite3_close));
  if (result != SQLITE_OK) return store.LastError();

  absl::Status status =
      store.Execute("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE");
  if (status.ok()) status = store.CheckFormat();
  if (status.ok()) status = store.Execute("COMMIT");
  if (!status.ok()) return status;
  return store;
}

absl::Status StateStore::CheckFormat() {
  const absl::StatusOr<int64_t> tables =
      QueryNumber("SELECT count(*) FROM sqlite_schema");
  if (!tables.ok()) return tables.status();
  if (*tables == 0) {
    return Execute(absl::StrCat("PRAGMA application_id = ", kApplicationId,
                                "; PRAGMA user_version = ", kFormatVersion,
                                "; CREATE TABLE epoch (value INTEGER NOT NULL);"
                                "INSERT INTO epoch VALUES (0)"));
  }
  if (QueryNumber("PRAGMA application_id").value_or(0) != kApplicationId) {
    return absl::FailedPreconditionError(absl::StrCat(
        path_, " is not a Freshet state file; use another --state-dir"));
  }
  const int64_t version = QueryNumber("PRAGMA user_version").value_or(0);
  if (version > kFormatVersion) {
    return absl::FailedPreconditionError(absl::StrCat(
        path_, " has format ", version, ", and this release reads up to ",
        kFormatVersion, "; run the newer release, or use another --state-dir"));
  }
  return absl::OkStatus();
}

absl::StatusOr<int64_t> StateStore::NextEpoch(int64_t at_least) {
  const absl::Status status = Execute(
      absl::StrCat("UPDATE epoch SET value = max(value + 1, ", at_least, ")"));
  if (!status.ok()) return status;
  return QueryNumber("SELECT value FROM epoch");
}

absl::Status StateStore::Execute(const std::string& statements) {
  return sqlite3_exec(database_.get(), statements.c_str(), nullptr, nullptr,
                      nullptr) == SQLITE_OK
             ? absl::OkStatus()
             : LastError();
}

absl::StatusOr<int64_t> StateStore::QueryNumber(const std::string& query) {
  sqlite3_stmt* statement = nullptr;
  const absl::Cleanup finalize = [&] { sqlite3_finalize(statement); };
  if (sqlite3_prepare_v2(database_.get(), query.c_str(), -1, &statement,
                         nullptr) != SQLITE_OK ||
      sqlite3_step(statement) != SQLITE_ROW) {
    return LastError();
  }
  return sqlite3_column_int64(statement, 0);
}

absl::Status StateStore::LastError() const {
  const int code = sqlite3_errcode(database_.get());
  if (code == SQLITE_BUSY) {
    return absl::FailedPreconditionError(absl::StrCat(
        path_, " is in use by another server; give each its own --state-dir"));
  }
  const bool damaged = code == SQLITE_NOTADB || code == SQLITE_CORRUPT;
  return absl::FailedPreconditionError(absl::StrCat(
      "cannot use ", path_, ": ", sqlite3_errmsg(database_.get()),
      damaged ? "; it is damaged and has been left as it is. Restore it, "
                "or move it away to start afresh"
              : ""));
}

}  // namespace freshet
