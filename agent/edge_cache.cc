// The EdgeCache's dealings with readers.

#include "agent/edge_cache.h"

#include <chrono>
#include <utility>

#include "net/cache/shared_request.h"
#include "net/stream/protocol.h"

namespace freshet {
namespace {

using Kind = ReadResult::Kind;
using Source = CacheStatus::Source;

constexpr Duration kLongestCatchUp = std::chrono::seconds(1);
constexpr Duration kLongestWriteWait = std::chrono::milliseconds(500);
constexpr Duration kBackgroundPullGap = std::chrono::seconds(1);
// Writes pile up only while the server is away. Later ones purge this edge
// alone.
constexpr size_t kMaxPendingWrites = 10'000;

Source CauseOfMiss(const CopyStore::Lookup& lookup) {
  if (lookup.slot != nullptr) return Source::kStale;
  return lookup.knows_url ? Source::kVaryMiss : Source::kUriMiss;
}

ReadResult ToOrigin(Source source, std::string detail) {
  return {.kind = Kind::kOrigin,
          .status = {.source = source, .detail = std::move(detail)}};
}

}  // namespace

bool EdgeCache::IsLive(Instant now) const {
  return welcomed_ && now - heard_at_ < kSilenceLimit;
}

// A process that was stopped wakes with purges unread in its socket. It holds
// its readers until a ping has come back behind them.
bool EdgeCache::IsCatchingUp(Instant now) {
  if (now - ticked_ > kStallLimit && welcomed_) {
    ticked_ = heard_at_ = now;
    catch_up_until_ = now + kLongestCatchUp;
    awaited_pong_ = owed_ping_ = ++last_id_;
  }
  return now < catch_up_until_;
}

std::optional<ReadResult> EdgeCache::TryRead(Instant now, const Url& url,
                                             const Headers& request) {
  if (IsCatchingUp(now)) return std::nullopt;
  // An older copy may still be on its way here.
  if (!unconfirmed_writes_.empty() && unconfirmed_writes_.contains(url)) {
    return ToOrigin(Source::kUriMiss, "purging");
  }
  const bool live = IsLive(now);
  const CopyStore::Lookup lookup = store_.Find(url, request);
  CopyStore::Slot* slot = lookup.slot;
  if (slot != nullptr && (slot->serving || !live) &&
      slot->stored->copy().IsUsable(now)) {
    store_.CountHit(url, *slot);
    if (live && !slot->stored->copy().IsFresh(now) &&
        now >= slot->ask_again_at) {
      slot->ask_again_at = now + kBackgroundPullGap;
      JoinPull(now, {url, lookup.variant},
               VariedHeaders(VaryNamesIn(lookup.variant), request), lookup);
    }
    return ReadResult{.kind = Kind::kCopy, .stored = slot->stored};
  }
  if (!live) {
    ReadResult result = ToOrigin(CauseOfMiss(lookup), "server-away");
    if (slot != nullptr && slot->stored->copy().IsUsableOnError(now)) {
      result.stored = slot->stored;
    }
    return result;
  }
  if (const std::string* reason = bypass_marks_.Find(now, url);
      reason != nullptr) {
    return ToOrigin(CauseOfMiss(lookup), *reason);
  }
  return std::nullopt;
}

void EdgeCache::Read(Instant now, Url url, const Headers& request,
                     ReadCallback done) {
  Dispatch(now, {{std::move(url)}, SharedHeaders(request), std::move(done)});
}

void EdgeCache::Dispatch(Instant now, Reader reader) {
  if (std::optional<ReadResult> result =
          TryRead(now, reader.key.url, reader.headers)) {
    return Complete(reader, *std::move(result));
  }
  if (IsCatchingUp(now)) return held_readers_.push_back(std::move(reader));
  const CopyStore::Lookup lookup = store_.Find(reader.key.url, reader.headers);
  if (lookup.knows_url) reader.key.variant = lookup.variant;
  const bool is_first = !pull_by_key_.contains(reader.key);
  Pull& pull = JoinPull(now, reader.key, reader.headers, lookup);
  if (is_first) pull.for_first_reader = true;
  pull.readers.push_back(std::move(reader));
}

// Starts the pull for `key`, unless there is one.
EdgeCache::Pull& EdgeCache::JoinPull(Instant now, const ObjectKey& key,
                                     const Headers& headers,
                                     const CopyStore::Lookup& lookup) {
  const auto [entry, is_new] = pull_by_key_.try_emplace(key, last_id_ + 1);
  if (is_new) {
    ++totals_.pulls;
    pulls_.emplace(
        ++last_id_,
        Pull{key, headers, CauseOfMiss(lookup), now,
             lookup.slot == nullptr ? nullptr : lookup.slot->stored});
  }
  return pulls_.at(entry->second);
}

void EdgeCache::Complete(Reader& reader, ReadResult result) {
  completions_.emplace_back(
      [done = std::move(reader.done), result = std::move(result)]() mutable {
        done(std::move(result));
      });
}

void EdgeCache::OnWrite(Instant now, Write write, std::function<void()> done) {
  for (const std::string& target : write.targets) {
    store_.RemoveAllVariants({write.host, target});
  }
  PendingWrite pending{std::move(write), std::move(done),
                       now + kLongestWriteWait};
  const bool has_room = writes_.size() < kMaxPendingWrites;
  if (!has_room || !IsLive(now)) ReleaseWriter(pending);
  if (!has_room) return;
  for (const std::string& target : pending.write.targets) {
    ++unconfirmed_writes_[Url{pending.write.host, target}];
  }
  writes_.emplace(++last_id_, std::move(pending));
}

void EdgeCache::ReleaseWriter(PendingWrite& write) {
  if (write.done) completions_.push_back(std::exchange(write.done, nullptr));
}

// REQUIRES: the server is not live, so that no reader starts another pull.
void EdgeCache::AbandonPulls(Instant now) {
  pull_by_key_.clear();
  for (auto& [id, pull] : std::exchange(pulls_, {})) {
    for (Reader& reader : pull.readers) Dispatch(now, std::move(reader));
  }
}

void EdgeCache::ReleaseHeldReaders(Instant now) {
  catch_up_until_ = Instant::min();
  for (Reader& reader : std::exchange(held_readers_, {}))
    Dispatch(now, std::move(reader));
}

void EdgeCache::Tick(Instant now) {
  const bool catching_up = IsCatchingUp(now);
  ticked_ = now;
  if (!catching_up) ReleaseHeldReaders(now);
  if (!IsLive(now)) AbandonPulls(now);
  for (auto& [id, write] : writes_) {
    if (write.give_up_at <= now) ReleaseWriter(write);
  }
  bypass_marks_.DropExpired(now);
  owes_report_ = true;
}

void EdgeCache::OnConnected(std::string name) {
  name_ = std::move(name);
  owes_hello_ = true;
  owed_barrier_ = 0;
  // The last server may not have seen them.
  last_sent_write_ = 0;
}

void EdgeCache::OnDisconnected(Instant now) {
  IsCatchingUp(now);  // A stall may be what ended the stream.
  welcomed_ = owes_hello_ = false;
  AbandonPulls(now);
}

EdgeReport EdgeCache::Report(Instant now) const {
  EdgeReport report = totals_;
  report.live = IsLive(now);
  report.has_joined = totals_.sessions > 0;
  report.copies = store_.size();
  report.body_bytes = store_.body_bytes();
  return report;
}

}  // namespace freshet
