// The promises, for three real servers of a cluster, two agents and a relay,
// while servers crash, stall and are cut off and etcd comes and goes, all by a
// seed.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <array>
#include <chrono>
#include <deque>

#include "absl/strings/str_cat.h"
#include "agent/live/page_reader.h"
#include "agent/parent_link.h"
#include "agent/relay/relay_port.h"
#include "protocol/limits.h"
#include "server/cluster/etcd_pages.h"
#include "server/server.h"
#include "tests/simulation/cluster/memory_etcd.h"
#include "tests/simulation/cluster/network.h"
#include "tests/simulation/screen.h"
#include "tests/support/seeds.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::Contains;
using testing::HasSubstr;
using testing::IsEmpty;

constexpr int kServers = 3;
constexpr int kAgents = 3;
constexpr int kPages = 6;
constexpr double kBudget = 30;

Address ServerAddress(int index) {
  return {absl::StrCat("server-", index), 7400};
}
Url UrlOf(int page) { return {"example.com", absl::StrCat("/", page)}; }

// An agent without its HTTP ports. The first is also a relay for the last.
struct SimulatedAgent {
  explicit SimulatedAgent(int index)
      : cache(1 << 20, {.is_relay = index == 0}, Listeners(index == 0)),
        links(loop, cache, {.parents = Parents(index)}) {
    AgentConfig config;
    config.relay_listen = Address{"relay", 7482};
    if (index == 0) {
      EXPECT_TRUE(relay.Listen(config).ok());
    }
    links.Start(absl::StrCat("edge-", index));
    client.Observe([this](const Url* url) { feeds.OnChanged(url); });
    Tick();
  }

  void Tick() {
    feeds.Tick(Now());
    client.Report({}, {});
    ticker.Set(Now() + kReportInterval);
  }

  static std::vector<Address> Parents(int index) {
    if (index == kAgents - 1) return {{"relay", 7482}};
    return {ServerAddress(index), ServerAddress((index + 1) % kServers),
            ServerAddress((index + 2) % kServers)};
  }

  SharedCache::Listeners Listeners(bool is_relay) {
    SharedCache::Listeners listeners{
        .on_news_for_servers = [this] { loop.Post([this] { links.Flush(); }); },
        .on_news_for_children = nullptr,
        .on_fetch =
            [this](const OwnFetch& own) {
              origin.Stream(
                  own.fetch.request,
                  Fetcher::ObserverOf(own.fetch, [=, this](Fetcher::Use use) {
                    cache.WithShard(own.shard,
                                    [&](Instant now, EdgeCache& edge) {
                                      edge.UseFetcher(now, absl::UnixEpoch(),
                                                      own.fetch.url.host, use);
                                    });
                  }));
            }};
    if (is_relay) listeners.on_news_for_children = [this] { relay.StepSoon(); };
    return listeners;
  }

  void Read(const Url& url, const ReadCallback& done) {
    if (auto stored = hits.Find(Now(), url, {}).stored) {
      done({.kind = ReadResult::Kind::kCopy, .stored = std::move(stored)});
    } else {
      cache.With([&](Instant now, Shards& shards) {
        shards.Read(now, url, {}, done);
      });
    }
    cache.With([&](Instant now, Shards& shards) {
      for (const auto& [key, count] : hits.TakeHits())
        shards.For(key.url).CountReads(now, {key, count});
    });
  }

  EdgeReport Report() {
    EdgeReport report;
    cache.With(
        [&](Instant now, Shards& shards) { report = shards.Report(now); });
    return report;
  }

  Machine& machine = Machines::Get().current();
  EventLoop loop;
  const HttpClient origin = HttpClient::Plain(loop, {});
  SharedCache cache;
  HitTable hits{cache.hits()};
  CacheClient client{loop, cache};
  PageMemo pages;
  PageReader reader{client, pages};
  Timer worker{loop, [this] {
                 while (feeds.Step(Now())) {
                 }
               }};
  Feeds feeds{reader, cache.memory(), [this] { worker.Set(Now()); }};
  Timer ticker{loop, [this] { Tick(); }};
  ParentLinks links;
  RelayPort relay{loop, cache};
};

class ClusterRun {
 public:
  explicit ClusterRun(uint64_t seed)
      : machines_(seed), is_polled_(seed % 2 == 0) {
    testing::internal::CaptureStderr();
    network.origin = [this](const HttpRequest& request) {
      fetch_times_.push_back(Now());
      return HttpResponse{
          200,
          {{"Cache-Control", "max-age=3600"}, {"Cache-Tag", request.target}},
          absl::StrCat(versions_[std::stoi(request.target.substr(1))])};
    };
    for (int index = 0; index < kServers; ++index) StartServer(index);
    for (int index = 0; index < kAgents; ++index)
      machines_.On(machines_.Add(), [&] { agents_.emplace_back(index); });
    machines_.Run(3s);
    // Only every other seed has listeners, since they keep pages from going
    // cold.
    for (int page = 0; page < kPages && seed % 4 < 2; ++page) {
      screens_.emplace_back(UrlOf(page), [this, page](const std::string& body) {
        const int before = std::exchange(shown_[page], std::stoi(body));
        Expect(shown_[page] >= before, "a listener went back", 0, page);
      });
      MoveListener(page);
    }
  }

