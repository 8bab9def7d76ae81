#include "server/store/change_ring.h"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <tuple>
#include <utility>

namespace freshet {
namespace {

// The first has the count of purges and its complement, and the rest a change
// each.
struct Entry {
  int64_t number = 0;
  int64_t value = 0;
};

constexpr ssize_t kEntryBytes = sizeof(Entry);
constexpr ssize_t kFileBytes = (1 + ChangeRing::kChanges) * kEntryBytes;

}  // namespace

absl::StatusOr<ChangeRing> ChangeRing::Open(const std::string& path) {
  Descriptor file(
      open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR));
  if (!file.is_open()) return SystemError(errno);
  return ChangeRing(std::move(file));
}

void ChangeRing::NoteChange(int64_t number, int64_t url_hash) const {
  const Entry entry{number, url_hash};
  std::ignore = pwrite(file_.get(), &entry, sizeof entry,
                       (1 + number % kChanges) * kEntryBytes);
}

absl::Status ChangeRing::NotePurges(int64_t count) const {
  const Entry entry{count, ~count};
  return pwrite(file_.get(), &entry, sizeof entry, 0) == kEntryBytes &&
                 fdatasync(file_.get()) == 0
             ? absl::OkStatus()
             : SystemError(errno);
}

absl::Status ChangeRing::Clear() const {
  const std::vector<Entry> entries(1 + kChanges);
  return pwrite(file_.get(), entries.data(), kFileBytes, 0) == kFileBytes
             ? NotePurges(0)
             : SystemError(ENOSPC);
}

std::optional<std::vector<int64_t>> ChangeRing::MissedBy(int64_t change,
                                                         int64_t purges) const {
  std::vector<Entry> entries(1 + kChanges);
  if (pread(file_.get(), entries.data(), kFileBytes, 0) != kFileBytes ||
      entries[0].value != ~entries[0].number || entries[0].number > purges)
    return std::nullopt;
  std::vector<int64_t> hashes;
  for (size_t index = 1; index < entries.size(); ++index) {
    if (entries[index].number > change + kChanges) return std::nullopt;
    if (entries[index].number > change) hashes.push_back(entries[index].value);
  }
  return hashes;
}

}  // namespace freshet
