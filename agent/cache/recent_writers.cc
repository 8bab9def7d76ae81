#include "agent/cache/recent_writers.h"

#include <algorithm>
#include <chrono>
#include <string>

#include "absl/hash/hash.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "cache/keys/cookies.h"

namespace freshet {
namespace {

constexpr Duration kMemory = std::chrono::seconds(30);
constexpr size_t kMostWrites = 64;
constexpr int kMostReads = 4;
// A shorter value is a flag, which many people have.
constexpr size_t kShortestSecret = 12;
// The server times a write by its report, so a later report of the same write
// must not seem to come after that.
constexpr Duration kTimeToReport = std::chrono::milliseconds(100);

// The cookies that may tell one person from all others.
std::vector<std::string> SecretsIn(const Headers& request) {
  std::vector<std::string> secrets =
      absl::StrSplit(AllCookiesIn(request), ';', absl::SkipEmpty());
  for (std::string& cookie : secrets) absl::StripAsciiWhitespace(&cookie);
  std::erase_if(secrets, [](const std::string& cookie) {
    return cookie.size() <= CookieName(cookie).size() + kShortestSecret;
  });
  return secrets;
}

size_t HashOf(absl::string_view secret) {
  return absl::Hash<absl::string_view>()(secret);
}

}  // namespace

void RecentWriters::Add(Instant now, const Headers& request,
                        const RouteRules& rules, const AcceptedWrites& write) {
  if (!write.shape.has_session) return;
  std::string secret = request.Joined("Authorization");
  for (std::string& cookie : SecretsIn(request)) {
    if (secret.empty() && SessionCookieIn({{"Cookie", cookie}}, rules))
      secret = std::move(cookie);
  }
  if (secret.empty()) return;
  const size_t writer = HashOf(secret);
  const absl::MutexLock lock(&mutex_);
  std::erase_if(entries_, [&](const Entry& entry) {
    return entry.writer == writer && entry.write.shape == write.shape;
  });
  if (entries_.size() == kMostWrites) entries_.pop_front();
  entries_.push_back({writer, now, {write.host, write.shape, 0}});
  last_write_ = now;
}

std::vector<AcceptedWrites> RecentWriters::OnRead(Instant now,
                                                  const Headers& request) {
  std::vector<AcceptedWrites> writes;
  if (last_write_.load() < now - kMemory) return writes;
  std::vector<size_t> names = {HashOf(request.Joined("Authorization"))};
  for (const std::string& cookie : SecretsIn(request))
    names.push_back(HashOf(cookie));
  const absl::MutexLock lock(&mutex_);
  for (Entry& entry : entries_) {
    if (entry.at < now - kMemory || entry.reads == kMostReads ||
        std::ranges::count(names, entry.writer) == 0)
      continue;
    ++entry.reads;
    writes.push_back(entry.write);
    writes.back().age = std::max(now - entry.at, Duration()) + kTimeToReport;
  }
  return writes;
}

}  // namespace freshet
