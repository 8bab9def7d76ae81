#ifndef FRESHET_SERVER_STORE_COPY_FILE_H_
#define FRESHET_SERVER_STORE_COPY_FILE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "server/site/copy_disk.h"
#include "server/store/database.h"

namespace freshet {

using NameTest = absl::FunctionRef<bool(const ObjectFacts&)>;
bool IsNamed(const DiskCopy& held, NameTest names);

// The SQLite file of copies. Calls block, and changes wait in one transaction
// for Commit. After an error, Rollback or discard the file. Use it on one
// thread at a time.
class CopyFile {
 public:
  // What tells whether the file is as it was left.
  struct Marks {
    int64_t run = 0;  // The History::first_version of the last run to use it.
    int64_t change = 0;  // The number of the last change that it has.
    int64_t purges = 0;
  };

  // Copies are listed under their targets and tags. This is a range of that
  // list.
  struct Range {
    std::string from;
    std::string to;
    int64_t after_id = 0;
  };

  static absl::StatusOr<CopyFile> Open(const std::string& path);
  static int64_t HashOf(const Url& url);
  // They hold all that the selector may name.
  static std::vector<Range> RangesOf(const Selector& selector);

  absl::StatusOr<Marks> ReadMarks();
  // With `is_synced`, it and all before it outlast a power cut.
  absl::Status Commit(const Marks& marks, bool is_synced);
  void Rollback();

  absl::Status Put(const ObjectKey& key, const Copy& copy, int64_t change);
  absl::Status Remove(int64_t url_hash);
  // A copy that was last put up to `stale_until` may have changed.
  absl::StatusOr<std::optional<DiskCopy>> Find(const Url& url,
                                               const Headers& request,
                                               int64_t stale_until);

  // Invalidates those of the range's next few hundred copies that it `names`,
  // and returns their number. The range is then what remains, which may be
  // empty.
  absl::StatusOr<size_t> InvalidateSome(Range& range, Invalidation kind,
                                        NameTest names);

  absl::StatusOr<size_t> UsedBytes();
  // Removes the copies that were used longest ago, until it takes no more.
  absl::Status ShrinkTo(size_t bytes);

  bool has_changes() const { return is_in_transaction_; }
  // Whether a copy has been removed or replaced since the last synced commit.
  bool has_unsynced_removal() const { return has_unsynced_removal_; }

 private:
  explicit CopyFile(Database database) : database_(std::move(database)) {}

  absl::Status Write(const std::string& statement,
                     const std::vector<Database::Value>& values);
  absl::Status RemoveRow(int64_t id);

  Database database_;
  bool is_in_transaction_ = false;
  bool has_unsynced_removal_ = true;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_STORE_COPY_FILE_H_
