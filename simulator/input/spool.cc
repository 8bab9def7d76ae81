#include "simulator/input/spool.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <queue>
#include <string>

#include "absl/strings/str_cat.h"
#include "base/check.h"

namespace freshet {
namespace {

constexpr size_t kTailLength = 1 << 16;
constexpr size_t kRunLength = 1 << 18;
constexpr size_t kEventsAtOnce = 1 << 12;

// Prefers /var/tmp, since /tmp is often held in memory.
std::string TemporaryFolder() {
  const char* chosen = std::getenv("TMPDIR");
  if (chosen != nullptr && *chosen != '\0') return chosen;
  return access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

int OpenNamelessFile() {
  std::string path = TemporaryFolder() + "/freshet-XXXXXX";
  const int file = mkostemp(path.data(), O_CLOEXEC);
  if (file >= 0) unlink(path.c_str());
  return file;
}

// Repeats pread or pwrite until `count` sightings have moved. Returns errno.
template <typename Transfer>
int TransferAll(Transfer transfer, int file, Sighting* sightings, size_t count,
                size_t first) {
  char* bytes = reinterpret_cast<char*>(sightings);
  const size_t total = count * sizeof(Sighting);
  for (size_t done = 0; done < total;) {
    const ssize_t moved =
        transfer(file, bytes + done, total - done,
                 static_cast<off_t>(first * sizeof(Sighting) + done));
    if (moved <= 0) return moved == 0 ? EIO : errno;
    done += moved;
  }
  return 0;
}

bool Precedes(const Sighting& a, const Sighting& b) {
  return a.time != b.time ? a.time < b.time : a.page < b.page;
}

}  // namespace

Spool::~Spool() {
  if (file_ >= 0) close(file_);
}

void Spool::Add(const Sighting& sighting) {
  tail_.push_back(sighting);
  if (tail_.size() < kTailLength) return;
  if (written_ == 0) file_ = OpenNamelessFile();
  if (error_ == 0) {
    error_ = file_ < 0 ? errno
                       : TransferAll(pwrite, file_, tail_.data(), tail_.size(),
                                     written_);
  }
  written_ += tail_.size();
  tail_.clear();
}

void Spool::Read(size_t first, size_t count,
                 std::vector<Sighting>& block) const {
  FRESHET_CHECK(first + count <= size());
  block.assign(count, {});
  const size_t from_file =
      std::min(count, written_ - std::min(first, written_));
  if (error_ == 0) {
    if (const int error =
            TransferAll(pread, file_, block.data(), from_file, first))
      error_ = error;
  }
  for (size_t i = from_file; i < count; ++i)
    block[i] = tail_[first + i - written_];
}

void Spool::ReadEvents(size_t first, std::vector<Event>& block) const {
  std::vector<Sighting> sightings;
  Read(first, std::min(kEventsAtOnce, size() - first), sightings);
  block.clear();
  for (const Sighting& sighting : sightings)
    block.push_back({sighting.time, sighting.page});
}

absl::Status Spool::status() const {
  if (error_ == 0) return absl::OkStatus();
  return absl::ResourceExhaustedError(absl::StrCat(
      "cannot use a temporary file in ", TemporaryFolder(), ": ",
      std::strerror(error_),
      "; set TMPDIR to a folder with room for 64 bytes a request"));
}

void SightingSorter::Add(const Sighting& sighting) {
  run_.push_back(sighting);
  if (run_.size() == kRunLength) FinishRun();
}

void SightingSorter::FinishRun() {
  std::ranges::stable_sort(run_, Precedes);
  for (const Sighting& sighting : run_) runs_.Add(sighting);
  run_.clear();
}

absl::Status SightingSorter::Drain(
    absl::FunctionRef<void(const Sighting&)> visit) {
  FinishRun();
  run_.shrink_to_fit();
  struct Run {
    size_t next;  // In the spool.
    size_t end;
    // In reverse order, so that the earliest is at the back.
    std::vector<Sighting> block = {};
  };
  std::vector<Run> runs;
  for (size_t first = 0; first < runs_.size(); first += kRunLength) {
    runs.push_back({first, std::min(first + kRunLength, runs_.size())});
  }
  const auto leaves_later = [](const Run* a, const Run* b) {
    return a < b ? Precedes(b->block.back(), a->block.back())
                 : !Precedes(a->block.back(), b->block.back());
  };
  std::priority_queue<Run*, std::vector<Run*>, decltype(leaves_later)> open;
  const auto offer = [&](Run& run) {
    if (run.block.empty()) {
      runs_.Read(run.next,
                 std::min(kTailLength / runs.size() + 1, run.end - run.next),
                 run.block);
      run.next += run.block.size();
      std::ranges::reverse(run.block);
    }
    if (!run.block.empty()) open.push(&run);
  };
  for (Run& run : runs) offer(run);
  while (!open.empty() && status().ok()) {
    Run& run = *open.top();
    open.pop();
    visit(run.block.back());
    run.block.pop_back();
    offer(run);
  }
  return status();
}

}  // namespace freshet
