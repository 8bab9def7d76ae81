#ifndef FRESHET_AGENT_CACHE_SHARDS_H_
#define FRESHET_AGENT_CACHE_SHARDS_H_

#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "agent/cache/edge_cache.h"
#include "agent/cache/hit_table.h"
#include "agent/relay/relay.h"

namespace freshet {

// A fetch that an agent makes for itself while its server is away.
struct OwnFetch {
  OriginFetch fetch;
  uint64_t shard;
  std::shared_ptr<const SiteTable> sites;  // They say where it goes.
};

// All that an agent holds: an EdgeCache for each server of the cluster, or just
// one, and with each a Relay if the agent is one. It takes `now` and does no
// I/O. Not thread-safe.
class Shards {
 public:
  // What is to be done after a use, outside any lock.
  struct Work {
    std::vector<std::function<void()>> completions;
    std::vector<OwnFetch> fetches;
    bool has_news_for_servers = false;
    bool has_news_for_children = false;
    bool has_new_template = false;
    std::shared_ptr<const SiteTable> new_sites;
  };

  // `hits` must outlive it. `on_credit` is as for IncomingBodies.
  Shards(Instant now, std::shared_ptr<BodyMemory> memory, ChildProfile profile,
         HitLog& hits, std::function<void()> on_credit = nullptr);

  const View& view() const { return view_; }

  // The id of the first member's shard; the others' follow. None is ever
  // reused.
  uint64_t first_id() const { return first_id_; }
  // Null once the view has changed.
  EdgeCache* Find(uint64_t id);
  const EdgeCache* Find(uint64_t id) const;
  Relay* FindRelay(uint64_t id);

  EdgeCache& For(const Url& url) {
    return shards_[view_.OwnerOf(url.target)].cache;
  }

  // These three are as EdgeCache's, for each shard that is concerned. `done` is
  // called as part of some later Work.
  void Read(Instant now, const Url& url, const Headers& request,
            ReadCallback done, ReadOptions options = {});
  void OnWrite(Instant now, const Write& write, std::function<void()> done);
  void AskPermit(Instant now, const Url& url, PermitCallback done);
  // Tells every server, since a write may change the pages of any.
  void ReportWrites(AcceptedWrites writes);
  void ReportTraffic(const TrafficBySite& traffic);
  // Tells every server of this agent's listeners, and of its children's.
  void ReportListeners(const SiteCounts& own);

  // These three are as ServedDirectly's, over all shards. What is noted must be
  // stored before Settle, which lets readers have the pages.
  void NoteServedDirectly(const std::vector<Url>& urls);
  std::vector<Url> TakeNewlyServedDirectly();
  bool HasServedDirectly() const;

  // Ends every session, and deals the copies and the waiting readers out anew.
  void Adopt(Instant now, View view);

  // Must follow each use. Passes what changed on to the HitLog and the relays.
  [[nodiscard]] Work Settle(Instant now);

  // What copies may take and do not.
  size_t SpareMemory() const;
  EdgeReport Report(Instant now) const;
  std::vector<AgentReport> ReportChildren(Instant now) const;

 private:
  struct Shard {
    Shard(Instant now, std::shared_ptr<BodyMemory> memory, const View& view,
          size_t index, ChildProfile profile, std::function<void()> on_credit);

    EdgeCache cache;
    std::optional<Relay> relay;
    bool had_news = false;
    uint64_t rule_changes = 0;
  };

  void MakeShards(Instant now);
  void SplitWrite(Instant now, const Write& write, std::function<void()> done);
  void PassOnChanges(Instant now, Shard& shard);

  const std::shared_ptr<BodyMemory> memory_;
  const ChildProfile profile_;
  HitLog& hits_;
  const std::function<void()> on_credit_;
  View view_;
  uint64_t first_id_ = 1;
  std::deque<Shard> shards_;
  size_t newest_rules_ = 0;  // The index of the shard whose rules came last.
  EdgeReport earlier_;       // The totals of past views.
  Work work_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_CACHE_SHARDS_H_