  ~ClusterRun() {
    for (auto& [machine, services] : network.services) network.Crash(*machine);
    machines_.Halt();
    runs_.clear();
    machines_.Halt();
    testing::internal::GetCapturedStderr();
  }

  // Returns the promises that were broken.
  std::vector<std::string> Run() {
    for (int step = 0; step < 600; ++step, machines_.Run(Below(100) * 1ms)) {
      const int dice = Below(200);
      if (dice < 170) {
        Read(Below(kAgents), Below(kPages));
      } else if (dice < 197) {
        Change(Below(kPages), dice >= 190);
      } else {
        Fault(Below(kServers));
      }
      if (!screens_.empty() && Below(10) == 0) MoveListener(Below(kPages));
    }
    CheckConvergence();
    return broken_;
  }

  // It differs between two runs that did not do the same.
  uint64_t Fingerprint() { return machines_.random()(); }

  Network network;
  MemoryEtcd etcd;

 private:
  using Versions = std::array<int, kPages>;
  struct ServerRun {
    Machine& machine;
    ServerConfig config = {};
    std::unique_ptr<RunningServer> server = nullptr;
  };
  // It binds the edge from the first time after `from` that the edge has every
  // server of the present view.
  struct OwedPurge {
    Instant from;
    int page;
    int version;
  };
  struct Edge {
    Versions seen{};
    Versions purged{};
    std::vector<OwedPurge> owed;
    int open_reads = 0;
  };

  int Below(int limit) { return machines_.Below(limit); }
  void Expect(bool holds, const char* promise, int edge, int page) {
    if (!holds)
      broken_.push_back(
          absl::StrCat(promise, ": edge ", edge, ", page ", page, ", at ",
                       ToSeconds(Now().time_since_epoch() - 1h), " s"));
  }

  void MoveListener(int page) {
    Expect(!screens_[page].is_gone(), "a listener was turned away", 0, page);
    SimulatedAgent& agent = agents_[Below(kAgents)];
    machines_.On(agent.machine,
                 [&] { screens_[page].Connect(Now(), agent.feeds); });
  }

  void StartServer(int index) {
    ServerRun& run = runs_.emplace_back(ServerRun{machines_.Add()});
    run.config.listen = ServerAddress(index);
    run.config.etcd.endpoints.emplace_back();
    run.config.main_site.options.scheduler = {.budget = kBudget,
                                              .polled = is_polled_};
    run.config.main_site.own_rules.site_rules.live = true;
    machines_.On(run.machine, [&] {
      run.server = RunningServer::Start(run.config).value();
    });
    servers_[index] = &run.machine;
  }

  bool IsSettled(int edge) {
    EdgeReport report;
    machines_.On(agents_[edge].machine,
                 [&] { report = agents_[edge].Report(); });
    return report.live &&
           static_cast<int64_t>(report.view_revision) ==
               etcd.RevisionOf(kViewKey) &&
           (edge != kAgents - 1 || IsSettled(0));
  }

  void Read(int edge, int page) {
    Edge& state = edges_[edge];
    std::erase_if(state.owed, [&](const OwedPurge& purge) {
      if (Now() < purge.from || !IsSettled(edge)) return false;
      state.purged[purge.page] =
          std::max(state.purged[purge.page], purge.version);
      return true;
    });
    ++state.open_reads;
    const auto check = [=, this, &state, seen = state.seen[page],
                        purged = state.purged[page]](const ReadResult& result) {
      --state.open_reads;
      Expect(result.kind != ReadResult::Kind::kResponse, "a read failed", edge,
             page);
      const int version = result.stored ? std::stoi(*result.stored->copy().body)
                                        : versions_[page];
      Expect(version >= seen, "an edge went back", edge, page);
      Expect(version >= purged, "a purged copy was served", edge, page);
      state.seen[page] = std::max(state.seen[page], version);
    };
    machines_.On(agents_[edge].machine,
                 [&] { agents_[edge].Read(UrlOf(page), check); });
  }

