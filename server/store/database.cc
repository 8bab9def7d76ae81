#include "server/store/database.h"

#include <fcntl.h>
#include <sqlite3.h>
#include <sys/stat.h>
#include <unistd.h>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

int Bind(sqlite3_stmt* statement, int index, const Database::Value& value) {
  if (const auto* integer = std::get_if<int64_t>(&value))
    return sqlite3_bind_int64(statement, index, *integer);
  if (const auto* real = std::get_if<double>(&value))
    return sqlite3_bind_double(statement, index, *real);
  const absl::string_view bytes = std::get<absl::string_view>(value);
  // A null pointer would bind NULL.
  return sqlite3_bind_blob64(statement, index,
                             bytes.empty() ? "" : bytes.data(), bytes.size(),
                             nullptr);
}

}  // namespace

int64_t Database::Row::Integer(int column) const {
  return sqlite3_column_int64(statement_, column);
}
double Database::Row::Real(int column) const {
  return sqlite3_column_double(statement_, column);
}

std::string Database::Row::Bytes(int column) const {
  const auto* bytes =
      static_cast<const char*>(sqlite3_column_blob(statement_, column));
  return bytes == nullptr
             ? ""
             : std::string(bytes, sqlite3_column_bytes(statement_, column));
}

absl::StatusOr<Database> Database::Open(std::string path) {
  sqlite3* handle = nullptr;
  const int result = sqlite3_open(path.c_str(), &handle);
  Database database(std::move(path),
                    std::shared_ptr<sqlite3>(handle, sqlite3_close_v2));
  if (result != SQLITE_OK) return database.LastError();
  return database;
}

absl::Status Database::Run(const std::string& statement,
                           const std::vector<Value>& values,
                           const std::function<void(const Row&)>& on_row) {
  std::shared_ptr<sqlite3_stmt>& kept = statements_[statement];
  sqlite3_stmt* prepared = kept.get();
  int result = SQLITE_OK;
  if (prepared == nullptr) {
    result = sqlite3_prepare_v2(handle_.get(), statement.c_str(), -1, &prepared,
                                nullptr);
    kept.reset(prepared, sqlite3_finalize);
  }
  const absl::Cleanup reset = [&] { sqlite3_reset(prepared); };
  for (size_t i = 0; i < values.size() && result == SQLITE_OK; ++i) {
    result = Bind(prepared, static_cast<int>(i) + 1, values[i]);
  }
  if (result != SQLITE_OK) return LastError();
  while ((result = sqlite3_step(prepared)) == SQLITE_ROW) {
    if (on_row) on_row(Row(prepared));
  }
  return result == SQLITE_DONE ? absl::OkStatus() : LastError();
}

absl::StatusOr<int64_t> Database::QueryInteger(const std::string& query) {
  int64_t value = 0;
  const absl::Status status =
      Run(query, {}, [&](const Row& row) { value = row.Integer(0); });
  if (!status.ok()) return status;
  return value;
}

absl::Status Database::Transaction(const std::function<absl::Status()>& work) {
  absl::Status status = Run("BEGIN EXCLUSIVE");
  if (!status.ok()) return status;
  status = work();
  if (status.ok()) status = Run("COMMIT");
  // After some errors SQLite has rolled back already.
  if (!status.ok()) Run("ROLLBACK").IgnoreError();
  return status;
}

// A transaction first copies the pages that it changes to the journal. So the
// journal is kept, and written over in place. Debian's SQLite would also blank
// every page that it frees, and copy each of those.
absl::Status Database::ReserveRoomToDelete() {
  constexpr off_t kJournalBytes = 1 << 20;
  absl::Status status = Run("PRAGMA journal_mode = PERSIST");
  status.Update(Run("PRAGMA journal_size_limit = -1"));
  status.Update(Run("PRAGMA secure_delete = FAST"));
  const int journal = open((path_ + "-journal").c_str(),
                           O_RDWR | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
  if (journal < 0) return status;
  // On a disk that is full already, whatever room the journal has must do.
  posix_fallocate(journal, 0, kJournalBytes);
  close(journal);
  return status;
}

absl::Status Database::LastError() const {
  is_locked_by_another_ = sqlite3_errcode(handle_.get()) == SQLITE_BUSY;
  const std::string cause =
      absl::StrCat(path_, ": ", sqlite3_errmsg(handle_.get()));
  switch (sqlite3_errcode(handle_.get())) {
    case SQLITE_BUSY:
      return absl::FailedPreconditionError(absl::StrCat(
          path_,
          " is in use by another server; give each its own --state-dir"));
    case SQLITE_NOTADB:
    case SQLITE_CORRUPT:
      return absl::DataLossError(cause +
                                 "; it is damaged and has been left as it is. "
                                 "Restore it, or move it away to start afresh");
    case SQLITE_FULL:
    case SQLITE_IOERR:
      return absl::ResourceExhaustedError("cannot write " + cause +
                                          "; the disk is full or failing");
    default:
      return absl::FailedPreconditionError("cannot use " + cause);
  }
}

}  // namespace freshet
