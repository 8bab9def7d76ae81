#include "server/site/unkept_targets.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "cache/keys/router_copies.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

// A form that one person submits, and then reads, must never come near this.
constexpr int kWritesOfABusyTarget = 20;
// Once busy, a target need not prove that again after a lull of up to this.
constexpr Duration kLongestLull = std::chrono::minutes(1);
// So a page that is both read and written seldom keeps a reader waiting.
constexpr Duration kBarAfterARead = std::chrono::minutes(10);
constexpr size_t kMostEntries = 1024;
constexpr size_t kLongestTarget = 512;

}  // namespace

bool UnkeptTargets::Entry::IsRecent(Instant now) const {
  return written_at >
         now - (writes == kWritesOfABusyTarget ? kLongestLull : kUnkeptPromise);
}

std::vector<std::string> UnkeptTargets::Promise(Instant now, const Write& write,
                                                const RouteTable& routes) {
  std::vector<std::string> promised;
  // No new promise may keep a reader waiting for longer.
  if (!deferred_.empty()) return promised;
  for (const std::string& target : write.targets) {
    std::string name = CanonicalTarget(target);
    if (name.size() > kLongestTarget ||
        (entries_.size() >= kMostEntries && !entries_.contains(name)))
      continue;
    Entry& entry = entries_[std::move(name)];
    const bool follows = entry.IsRecent(now);
    entry.written_at = now;
    entry.writes =
        follows ? std::min(entry.writes + 1, kWritesOfABusyTarget) : 1;
    if (entry.writes < kWritesOfABusyTarget || now < entry.barred_until ||
        !routes.For({write.host, target}).IgnoredQuery(target).empty() ||
        !catalog_.Select({.urls = {{write.host, target}}})->empty())
      continue;
    entry.promised_until = now + kUnkeptPromise;
    promised.push_back(target);
  }
  return promised;
}

Instant UnkeptTargets::Withdraw(Instant now, const std::string& target) {
  Instant free_at = now;
  if (entries_.empty()) return free_at;
  const auto withdraw = [&](Entry& entry) {
    if (entry.writes == kWritesOfABusyTarget)
      entry.barred_until = now + kBarAfterARead;
    entry.writes = 0;
    free_at = std::max(free_at, entry.promised_until);
  };
  if (const auto found = entries_.find(CanonicalTarget(target));
      found != entries_.end())
    withdraw(found->second);
  // A write also purges a router's copies of its page.
  for (const std::string& page : PagesCopiedBy(target)) {
    for (auto& [name, entry] : entries_) {
      if (entry.promised_until > now && PageName(name) == page) withdraw(entry);
    }
  }
  return free_at;
}

Instant UnkeptTargets::Poll(Instant now) {
  if (now >= tidy_at_) {
    tidy_at_ = now + 2 * kUnkeptPromise;
    absl::erase_if(entries_, [&](const auto& entry) {
      return !entry.second.IsRecent(now) && entry.second.barred_until <= now;
    });
  }
  while (!deferred_.empty() && deferred_.begin()->first <= now)
    deferred_.extract(deferred_.begin()).mapped()(now);
  return deferred_.empty() ? kNever : deferred_.begin()->first;
}

}  // namespace freshet