  // Tells any server that is running.
  void Change(int page, bool purge) {
    Machine& server = *servers_[Below(kServers)];
    if (server.is_dead || server.is_paused) return;
    const int version = ++versions_[page];
    const Selector selector = Below(2) == 0
                                  ? Selector{.urls = {UrlOf(page)}}
                                  : Selector{.tags = {UrlOf(page).target}};
    Control& control = *network.services[&server].control;
    machines_.On(server, [&] {
      if (!purge) return control.Notify(selector, [](size_t /*matched*/) {});
      control.Purge(
          selector, [=, this](const absl::StatusOr<PurgeResult>& result) {
            for (int edge = 0; result.ok() && edge < kAgents; ++edge) {
              const bool is_bound =
                  result->unconfirmed_agents.empty() && IsSettled(edge);
              edges_[edge].owed.push_back(
                  {Now() + (is_bound ? 0s : 2 * kSilenceLimit), page, version});
            }
          });
    });
  }

  // Sets the flag for up to twice a lease.
  void SetForAWhile(bool& flag) {
    if (std::exchange(flag, true)) return;
    machines_.At(Now() + Below(6000) * 1ms, machines_.outside(), [this, &flag] {
      flag = false;
      machines_.ReleaseHeld();
    });
  }

  void Fault(int index) {
    Machine& server = *servers_[index];
    switch (Below(5)) {
      case 0:
        return SetForAWhile(server.is_paused);
      case 1:
        return SetForAWhile(server.is_cut_off);
      case 2:
        return SetForAWhile(agents_[index].machine.is_cut_off);
      case 3:
        return SetForAWhile(etcd.is_down);
      default:
        if (server.is_dead) return;
        network.Crash(server);
        machines_.At(Now() + Below(6000) * 1ms, machines_.outside(),
                     [this, index] { StartServer(index); });
    }
  }

  void ReadAllFor(Duration span) {
    for (const Instant end = Now() + span; Now() < end; machines_.Run(500ms)) {
      for (int read = 0; read < kAgents * kPages; ++read)
        Read(read % kAgents, read / kAgents);
    }
  }

  void CheckConvergence() {
    ReadAllFor(15s);
    for (int page = 0; page < kPages; ++page) Change(page, false);
    fetch_times_.clear();
    ReadAllFor(10s);
    Expect(std::ssize(fetch_times_) <= 11 * kBudget, "the budget was exceeded",
           0, 0);
    machines_.Run(1s);
    Expect(screens_.empty() || shown_ == versions_,
           "a listener did not end with the current version", 0, 0);
    for (int edge = 0; edge < kAgents; ++edge) {
      Expect(IsSettled(edge) && edges_[edge].open_reads == 0,
             "a read was never answered, or a server never joined", edge, 0);
      Expect(edges_[edge].seen == versions_, "an edge did not converge", edge,
             0);
    }
  }

  Machines machines_;
  const bool is_polled_;
  std::deque<ServerRun> runs_;  // The dead too, since events may point to them.
  std::array<Machine*, kServers> servers_{};
  std::deque<SimulatedAgent> agents_;
  std::array<Edge, kAgents> edges_;
  Versions versions_{};
  Versions shown_{};
  std::deque<Screen> screens_;  // By page.
  std::vector<Instant> fetch_times_;
  std::vector<std::string> broken_;
};

using ClusterFaultsTest = testing::TestWithParam<int>;
INSTANTIATE_TEST_SUITE_P(Seeds, ClusterFaultsTest, testing::Values(0, 60));

TEST_P(ClusterFaultsTest, ThePromisesHold) {
  for (int seed = GetParam(); seed < GetParam() + SeedsToRun(60); ++seed) {
    const std::vector<std::string> broken = ClusterRun(seed).Run();
    EXPECT_THAT(broken, IsEmpty()) << "seed " << seed;
  }
}

TEST(ClusterSimulationTest, ASeedRepeatsItself) {
  const auto fingerprint = [](int seed) {
    ClusterRun run(seed);
    run.Run();
    return run.Fingerprint();
  };
  for (int seed = 0; seed < 4; ++seed)
    EXPECT_EQ(fingerprint(seed), fingerprint(seed)) << "seed " << seed;
}

// What the first seeds find, once `plant` has put a fault into each run.
std::vector<std::string> FoundWith(
    const std::function<void(ClusterRun&)>& plant) {
  for (int seed = 0; seed < 200; ++seed) {
    ClusterRun run(seed);
    plant(run);
    if (std::vector<std::string> broken = run.Run(); !broken.empty())
      return broken;
  }
  return {};
}

TEST(PlantedClusterFaultTest, AMemberThatDropsPurgesIsCaught) {
  EXPECT_THAT(FoundWith([](ClusterRun& run) {
                run.network.tamper = [](v1::PeerRequest& request) {
                  if (request.has_purge()) request.mutable_purge()->Clear();
                };
              }),
              Contains(HasSubstr("a purged copy was served")));
}

}  // namespace
}  // namespace freshet
