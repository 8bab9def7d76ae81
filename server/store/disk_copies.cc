#include "server/store/disk_copies.h"

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <utility>

#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

constexpr const char* kCopiesFile = "copies.sqlite";
constexpr const char* kRingFile = "copies.ring";
constexpr size_t kMostQueuedBytes = 32 << 20;
// After this, the origin is asked instead.
constexpr Duration kLongestRead = std::chrono::seconds(2);

}  // namespace

DiskCopies::DiskCopies(EventLoop& loop, Options options, ChangeRing ring)
    : loop_(loop),
      options_(std::move(options)),
      ring_(std::move(ring)),
      keeper_(thread_.loop(),
              std::filesystem::path(options_.folder) / kCopiesFile,
              options_.max_bytes, ring_) {}

absl::StatusOr<std::unique_ptr<DiskCopies>> DiskCopies::Open(EventLoop& loop,
                                                             Options options) {
  const std::filesystem::path folder = options.folder;
  if (options.max_bytes == 0) {
    std::error_code ignored;
    for (const std::string& name :
         {std::string(kCopiesFile), absl::StrCat(kCopiesFile, "-wal"),
          absl::StrCat(kCopiesFile, "-spare"), std::string(kRingFile)})
      std::filesystem::remove(folder / name, ignored);
    return nullptr;
  }
  absl::StatusOr<ChangeRing> ring = ChangeRing::Open(folder / kRingFile);
  if (!ring.ok()) return ring.status();
  std::unique_ptr<DiskCopies> copies(
      new DiskCopies(loop, std::move(options), *std::move(ring)));
  const absl::StatusOr<int64_t> last_change =
      copies->keeper_.Open(copies->options_.history);
  if (!last_change.ok()) return last_change.status();
  copies->last_change_ = *last_change;
  return copies;
}

DiskCopies::~DiskCopies() {
  thread_.Call([this] { keeper_.Finish(); });
  thread_.Join();
}

void DiskCopies::Keep(const ObjectKey& key, std::shared_ptr<const Copy> copy) {
  for (auto& [id, search] : searches_)
    search.has_missed_change |= search.url == key.url;
  ring_.NoteChange(++last_change_, CopyFile::HashOf(key.url));
  // A disk that is this far behind cannot be told of each change.
  if (is_giving_up_ || queued_changes_ >= ChangeRing::kChanges / 2) {
    if (!is_giving_up_.exchange(true))
      thread_.loop().Post([this] {
        LogWarning("the disk cannot keep up, so the copies on it are dropped");
        keeper_.Discard().IgnoreError();
        is_giving_up_ = false;
      });
    return;
  }
  // Removing is much less work than writing, so this lets it catch up.
  if (queued_bytes_ > kMostQueuedBytes ||
      queued_changes_ > ChangeRing::kChanges / 4)
    copy = nullptr;
  const size_t bytes = copy ? copy->body->size() : 0;
  ++queued_changes_;
  queued_bytes_ += bytes;
  thread_.loop().Post([=, this, number = last_change_] {
    keeper_.Change(number, key, copy);
    --queued_changes_;
    queued_bytes_ -= bytes;
  });
}

void DiskCopies::Invalidate(size_t site, Selector selector, Invalidation kind,
                            Done done) {
  const auto shared = std::make_shared<const Selector>(std::move(selector));
  for (auto& [id, search] : searches_) search.missed.push_back(shared);
  const auto report =
      [this, done = std::move(done)](const absl::StatusOr<size_t>& count) {
        if (!done) return;
        loop_.Post([=, this] {
          done(Now(), count);
          options_.after_callback();
        });
      };
  thread_.loop().Post([=, this] {
    const bool names_all =
        std::ranges::count(shared->prefixes, Url{"", "/"}) > 0;
    // Neither need go through a million copies.
    if (kind == Invalidation::kNotice && (names_all || shared->ban)) {
      keeper_.NoticeAll();
      return report(0);
    }
    if (names_all && options_.sites.size() == 1) {
      const absl::Status status = keeper_.PurgeAll();
      return report(status.ok() ? absl::StatusOr<size_t>(0) : status);
    }
    keeper_.Invalidate(
        {CopyFile::RangesOf(*shared),
         [=, this](const ObjectFacts& object) {
           return options_.sites.IndexOf(object.url.host).value_or(site) ==
                      site &&
                  shared->Names(object);
         },
         kind, report});
  });
}

void DiskCopies::Find(const Url& url, const Headers& request, Found done) {
  if (searches_.empty()) deadline_.Set(Now() + kLongestRead);
  searches_[++last_search_] = {url, request, std::move(done),
                               Now() + kLongestRead};
  Read(last_search_);
}

void DiskCopies::Read(uint64_t id) {
  Search& search = searches_.at(id);
  search.has_missed_change = false;
  search.missed.clear();
  if (is_giving_up_)
    return loop_.Post([this, id] { EndSearch(id, std::nullopt); });
  thread_.loop().Post([this, id, url = search.url, request = search.request,
                       deadline = search.deadline] {
    if (Now() < deadline)
      loop_.Post([this, id, found = keeper_.Find(url, request)]() mutable {
        OnRead(id, std::move(found));
      });
  });
}

void DiskCopies::OnRead(uint64_t id, std::optional<DiskCopy> found) {
  const auto search = searches_.find(id);
  if (search == searches_.end()) return;
  const auto names_it = [&](const std::shared_ptr<const Selector>& selector) {
    return IsNamed(*found, [&](const ObjectFacts& object) {
      return selector->Names(object);
    });
  };
  if (found && (search->second.has_missed_change ||
                std::ranges::any_of(search->second.missed, names_it)))
    return Read(id);
  EndSearch(id, std::move(found));
}

void DiskCopies::EndSearch(uint64_t id, std::optional<DiskCopy> found) {
  const auto search = searches_.extract(id);
  if (search.empty()) return;
  search.mapped().done(Now(), std::move(found));
  options_.after_callback();
}

void DiskCopies::EndOverdueSearches() {
  while (!searches_.empty() && searches_.begin()->second.deadline <= Now())
    EndSearch(searches_.begin()->first, std::nullopt);
  if (!searches_.empty()) deadline_.Set(searches_.begin()->second.deadline);
}

}  // namespace freshet
