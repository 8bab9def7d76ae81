#ifndef FRESHET_TESTS_SIMULATION_SIMULATED_SITE_H_
#define FRESHET_TESTS_SIMULATION_SIMULATED_SITE_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <random>
#include <stop_token>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "agent/cache/shards.h"
#include "server/coordinator.h"
#include "tests/simulation/scripted_origin.h"
#include "tests/support/busiest_window.h"

namespace freshet {

// The real Coordinator and agents' real Shards and HitTables, with a scripted
// origin and a network between them, on a simulated clock. Each stream delivers
// in order and has one message in flight each way, as gRPC's does.
class SimulatedSite {
 public:
  using Page = ScriptedOrigin::Page;

  // Filled in once the read is answered.
  struct Reading {
    bool done() const { return result.has_value(); }
    bool went_to_origin() const {
      return result && result->kind == ReadResult::Kind::kOrigin;
    }
    bool waited() const { return answered_at > asked_at; }
    int status() const;
    std::string body() const;  // Without padding.
    const std::string& padded_body() const;
    Headers headers() const;

    Instant asked_at;
    Instant answered_at = {};
    std::optional<ReadResult> result = std::nullopt;
    // For a body that streamed. The read is answered when that ends.
    Instant first_byte_at = kNever;
    std::string streamed = {};
    bool was_cut = false;
  };

  SimulatedSite(const SiteOptions& options, size_t edges, uint64_t seed = 1,
                size_t edge_memory = 256 << 20)
      : SimulatedSite(std::vector{options}, std::vector<ChildProfile>(edges),
                      seed, edge_memory) {}
  // A `target` that does not start with a slash starts with its host, here and
  // below.
  SimulatedSite(std::vector<SiteOptions> sites, std::vector<ChildProfile> edges,
                uint64_t seed = 1, size_t edge_memory = 256 << 20);

  Page& page(const std::string& target) { return origin.page(target); }

  void Run(Duration duration);
  // Runs `task` after `delay`.
  void After(Duration delay, std::function<void()> task);

  std::shared_ptr<const Reading> StartRead(
      size_t edge, const std::string& target, const Headers& headers = {},
      std::function<void(const Reading&)> done = nullptr,
      ReadOptions options = {Streaming::kShared});
  // Runs until the read is answered.
  Reading Read(size_t edge, const std::string& target,
               const Headers& headers = {});
  // Reads at every edge in turn, ten times a second each, until it is pushed.
  void MakeHot(const std::string& target);
  void Write(size_t edge, const std::string& target,
             std::function<void()> done);

  void CountReads(size_t edge, const ReadCount& reads) {
    OnEdge(edge, [=, this] { edges_[edge].cache->CountReads(now_, reads); });
  }
  // As for a request that passes through with the operator's key.
  void AskPermit(size_t edge, const PermitCallback& done) {
    OnEdge(edge, [=, this] {
      edges_[edge].caches->shards.AskPermit(now_, {"example.com", "/"}, done);
    });
  }
  // The origin has accepted them, and the first edge tells the server.
  void ReportWrites(AcceptedWrites writes);
  WarmState Warm(const WarmOrder& order);

  void Notify(Selector selector);
  void StartPurge(Selector selector,
                  std::function<void(const PurgeResult&)> done);
  // Runs until the purge returns.
  PurgeResult Purge(Selector selector);

  // The first `count` edges become relays. Every edge starts again, and
  // connects.
  void MakeRelays(size_t count);

  // A paused edge does nothing, as under SIGSTOP; its messages wait.
  void Pause(size_t edge);
  void Resume(size_t edge);
  void Disconnect(size_t edge);
  void Connect(size_t edge);
  // The stream loses all its messages from now on, and neither end is told. An
  // edge that gives up on a stream, for any reason, dials again.
  void Silence(size_t edge) { edges_[edge].silenced = true; }
  // The edge starts again, disconnected, with nothing but its journal. Its open
  // reads never end.
  void RestartEdge(size_t edge);

  // Every edge is disconnected. With `keeps_state` the server has what its
  // state file would give it.
  void RestartServer(bool keeps_state = true);

