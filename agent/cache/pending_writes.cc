#include "agent/cache/pending_writes.h"

#include <algorithm>
#include <string>
#include <utility>

#include "base/bounds.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

constexpr size_t kMaxPendingWrites = 10'000;

void Release(PendingWrites::Entry& entry) {
  if (entry.done) std::exchange(entry.done, nullptr)();
}

}  // namespace

void PendingWrites::Add(Instant now, Entry entry) {
  const bool has_no_parent = entry.give_up_at <= now;
  if (has_no_parent) Release(entry);
  const auto is_covered = [&](const std::string& target) {
    return Covers({entry.write.host, target});
  };
  // Beacons come again and again.
  if (has_no_parent && entry.write.tags.empty() &&
      std::ranges::all_of(entry.write.targets, is_covered))
    return;
  if (writes_.size() >= kMaxPendingWrites) {
    NoteBound(Bound::kPendingWrites);
    Release(entry);
    if (purge_of_all_ > last_sent_ && writes_.contains(purge_of_all_)) return;
    entry.write = {kEveryHost, {"/"}};
    purge_of_all_ = last_id_ + 1;
  }
  for (const std::string& target : entry.write.targets)
    ++count_by_url_[Url{entry.write.host, target}];
  entry.added_at = now;
  writes_.emplace(++last_id_, std::move(entry));
}

std::vector<Url> PendingWrites::Confirm(
    uint64_t id, const std::vector<std::string>& unkept_targets) {
  std::vector<Url> uncovered;
  auto node = writes_.extract(id);
  if (node.empty()) return uncovered;
  Release(node.mapped());
  const Write& write = node.mapped().write;
  // The promise was made after the write was added. The margin is for clocks.
  for (const std::string& target : unkept_targets)
    promises_[Url{write.host, target}].until =
        node.mapped().added_at + kUnkeptPromise * 9 / 10;
  for (const std::string& target : write.targets) {
    const auto found = count_by_url_.find(Url{write.host, target});
    if (--found->second == 0)
      uncovered.push_back(count_by_url_.extract(found).key());
  }
  return uncovered;
}

bool PendingWrites::AddIfUnkept(Instant now, const Url& url) {
  const auto found = promises_.find(url);
  if (found == promises_.end() || now >= found->second.until) return false;
  found->second.was_written = true;
  return true;
}

void PendingWrites::QueueUnkept(Instant now) {
  std::map<std::string, std::vector<std::string>> by_host;
  for (auto& [url, promise] : promises_) {
    if (std::exchange(promise.was_written, false))
      by_host[url.host].push_back(url.target);
  }
  absl::erase_if(promises_,
                 [&](const auto& entry) { return entry.second.until <= now; });
  for (auto& [host, targets] : by_host) {
    // The order of a hash table differs from run to run.
    std::ranges::sort(targets);
    Add(now, {{host, std::move(targets), {}, true}, nullptr, kNever});
  }
}

void PendingWrites::ReleaseOverdue(Instant now) {
  for (auto& [id, entry] : writes_) {
    if (entry.give_up_at <= now) Release(entry);
  }
}

std::vector<Url> PendingWrites::CoveredUrls() const {
  std::vector<Url> urls;
  urls.reserve(count_by_url_.size());
  for (const auto& [url, count] : count_by_url_) urls.push_back(url);
  return urls;
}

void PendingWrites::Send(MessageBatch& batch) {
  for (auto it = writes_.upper_bound(last_sent_);
       it != writes_.end() && batch.has_room(); ++it)
    batch.AddWrite(last_sent_ = it->first, it->second.write);
}

std::vector<PendingWrites::Entry> PendingWrites::TakeAll() {
  std::vector<Entry> entries;
  entries.reserve(writes_.size());
  for (auto& [id, entry] : std::exchange(writes_, {}))
    entries.push_back(std::move(entry));
  count_by_url_.clear();
  return entries;
}

}  // namespace freshet
