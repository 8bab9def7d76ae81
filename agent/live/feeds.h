#ifndef FRESHET_AGENT_LIVE_FEEDS_H_
#define FRESHET_AGENT_LIVE_FEEDS_H_

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "agent/live/feed.h"

namespace freshet {

// Follows pages for their listeners. Those to whom a GET would give the same
// answer share a *feed*, which reads the page again whenever a part of it
// changes. A feed has one read at a time, and an edge never goes back, so
// neither does a feed. A listener is told only that there is news, and takes
// the newest version when it can.
//
// It takes `now` and does no I/O. Each other method only queues work for Step,
// and so may be called from any callback. Not thread-safe.
class Feeds {
 public:
  // `source` must outlive it, and it must outlive each Following. `on_work` is
  // called when Step has something to do again, and must only queue that.
  Feeds(PageSource& source, std::shared_ptr<BodyMemory> memory,
        std::function<void()> on_work)
      : source_(source),
        bodies_(std::move(memory)),
        on_work_(std::move(on_work)) {}

  void Follow(Instant now, Following& following);
  // The copies of that URL have changed, or of any if it is null.
  void OnChanged(const Url* url);
  // Call it every kReportInterval. Each listener then counts as one read. The
  // server polls no page more often than it is read, so a slower rate would
  // keep a page with one listener from being as fresh as the budget allows.
  void Tick(Instant now);

  // Reads one page, or tells one listener. Returns false if there was nothing
  // to do.
  bool Step(Instant now);

  bool empty() const { return pages_.empty(); }

 private:
  using State = Following::State;
  struct Page {
    Distinctions distinctions;
    std::map<std::string, std::shared_ptr<Feed>> feeds;  // By their classes.
  };

  void Queue(Following& following);
  void Queue(Feed& feed);
  void WantRead(Feed& feed, Urgency urgency = Urgency::kNone);
  void Place(Following& following);
  void Attend(Instant now, Feed& feed);
  void OnRead(Instant now, Feed& feed, PageReading reading);
  void Admit(Instant now, Feed& feed, Instant current_at);
  void Disband(Feed& feed, bool is_gone);
  void SetParts(Feed& feed, std::vector<ObjectKey> parts);

  PageSource& source_;
  EventBodies bodies_;
  const std::function<void()> on_work_;
  bool is_idle_ = true;
  bool reads_next_ = false;
  // In order, since a simulation must not differ from run to run.
  std::map<Url, Page> pages_;
  // The feeds that have each URL among their parts.
  absl::flat_hash_map<Url, std::vector<Feed*>> users_;
  HookedList<Following, &Following::in_queue_> due_followings_;
  HookedList<Feed, &Feed::in_queue> due_feeds_;
  // The reads that have ended, for Step to take up.
  std::deque<std::pair<std::shared_ptr<Feed>, PageReading>> readings_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_LIVE_FEEDS_H_
