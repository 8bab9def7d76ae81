// A thin layer over SQLite.

#ifndef FRESHET_SERVER_STORE_DATABASE_H_
#define FRESHET_SERVER_STORE_DATABASE_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

struct sqlite3;
struct sqlite3_stmt;

namespace freshet {

// Errors name the file, and say what to do about a lock, damage or a full disk.
// Use it on one thread at a time.
class Database {
 public:
  // A string is bound as a blob.
  using Value = std::variant<int64_t, double, absl::string_view>;

  class Row {
   public:
    explicit Row(sqlite3_stmt* statement) : statement_(statement) {}
    int64_t Integer(int column) const;
    double Real(int column) const;
    std::string Bytes(int column) const;

   private:
    sqlite3_stmt* statement_;
  };

  static absl::StatusOr<Database> Open(std::string path);

  // Runs one statement, with a value for each ? in it. The statement stays
  // compiled, so its text should be one of a few.
  absl::Status Run(const std::string& statement,
                   const std::vector<Value>& values = {},
                   const std::function<void(const Row&)>& on_row = nullptr);
  absl::StatusOr<int64_t> QueryInteger(const std::string& query);
  // Commits all that `work` does, or none of it.
  absl::Status Transaction(const std::function<absl::Status()>& work);
  // Lets small transactions that add nothing commit on a full disk. REQUIRES:
  // the file is locked, and has been read.
  absl::Status ReserveRoomToDelete();

  // Whether that is why the last statement failed.
  bool IsLockedByAnother() const { return is_locked_by_another_; }
  const std::string& path() const { return path_; }

 private:
  Database(std::string path, std::shared_ptr<sqlite3> handle)
      : path_(std::move(path)), handle_(std::move(handle)) {}
  absl::Status LastError() const;

  std::string path_;
  std::shared_ptr<sqlite3> handle_;
  absl::flat_hash_map<std::string, std::shared_ptr<sqlite3_stmt>> statements_;
  mutable bool is_locked_by_another_ = false;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_STORE_DATABASE_H_
