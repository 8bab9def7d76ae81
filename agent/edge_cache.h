#ifndef FRESHET_AGENT_EDGE_CACHE_H_
#define FRESHET_AGENT_EDGE_CACHE_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "agent/bypass_marks.h"
#include "agent/copy_store.h"
#include "agent/read_result.h"
#include "net/cache/object_key.h"
#include "net/cache/routes.h"
#include "net/process/metrics.h"
#include "scheduler/time.h"

namespace freshet {

namespace v1 {
class AgentMessage;
class Event;
class PullRefusal;
class ServerMessage;
class Update;
}  // namespace v1

// What a request that passed through has changed, all on one host.
struct Write {
  std::string host;
  std::vector<std::string> targets;
  std::vector<std::string> tags = {};
};

struct EdgeReport {
  bool live = false;        // The server is connected and not silent.
  bool has_joined = false;  // It has been at some time.
  size_t copies = 0;
  size_t body_bytes = 0;
  uint64_t sessions = 0;
  uint64_t updates = 0;
  uint64_t pulls = 0;
  SecondsHistogram pull_seconds;
};

// An agent's whole logic: which reads it answers, what it pulls, and its side
// of the protocol. It takes `now` and does no I/O. Callbacks are never called
// from within; TakeCompletions hands them over, so that they can run outside a
// lock. Not thread-safe.
//
// While the server is away, held copies are served for as long as the origin
// allows, and all other reads go to the origin.
class EdgeCache {
 public:
  explicit EdgeCache(Instant now) : ticked_(now) {}

  // The server's rules, which the caller applies to a request before reading.
  const RouteTable& routes() const { return routes_; }

  // Answers a shareable read, unless it has to wait for the server.
  std::optional<ReadResult> TryRead(Instant now, const Url& url,
                                    const Headers& request);
  // The copy that is held for such a read, in whatever state, or null.
  const Copy* Peek(const Url& url, const Headers& request) {
    const CopyStore::Slot* slot = store_.Find(url, request).slot;
    return slot == nullptr ? nullptr : &slot->stored->copy();
  }
  // Answers a read in any case. Concurrent reads of one object share a pull.
  void Read(Instant now, Url url, const Headers& request, ReadCallback done);
  // A response that passed through turned out to be one that may be kept.
  void OnShareable(const Url& url) { bypass_marks_.Remove(url); }
  // Drops the copies here, and has the server purge them everywhere. `done`
  // follows when it has, or soon after if it is slow or away.
  void OnWrite(Instant now, Write write, std::function<void()> done);

  // A new stream is open, or the last has ended.
  void OnConnected(std::string name);
  void OnDisconnected(Instant now);
  // Takes the bodies out of `message`. An error means that the stream should be
  // closed.
  absl::Status OnServerMessage(Instant now, v1::ServerMessage& message);
  bool HasNews() const;
  // Returns false if there is nothing to send.
  bool NextMessage(v1::AgentMessage& message);

  // Call every kReportInterval.
  void Tick(Instant now);

  std::vector<std::function<void()>> TakeCompletions() {
    return std::exchange(completions_, {});
  }
  EdgeReport Report(Instant now) const;

 private:
  struct Reader {
    ObjectKey key;
    Headers headers;  // Only those that may be shared.
    ReadCallback done;
    int rounds = 0;  // Pulls that brought another reader's variant.
  };
  struct Pull {
    ObjectKey key;
    Headers headers;
    CacheStatus::Source cause;
    Instant began;
    std::shared_ptr<const StoredCopy> held;  // The answer may omit its body.
    std::vector<Reader> readers = {};
    bool for_first_reader = false;  // `headers` are those of readers[0].
  };
  struct PendingWrite {
    Write write;
    std::function<void()> done;  // Null once called.
    Instant give_up_at;
  };

  // Reads and writes, in edge_cache.cc.
  bool IsLive(Instant now) const;
  bool IsCatchingUp(Instant now);
  void Dispatch(Instant now, Reader reader);
  Pull& JoinPull(Instant now, const ObjectKey& key, const Headers& headers,
                 const CopyStore::Lookup& lookup);
  void Complete(Reader& reader, ReadResult result);
  void AbandonPulls(Instant now);
  void ReleaseHeldReaders(Instant now);
  void ReleaseWriter(PendingWrite& write);

  // The server's events, in edge_cache_events.cc.
  absl::Status Apply(Instant now, v1::Event& event);
  absl::Status OnUpdate(Instant now, v1::Update& update);
  absl::Status OnRefusal(Instant now, v1::PullRefusal& refusal);
  void OnPurgeDone(uint64_t id);
  std::optional<Pull> EndPull(Instant now, uint64_t id);
  void AnswerPull(Instant now, Pull pull, const ObjectKey& key,
                  const std::shared_ptr<const StoredCopy>& stored,
                  bool is_kept);

  std::string name_;
  RouteTable routes_;
  CopyStore store_;
  BypassMarks bypass_marks_;
  std::vector<std::function<void()>> completions_;
  EdgeReport totals_;

  std::map<uint64_t, Pull> pulls_;
  absl::flat_hash_map<ObjectKey, uint64_t> pull_by_key_;
  std::map<uint64_t, PendingWrite> writes_;
  absl::flat_hash_map<Url, int> unconfirmed_writes_;
  uint64_t last_id_ = 0;  // Of pulls, writes and pings.

  bool welcomed_ = false;
  Instant heard_at_;
  Instant ticked_;
  Instant catch_up_until_ = Instant::min();
  uint64_t awaited_pong_ = 0;
  std::vector<Reader> held_readers_;  // Until the agent has caught up.

  // What the next message owes the server.
  bool owes_hello_ = false;
  bool owes_report_ = false;
  uint64_t owed_ping_ = 0;
  uint64_t owed_barrier_ = 0;
  uint64_t last_sent_pull_ = 0;
  uint64_t last_sent_write_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_EDGE_CACHE_H_
