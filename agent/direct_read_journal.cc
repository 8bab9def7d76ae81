#include "agent/direct_read_journal.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <fstream>
#include <system_error>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/bounds.h"
#include "base/event_loop.h"
#include "protocol/messages.h"

namespace freshet {
namespace {

namespace fs = std::filesystem;

// A file is named by this, the two tags and a random part. Each line has a
// host, a space and a target.
constexpr const char* kPrefix = "direct-reads";
constexpr size_t kMaxBytes = 32 << 20;
// By then, a file that no run has taken over is of no use.
constexpr auto kLongestKept = std::chrono::days(30);

void Remove(const std::vector<fs::path>& files) {
  std::error_code ignored;
  for (const fs::path& file : files) fs::remove(file, ignored);
}

bool HasEnded(const fs::path& file) {
  const int descriptor = open(file.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (descriptor < 0) return false;
  const bool is_free = flock(descriptor, LOCK_SH | LOCK_NB) == 0;
  close(descriptor);
  return is_free;
}

void ReadUrls(const fs::path& file, std::vector<Url>& urls) {
  std::ifstream stream(file);
  size_t bytes = 0;
  for (std::string line; bytes < kMaxBytes && std::getline(stream, line);
       bytes += line.size() + 1) {
    const size_t space = line.find(" /");
    if (space == std::string::npos) continue;
    Url url{line.substr(0, space), line.substr(space + 1)};
    if (std::ranges::all_of(url.host + url.target, absl::ascii_isgraph))
      urls.push_back(std::move(url));
  }
}

}  // namespace

DirectReadJournal::DirectReadJournal(StateFolder folder,
                                     const std::string& parents,
                                     const std::string& listen)
    : folder_(std::move(folder)),
      parents_tag_(StateFolder::TagOf(parents)),
      listen_tag_(StateFolder::TagOf(listen)) {}

DirectReadJournal::~DirectReadJournal() {
  if (descriptor_ >= 0) close(descriptor_);
}

std::vector<Url> DirectReadJournal::Recall() {
  std::vector<Url> urls;
  if (!folder_.IsOurs()) return urls;
  std::error_code error;
  for (fs::directory_iterator entry(folder_.path(), error);
       entry != fs::directory_iterator(); entry.increment(error)) {
    const fs::path& file = entry->path();
    const std::string name = file.filename();
    if (!name.starts_with(kPrefix) || !HasEnded(file)) continue;
    if (absl::StrContains(name, parents_tag_) ||
        absl::StrContains(name, listen_tag_)) {
      ReadUrls(file, urls);
      files_.push_back(file);
      if (absl::StrContains(name, listen_tag_)) superseded_.push_back(file);
    } else if (entry->last_write_time(error) <
               fs::file_time_type::clock::now() - kLongestKept) {
      fs::remove(file, error);
    }
  }
  return urls;
}

bool DirectReadJournal::OpenOwnFile() {
  if (!folder_.Make()) return false;
  std::string path = folder_.path() /
                     absl::StrCat(kPrefix, parents_tag_, listen_tag_, "XXXXXX");
  descriptor_ = mkostemp(path.data(), O_CLOEXEC);
  if (descriptor_ < 0) return false;
  flock(descriptor_, LOCK_EX);
  files_.emplace_back(path);
  return true;
}

void DirectReadJournal::Append(const std::vector<Url>& urls) {
  if (urls.empty() || bytes_ >= kMaxBytes) return;
  // Each line starts afresh, in case the last write was cut short.
  std::string lines;
  for (const Url& url : urls)
    absl::StrAppend(&lines, "\n", url.host, " ", url.target);
  // Nothing is written or read back past the limit.
  if (bytes_ + lines.size() >= kMaxBytes) {
    NoteBound(Bound::kDirectReads);
    lines.insert(0, absl::StrCat("\n", kEveryHost, " /"));
  }
  if ((descriptor_ >= 0 || OpenOwnFile()) &&
      write(descriptor_, lines.data(), lines.size()) == std::ssize(lines)) {
    bytes_ += lines.size();
    Remove(std::exchange(superseded_, {}));
    return;
  }
  warning_.Log(
      Now(),
      absl::StrCat("cannot write in ", folder_.path().string(), ": ",
                   std::generic_category().message(errno),
                   "; if this agent is killed before its server is back, it "
                   "may go back to older pages. Give it a --state-dir"));
}

void DirectReadJournal::Clear() {
  Remove(std::exchange(files_, {}));
  if (descriptor_ >= 0) close(std::exchange(descriptor_, -1));
  bytes_ = 0;
}

}  // namespace freshet
