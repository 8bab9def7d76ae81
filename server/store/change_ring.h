#ifndef FRESHET_SERVER_STORE_CHANGE_RING_H_
#define FRESHET_SERVER_STORE_CHANGE_RING_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "net/socket.h"

namespace freshet {

// A small file that says what the file of copies should have, so that the next
// run can tell what is missing from it. It lists the URLs of the latest
// changes, each written before readers can see that change, and counts the
// confirmed purges. It never grows, so it works on a full disk. Thread-safe.
class ChangeRing {
 public:
  static constexpr int64_t kChanges = 16'384;

  static absl::StatusOr<ChangeRing> Open(const std::string& path);

  // This only copies to the kernel, which outlasts `kill -9`. Numbers start at
  // one.
  void NoteChange(int64_t number, int64_t url_hash) const;
  // This waits for the disk.
  absl::Status NotePurges(int64_t count) const;
  absl::Status Clear() const;

  // The URLs of the changes after `change`. Nothing if a file with just these
  // marks lacks a purge, or more changes than are listed.
  std::optional<std::vector<int64_t>> MissedBy(int64_t change,
                                               int64_t purges) const;

 private:
  explicit ChangeRing(Descriptor file) : file_(std::move(file)) {}

  Descriptor file_;
};

}  // namespace freshet

#endif  // FRESHET_SERVER_STORE_CHANGE_RING_H_
