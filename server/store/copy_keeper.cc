#include "server/store/copy_keeper.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <utility>

#include "absl/strings/str_cat.h"

namespace freshet {
namespace {

// What SQLite's log takes beside the file.
constexpr size_t kLogBytes = 5 << 20;
constexpr Duration kWaitWhenFull = std::chrono::seconds(10);

// Opening the file and removing copies both write to the log. So a spare file
// holds some room, and is given up when the disk is full.
constexpr const char* kSpare = "-spare";
constexpr off_t kSpareBytes = 1 << 20;

void HoldSpareRoom(const std::string& path) {
  std::error_code error;
  const std::filesystem::space_info space =
      std::filesystem::space(std::filesystem::path(path).parent_path(), error);
  if (error || space.available < kLogBytes + kSpareBytes) return;
  const Descriptor spare(open((path + kSpare).c_str(),
                              O_WRONLY | O_CREAT | O_CLOEXEC,
                              S_IRUSR | S_IWUSR));
  posix_fallocate(spare.get(), 0, kSpareBytes);
}

void GiveUpSpareRoom(const std::string& path) {
  unlink((path + kSpare).c_str());
}

// The removal outlasts a power cut.
absl::Status RemoveFiles(const std::string& path) {
  for (const char* suffix : {"", "-wal"}) {
    if (unlink((path + suffix).c_str()) != 0 && errno != ENOENT)
      return absl::InternalError(absl::StrCat("cannot remove ", path, ": ",
                                              SystemError(errno).message()));
  }
  const Descriptor folder(
      open(std::filesystem::path(path).parent_path().c_str(),
           O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  fsync(folder.get());
  return absl::OkStatus();
}

}  // namespace

absl::Status CopyKeeper::Resume(const History& history) {
  std::error_code error;
  if (std::filesystem::file_size(path_, error) >
          max_bytes_ + max_bytes_ / 4 + kLogBytes &&
      !error)
    return absl::FailedPreconditionError("they take more than --max-disk");
  absl::StatusOr<CopyFile> file = CopyFile::Open(path_);
  const absl::StatusOr<CopyFile::Marks> marks =
      file.ok() ? file->ReadMarks() : file.status();
  if (!marks.ok()) return absl::DataLossError("their file is damaged");
  const std::optional<std::vector<int64_t>> missed =
      ring_.MissedBy(marks->change, marks->purges);
  if (marks->run != static_cast<int64_t>(history.last_run) || !missed)
    return absl::FailedPreconditionError("they may have missed a purge");
  absl::Status status;
  for (const int64_t hash : *missed) status.Update(file->Remove(hash));
  // Later changes are numbered above all that the ring has.
  marks_ = {marks_.run, marks->change + ChangeRing::kChanges, marks->purges};
  if (status.ok()) status = file->Commit(marks_, false);
  if (status.ok()) file_.emplace(*std::move(file));
  return status;
}

absl::StatusOr<int64_t> CopyKeeper::Open(const History& history) {
  marks_.run = static_cast<int64_t>(history.first_version);
  GiveUpSpareRoom(path_);
  if (std::error_code ignored; std::filesystem::exists(path_, ignored)) {
    if (const absl::Status status = Resume(history); !status.ok())
      LogWarning("the copies in ", path_, " are not used, since ",
                 status.message());
  }
  if (!file_) {
    marks_ = {marks_.run};
    absl::Status status = Discard();
    if (status.ok()) status = ring_.Clear();
    if (!status.ok()) return status;
  }
  HoldSpareRoom(path_);
  NoticeAll();
  if (file_) used_bytes_ = file_->UsedBytes().value_or(0);
  return marks_.change;
}

absl::Status CopyKeeper::Discard() {
  file_.reset();
  uncommitted_.clear();
  has_uncommitted_purge_ = false;
  used_bytes_ = 0;
  discarded_ = RemoveFiles(path_);
  if (!discarded_.ok()) return discarded_;
  // Only its owner may read it.
  const bool is_made =
      Descriptor(open(path_.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC,
                      S_IRUSR | S_IWUSR))
          .is_open();
  absl::StatusOr<CopyFile> file =
      is_made ? CopyFile::Open(path_) : SystemError(errno);
  if (file.ok() && file->Commit(marks_, false).ok())
    file_.emplace(*std::move(file));
  return discarded_;
}

absl::Status CopyKeeper::PurgeAll() {
  ++marks_.purges;
  ring_.NotePurges(marks_.purges).IgnoreError();
  return Discard();
}

// What failed may have been meant to replace a copy, which must then go.
void CopyKeeper::Check(const absl::Status& status) {
  if (status.ok()) return;
  const bool is_full = absl::IsResourceExhausted(status);
  warning_.Log(
      Now(),
      is_full
          ? absl::StrCat("some copies are not kept: ", status.message())
          : absl::StrCat(path_, " cannot be read, so its copies are dropped"));
  file_->Rollback();
  if (is_full) GiveUpSpareRoom(path_);
  bool is_mended = is_full && !has_uncommitted_purge_;
  for (const int64_t hash : std::exchange(uncommitted_, {}))
    is_mended = is_mended && file_->Remove(hash).ok();
  if (is_full) {
    room_ = std::min<size_t>(room_, used_bytes_);
    is_full_until_ = Now() + kWaitWhenFull;
  }
  if (!is_mended || !file_->Commit(marks_, false).ok()) Discard().IgnoreError();
  // The marks of notices may have been rolled back too.
  NoticeAll();
}

void CopyKeeper::Change(int64_t number, const ObjectKey& key,
                        const std::shared_ptr<const Copy>& copy) {
  marks_.change = number;
  const bool is_full = Now() < is_full_until_;
  if (!is_full) room_ = max_bytes_;
  if (!file_ && !is_full) {
    Discard().IgnoreError();
    if (!file_) is_full_until_ = Now() + kWaitWhenFull;
  }
  if (!file_) return;
  const int64_t hash = uncommitted_.emplace_back(CopyFile::HashOf(key.url));
  if (!copy || is_full || copy->body->size() > room_ / 4) {
    Check(file_->Remove(hash));
  } else {
    const absl::Status status = file_->Put(key, *copy, number);
    Check(status.ok() ? file_->ShrinkTo(room_ - std::min(kLogBytes, room_ / 4))
                      : status);
  }
  constexpr size_t kMostInATransaction = 500;
  if (uncommitted_.size() >= kMostInATransaction) Commit(false);
  StepSoon();
}

std::optional<DiskCopy> CopyKeeper::Find(const Url& url,
                                         const Headers& request) {
  if (!file_) return std::nullopt;
  absl::StatusOr<std::optional<DiskCopy>> found =
      file_->Find(url, request, stale_until_);
  Check(found.status());
  if (file_ && file_->has_changes()) StepSoon();
  if (!found.ok() || !*found) return std::nullopt;
  DiskCopy& held = **found;
  for (const Invalidating& work : invalidations_) {
    if (!IsNamed(held, work.names)) continue;
    if (work.kind == Invalidation::kPurge) return std::nullopt;
    held.may_have_changed = true;
  }
  return *std::move(found);
}

void CopyKeeper::Invalidate(Invalidating work) {
  invalidations_.push_back(std::move(work));
  StepSoon();
}

// Changes that are already waiting share one commit.
void CopyKeeper::StepSoon() {
  if (!std::exchange(step_is_posted_, true)) loop_.Post([this] { Step(); });
}

void CopyKeeper::Advance(Invalidating& work) {
  constexpr int kRangesAtOnce = 16;
  for (int step = 0; step < kRangesAtOnce && file_ && !work.ranges.empty();
       ++step) {
    CopyFile::Range& range = work.ranges.back();
    const absl::StatusOr<size_t> count =
        file_->InvalidateSome(range, work.kind, work.names);
    has_uncommitted_purge_ |= work.kind == Invalidation::kPurge &&
                              (!count.ok() || file_->has_changes());
    work.count += count.value_or(0);
    Check(count.status());
    if (range.from != range.to) return;
    work.ranges.pop_back();
  }
  if (!file_) work.ranges.clear();
}

void CopyKeeper::Step() {
  step_is_posted_ = false;
  std::vector<Invalidating> finished;
  for (size_t turns = invalidations_.size(); turns > 0; --turns) {
    Invalidating work = std::move(invalidations_.front());
    invalidations_.pop_front();
    Advance(work);
    if (work.ranges.empty()) {
      finished.push_back(std::move(work));
    } else {
      invalidations_.push_back(std::move(work));
    }
  }
  Commit(std::ranges::count(finished, Invalidation::kPurge,
                            &Invalidating::kind) > 0);
  for (const Invalidating& work : finished)
    work.done(discarded_.ok() ? absl::StatusOr<size_t>(work.count)
                              : discarded_);
  if (!invalidations_.empty()) StepSoon();
}

// A purge that finds nothing still relies on earlier removals.
void CopyKeeper::Commit(bool confirms_purge) {
  if (!file_) return;
  const bool is_synced = confirms_purge && file_->has_unsynced_removal();
  if (!is_synced && uncommitted_.empty() && !file_->has_changes()) return;
  has_uncommitted_purge_ |= is_synced;
  marks_.purges += is_synced ? 1 : 0;
  absl::Status status = file_->Commit(marks_, is_synced);
  if (status.ok() && is_synced) status = ring_.NotePurges(marks_.purges);
  Check(status);
  uncommitted_.clear();
  has_uncommitted_purge_ = false;
  if (file_) used_bytes_ = file_->UsedBytes().value_or(0);
}

void CopyKeeper::Finish() {
  // A new run takes every copy for changed, so only purges must end.
  std::erase_if(invalidations_, [](const Invalidating& work) {
    return work.kind == Invalidation::kNotice;
  });
  do {
    Step();
  } while (!invalidations_.empty());
}

}  // namespace freshet