  Instant now() const { return now_; }
  absl::Time WallTime() const;
  const Coordinator& server() const { return *server_; }
  Coordinator& server() { return *server_; }
  const EdgeCache& edge(size_t index) const { return *edges_[index].cache; }
  bool has_stream(size_t edge) const {
    return edges_[edge].session != 0 && !edges_[edge].silenced;
  }
  // Unset for the server.
  std::optional<size_t> parent(size_t edge) const {
    return edges_[edge].parent;
  }
  size_t largest_message() const { return largest_message_; }
  // Of the requests that edges made for themselves.
  const std::vector<Instant>& edge_request_times() const {
    return edge_request_times_;
  }
  size_t bytes_sent(size_t edge) const { return edges_[edge].bytes_received; }
  const std::vector<Instant>& origin_request_times() const {
    return origin_request_times_;
  }
  // The most that one run of the server has had in flight for one page.
  size_t most_fetches_of_a_page() const { return most_fetches_; }
  std::mt19937_64& random() { return random_; }

  ScriptedOrigin origin{[this](Duration delay, std::function<void()> task) {
    After(delay, std::move(task));
  }};
  std::function<Duration()> network_delay = [] {
    return std::chrono::milliseconds(1);
  };

  // Asked each time that an edge dials. Unset stands for the server.
  std::function<std::optional<size_t>(size_t edge)> choose_parent =
      [](size_t /*edge*/) { return std::nullopt; };
  // Sees each message on its way to an edge.
  std::function<void(v1::ServerMessage&)> tamper = nullptr;

 private:
  struct Caches {
    Caches(Instant now, size_t memory, ChildProfile profile,
           std::function<void()> on_credit)
        : shards(now, std::make_shared<BodyMemory>(memory), profile, log,
                 std::move(on_credit)) {}

    HitLog log;
    HitTable hits{log};
    Shards shards;
  };
  struct Edge {
    std::unique_ptr<Caches> caches;
    // Those of its one shard.
    EdgeCache* cache = caches->shards.Find(1);
    Relay* relay = caches->shards.FindRelay(1);
    int restarts = 0;
    bool silenced = false;
    AgentId session = 0;  // Zero while disconnected.
    bool uplink_busy = false;
    bool downlink_busy = false;
    bool paused = false;
    std::vector<std::function<void()>> deferred = {};  // Until it is resumed.
    size_t bytes_received = 0;
    std::optional<size_t> parent = std::nullopt;

    Instant relay_wake_at = kNever;
    std::vector<Url> journal = {};
  };

  void RunUntil(const std::function<bool()>& done);
  void Step();
  void PumpServer();
  void PumpEdge(size_t index);
  void PumpRelay(size_t index);
  bool TakeMessage(const Edge& edge, v1::ServerMessage& message);
  void DeliverUp(size_t index, AgentId session,
                 const v1::AgentMessage& message);
  void TellParentItIsGone(Edge& edge);
  void Dismiss(size_t index);
  void SendDown(size_t index);
  void OnEdge(size_t index, std::function<void()> task);
  void Tick(size_t index);
  std::unique_ptr<Caches> NewCaches(size_t index);
  void ReadStream(const std::shared_ptr<Reading>& reading,
                  const ReadResult& result, const std::function<void()>& done);
  void Fetch(size_t site, const OriginFetch& fetch);
  void FetchForEdge(size_t index, const OwnFetch& own);
  void RedialIfGivenUp(size_t index);

  std::vector<SiteOptions> sites_;
  History history_;
  std::vector<ChildProfile> profiles_;
  const size_t edge_memory_;
  Instant now_;
  std::multimap<Instant, std::function<void()>> events_;
  std::unique_ptr<Coordinator> server_;
  int server_runs_ = 0;
  Instant server_wake_at_ = kNever;
  std::deque<Edge> edges_;
  AgentId last_session_ = 0;
  uint64_t last_seat_ = 0;
  std::pair<Instant, boost::json::object> saved_quota_;  // Of the first site.

  std::vector<Instant> origin_request_times_;
  std::vector<Instant> edge_request_times_;
  std::map<std::string, std::vector<std::weak_ptr<std::stop_token>>> flights_;
  size_t most_fetches_ = 0;
  size_t largest_message_ = 0;
  std::mt19937_64 random_;
  // It goes first, since destroying a feed calls its readers back.
  std::shared_ptr<bool> is_alive_ = std::make_shared<bool>();
};

// Selectors for tests.
Selector Path(const std::string& target);
Selector Tag(const std::string& tag);

}  // namespace freshet

#endif  // FRESHET_TESTS_SIMULATION_SIMULATED_SITE_H_
