#include "agent/cache/shards.h"

#include <algorithm>
#include <memory>
#include <string>

#include "cache/keys/cookies.h"
#include "cache/keys/shared_request.h"

namespace freshet {
namespace {

void AddTotals(const EdgeReport& part, EdgeReport& all) {
  all.has_joined |= part.has_joined;
  all.evictions += part.evictions;
  all.unsubscriptions += part.unsubscriptions;
  all.deltas += part.deltas;
  all.failed_deltas += part.failed_deltas;
  all.own_fetches += part.own_fetches;
  all.sessions += part.sessions;
  all.updates += part.updates;
  all.pulls += part.pulls;
  all.pull_seconds.Add(part.pull_seconds);
}

}  // namespace

Shards::Shard::Shard(Instant now, std::shared_ptr<BodyMemory> memory,
                     const View& view, size_t index, ChildProfile profile,
                     std::function<void()> on_credit)
    : cache(ParentSession(now, view, index, profile), std::move(memory),
            std::move(on_credit)) {
  if (profile.is_relay) relay.emplace(cache);
}

Shards::Shards(Instant now, std::shared_ptr<BodyMemory> memory,
               ChildProfile profile, HitLog& hits,
               std::function<void()> on_credit)
    : memory_(std::move(memory)),
      profile_(profile),
      hits_(hits),
      on_credit_(std::move(on_credit)) {
  MakeShards(now);
}

void Shards::MakeShards(Instant now) {
  for (size_t index = 0; index < view_.shards(); ++index) {
    shards_.emplace_back(now, memory_, view_, index, profile_, on_credit_);
  }
}

EdgeCache* Shards::Find(uint64_t id) {
  return id < first_id_ ? nullptr : &shards_[id - first_id_].cache;
}

const EdgeCache* Shards::Find(uint64_t id) const {
  return id < first_id_ ? nullptr : &shards_[id - first_id_].cache;
}

Relay* Shards::FindRelay(uint64_t id) {
  return id < first_id_ || !profile_.is_relay ? nullptr
                                              : &*shards_[id - first_id_].relay;
}

void Shards::Read(Instant now, const Url& url, const Headers& request,
                  ReadCallback done, ReadOptions options) {
  const auto queue = [this, done = std::move(done)](ReadResult result) {
    work_.completions.emplace_back(
        [done, result = std::move(result)]() mutable {
          done(std::move(result));
        });
  };
  EdgeCache& cache = For(url);
  const bool offers_cookies =
      options.cookies == CookieNeed::kIfUntried ||
      (options.cookies == CookieNeed::kIfPrivate &&
       cache.hit_for_pass().Remembers(now, url, request));
  cache.Read(now, {.url = url,
                   .headers = SharedHeaders(request),
                   .done = queue,
                   .streaming = options.streaming,
                   .cookies = offers_cookies ? AllCookiesIn(request) : "",
                   .departure = std::move(options.departure),
                   .is_for_listeners = options.is_for_listeners});
}

void Shards::OnWrite(Instant now, const Write& write,
                     std::function<void()> done) {
  SplitWrite(now, write, [this, done = std::move(done)] {
    work_.completions.push_back(done);
  });
}

void Shards::AskPermit(Instant now, const Url& url, PermitCallback done) {
  For(url).AskPermit(
      now, url.host,
      [this, done = std::move(done)](std::optional<Duration> wait) {
        work_.completions.emplace_back([done, wait] { done(wait); });
      });
}

void Shards::SplitWrite(Instant now, const Write& write,
                        std::function<void()> done) {
  std::vector<Write> parts(shards_.size(),
                           {write.host, {}, write.tags, write.takes_promises});
  for (const std::string& target : write.targets)
    parts[view_.OwnerOf(target)].targets.push_back(target);
  if (write.host == kEveryHost) std::ranges::fill(parts, write);
  const auto is_empty = [](const Write& part) {
    return part.targets.empty() && part.tags.empty();
  };
  const auto open = std::make_shared<size_t>(
      parts.size() - std::ranges::count_if(parts, is_empty));
  const auto finish_part = [open, done = std::move(done)] {
    if (--*open == 0 && done) done();
  };
  for (size_t index = 0; index < parts.size(); ++index) {
    if (!is_empty(parts[index]))
      shards_[index].cache.OnWrite(now, std::move(parts[index]), finish_part,
                                   false);
  }
}

void Shards::ReportWrites(AcceptedWrites writes) {
  // A query may be personal, unless it is that of a shared page.
  for (const auto& [how, target] : std::exchange(writes.pages, {})) {
    const Url url{writes.host, target};
    writes.pages.emplace(
        how, For(url).store().VariantsOf(url).empty() ? url.path() : target);
  }
  for (Shard& shard : shards_) shard.cache.outbox().ReportWrites(writes);
}

void Shards::ReportTraffic(const TrafficBySite& traffic) {
  for (Shard& shard : shards_) shard.cache.outbox().ReportTraffic(traffic);
  // These go to one server only, so that the servers' metrics add up.
  for (const auto& [site, counts] : traffic) {
    if (counts.passed > 0)
      shards_.front().cache.outbox().CountPassed({{site, counts.passed}});
  }
}

void Shards::ReportListeners(const SiteCounts& own) {
  for (Shard& shard : shards_) {
    SiteCounts all = shard.relay ? shard.relay->Listeners() : SiteCounts();
    AddCounts(own, all);
    shard.cache.outbox().set_listeners(std::move(all));
  }
}

void Shards::NoteServedDirectly(const std::vector<Url>& urls) {
  for (const Url& url : urls) {
    For(url).NoteServedDirectly(url);
    if (url.host != kEveryHost) continue;
    for (Shard& shard : shards_) shard.cache.NoteServedDirectly(url);
  }
}

std::vector<Url> Shards::TakeNewlyServedDirectly() {
  std::vector<Url> urls;
  for (Shard& shard : shards_)
    std::ranges::move(shard.cache.TakeNewlyServedDirectly(),
                      std::back_inserter(urls));
  return urls;
}

bool Shards::HasServedDirectly() const {
  return std::ranges::any_of(shards_, [](const Shard& shard) {
    return !shard.cache.served_directly().empty();
  });
}

void Shards::Adopt(Instant now, View view) {
  hits_.OpenUntil(Instant::min());
  hits_.Clear();
  std::deque<Shard> old = std::exchange(shards_, {});
  first_id_ += old.size();
  view_ = std::move(view);
  MakeShards(now);

  OriginShares all(old[newest_rules_].cache.session().shares().size());
  for (const Shard& shard : old) {
    const OriginShares& shares = shard.cache.session().shares();
    for (size_t site = 0; site < std::min(all.size(), shares.size()); ++site) {
      all[site].rate += shares[site].rate;
      all[site].concurrency += shares[site].concurrency;
    }
  }
  for (Shard& shard : shards_)
    shard.cache.Succeed(now, old[newest_rules_].cache,
                        DividedBy(all, shards_.size()));
  newest_rules_ = 0;
  std::vector<PendingWrites::Entry> writes;
  for (Shard& shard : old) {
    AddTotals(shard.cache.Report(now), earlier_);
    std::ranges::move(
        shard.cache.HandOver(
            now, [&](const Url& url) -> EdgeCache& { return For(url); }),
        std::back_inserter(writes));
    NoteServedDirectly(shard.cache.served_directly().Untold());
  }
  for (PendingWrites::Entry& entry : writes)
    SplitWrite(now, entry.write, std::move(entry.done));
  work_.has_news_for_children = profile_.is_relay;
}

// It loops, since a relay that follows one change can cause more.
void Shards::PassOnChanges(Instant now, Shard& shard) {
  std::vector<CopyStore::Change> changes = shard.cache.TakeChanges();
  do {
    for (size_t i = 0; i < changes.size(); ++i) {
      const Url& url = changes[i].key.url;
      if (i > 0 && url == changes[i - 1].key.url) continue;
      hits_.Put(shard.cache.ServableCopies(url));
      for (const CopyStore::Slot& slot : shard.cache.store().VariantsOf(url))
        work_.has_new_template |= slot.copy().is_template;
    }
    if (shard.relay)
      work_.has_news_for_children |= shard.relay->Follow(now, changes);
    changes = shard.cache.TakeChanges();
  } while (!changes.empty());
}

Shards::Work Shards::Settle(Instant now) {
  Instant open_until = kNever;
  for (size_t index = 0; index < shards_.size(); ++index) {
    Shard& shard = shards_[index];
    EdgeCache& cache = shard.cache;
    const uint64_t rule_changes = cache.session().facts().rule_changes;
    if (std::exchange(shard.rule_changes, rule_changes) != rule_changes) {
      newest_rules_ = index;
      hits_.SetSites(work_.new_sites = cache.session().sites());
    }
    for (OriginFetch& fetch : cache.TakeOwnFetches(now))
      work_.fetches.push_back(
          {std::move(fetch), first_id_ + index, cache.session().sites()});
    PassOnChanges(now, shard);
    const bool had_news = std::exchange(shard.had_news, cache.HasNews());
    work_.has_news_for_servers |= shard.had_news && !had_news;
    open_until = std::min(open_until, cache.TrustedUntil(now));
  }
  hits_.OpenUntil(open_until);
  return std::exchange(work_, {});
}

size_t Shards::SpareMemory() const {
  size_t used = memory_->used;
  for (const Shard& shard : shards_) used += shard.cache.store().memory_bytes();
  const size_t limit = memory_->limit;
  return limit - std::min(used, limit);
}

EdgeReport Shards::Report(Instant now) const {
  EdgeReport all = earlier_;
  all.live = true;
  all.lease = kInfinity;
  all.view_revision = view_.revision();
  for (const Shard& shard : shards_) {
    const EdgeReport part = shard.cache.Report(now);
    AddTotals(part, all);
    all.live &= part.live;
    all.lease = std::min(all.lease, part.lease);
    all.copies += part.copies;
    all.body_bytes += part.body_bytes;
    all.memory_bytes += part.memory_bytes;
    if (part.position.delay >= all.position.delay) all.position = part.position;
  }
  return all;
}

std::vector<AgentReport> Shards::ReportChildren(Instant now) const {
  std::vector<AgentReport> children;
  for (const Shard& shard : shards_) {
    if (shard.relay)
      std::ranges::move(shard.relay->Report(now), std::back_inserter(children));
  }
  return children;
}

}  // namespace freshet
