#ifndef FRESHET_SERVER_STATE_STORE_H_
#define FRESHET_SERVER_STATE_STORE_H_

#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "absl/status/statusor.h"

struct sqlite3;

namespace freshet {

// What the server keeps between runs, in one SQLite file. The file is locked
// while the store is open.
class StateStore {
 public:
  static constexpr int kFormatVersion = 1;

  // Makes the directory and the file if need be. A file that is damaged, newer,
  // another program's or in use is refused, and left as it is.
  static absl::StatusOr<StateStore> Open(const std::string& directory);

  // Returns a number that is at least `at_least` and above all that it returned
  // before. It is on disk by then.
  absl::StatusOr<int64_t> NextEpoch(int64_t at_least);

 private:
  StateStore(std::string path, std::shared_ptr<sqlite3> database)
      : path_(std::move(path)), database_(std::move(database)) {}

  absl::Status CheckFormat();
  absl::Status Execute(const std::string& statements);
  absl::StatusOr<int64_t> QueryNumber(const std::string& query);
  absl::Status LastError() const;

  std::string path_;
  std::shared_ptr<sqlite3> database_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_STATE_STORE_H_
