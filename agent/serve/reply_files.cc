#include "agent/serve/reply_files.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>

#include "base/process.h"

namespace freshet {
namespace {

// Below this size, copying a body costs less than a second system call.
constexpr size_t kSmallest = 16 << 10;
// A larger one would hold up the thread's readers while its file is written.
constexpr size_t kLargest = 4 << 20;
constexpr size_t kLeastRoom = 8 << 20;
// Each takes one of the process's descriptors.
constexpr size_t kMostFiles = 512;
constexpr Duration kLongestUnused = std::chrono::seconds(10);

std::atomic<size_t> bytes_in_files = 0;
std::atomic<size_t> open_files = 0;

// Huge pages would make sending a fifth cheaper, but take 2 MiB and several
// milliseconds for each file.
// Sockets may still hold its pages, so a file is never written twice.
std::shared_ptr<const Descriptor> FileOf(absl::string_view body) {
  Descriptor file(memfd_create("reply", MFD_CLOEXEC));
  if (!file.is_open() ||
      write(file.get(), body.data(), body.size()) != std::ssize(body))
    return nullptr;
  bytes_in_files += body.size();
  ++open_files;
  return {new Descriptor(std::move(file)),
          [size = body.size()](const Descriptor* closed) {
            delete closed;
            bytes_in_files -= size;
            --open_files;
          }};
}

}  // namespace

void ReplyFiles::Attach(Instant now, const StoredCopy& stored, bool is_busy,
                        Reply& reply) {
  const size_t size = reply.body.size();
  if (size < kSmallest || size > kLargest) return;
  auto found = files_.find(reply.body.data());
  // Another body may since have been given the same address.
  if (found != files_.end() && found->second.stored.expired())
    files_.erase(std::exchange(found, files_.end()));
  if (found == files_.end()) {
    if (!is_busy || bytes_in_files + size > room_ ||
        open_files >= std::min(kMostFiles, FileLimit() / 16))
      return;
    found = files_
                .emplace(reply.body.data(),
                         File{stored.weak_from_this(), FileOf(reply.body), now})
                .first;
  }
  found->second.used_at = now;
  reply.file = found->second.descriptor;
}

void ReplyFiles::Trim(Instant now, size_t spare_memory) {
  room_ = kLeastRoom + spare_memory / 2;
  absl::erase_if(files_, [&](const auto& entry) {
    return entry.second.stored.expired() ||
           now - entry.second.used_at > kLongestUnused ||
           bytes_in_files > room_;
  });
}

}  // namespace freshet
