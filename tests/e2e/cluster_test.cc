// Three real servers on a real etcd.

#include <csignal>
#include <iostream>
#include <numeric>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "cli/admin_client.h"
#include "cli/live/replay.h"
#include "scheduler/refined_planner.h"
#include "simulator/replay/age_meter.h"
#include "tests/support/busy_site.h"
#include "tests/support/local_cluster.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

constexpr int kPages = 24;

class ClusterTest : public testing::Test {
 protected:
  void Start(std::vector<std::string> flags = {}) {
    flags.insert(flags.end(), {"--budget", "60", "--changes", "notified"});
    cluster_.emplace(origin_.url(), 3, 2, flags);
  }

  void StartUnderLoad() {
    Start();
    site_.Start(cluster_->edges(), {admin(0), admin(1), admin(2)});
    ASSERT_TRUE(site_.TurnsFresh());
  }

  const Address& admin(size_t server) const {
    return cluster_->servers[server].admin;
  }
  const Address& edge(size_t agent) const {
    return cluster_->agents[agent].listen;
  }

  HttpResponse Post(size_t server, const std::string& route,
                    const std::string& body) const {
    return Send(admin(server),
                {.method = "POST", .target = "/api/" + route, .body = body});
  }

  int Publish(size_t server, const std::string& path,
              const std::string& body) const {
    return Post(server, "publish",
                absl::StrCat(R"({"path": ")", path, R"(", "body": ")", body,
                             R"("})"))
        .status;
  }

  bool AllEdgesGet(const std::string& target, const std::string& body) const {
    return Eventually([&] {
      return Get(edge(0), target).body == body &&
             Get(edge(1), target).body == body;
    });
  }

  // The limit follows from the lease, and has seconds to spare.
  void ExpectRecovery(Instant fault_at, const std::vector<size_t>& members) {
    EXPECT_TRUE(cluster_->Settles(members));
    EXPECT_TRUE(site_.TurnsFresh());
    std::cout << "Every page was fresh after " << ToSeconds(Now() - fault_at)
              << " s.\n";
    EXPECT_LT(ToSeconds(Now() - fault_at), 15);
    EXPECT_TRUE(Eventually([&] {
      double shares = 0;
      for (const size_t member : members)
        shares += Metric(admin(member), "freshet_budget");
      return shares > 57 && shares < 60.001;
    }));
  }

  TestOrigin origin_;
  std::optional<LocalCluster> cluster_;
  BusySite site_{origin_, kPages};
};

TEST_F(ClusterTest, KillingAnyServerFailsNoReadAndLosesNoPublish) {
  StartUnderLoad();
  for (size_t victim = 0; victim < 3; ++victim) {
    const std::string body = absl::StrCat("round ", victim);
    for (int page = 0; page < 9; ++page)
      ASSERT_EQ(Publish(victim, absl::StrCat("/published/", page), body), 200);
    site_.set_notified((victim + 1) % 3);
    cluster_->servers[victim].process->Signal(SIGKILL);
    ExpectRecovery(Now(), {(victim + 1) % 3, (victim + 2) % 3});
    for (int page = 0; page < 9; ++page)
      EXPECT_TRUE(AllEdgesGet(absl::StrCat("/published/", page), body));
    cluster_->RestartServer(victim);
    ExpectRecovery(Now(), {0, 1, 2});
  }
}

TEST_F(ClusterTest, APausedServerIsDeposedAndRejoinsWithoutAnEdgeGoingBack) {
  StartUnderLoad();
  for (const size_t victim : {0, 2}) {
    site_.set_notified(1);
    cluster_->servers[victim].process->Signal(SIGSTOP);
    ExpectRecovery(Now(), {1, 2 - victim});
    cluster_->servers[victim].process->Signal(SIGCONT);
    site_.set_notified(victim);
    ExpectRecovery(Now(), {0, 1, 2});
  }
}

TEST_F(ClusterTest, WithoutEtcdServersKeepTheirShardsAndShares) {
  StartUnderLoad();
  const double revision = Metric(admin(0), "freshet_cluster_view_revision");
  cluster_->etcd.Kill();
  ASSERT_TRUE(Eventually(
      [&] { return cluster_->Sum("freshet_cluster_etcd_up") == 0; }));
  // It outlasts a lease.
  for (const Instant end = Now() + 4s; Now() < end;)
    ASSERT_TRUE(site_.TurnsFresh());
  const double share = Metric(admin(1), "freshet_budget");
  EXPECT_THAT(Post(2, "purge", R"({"prefixes": ["/page"]})").body,
              HasSubstr(R"("matched":24)"));
  EXPECT_TRUE(site_.TurnsFresh());
  EXPECT_EQ(Metric(admin(1), "freshet_budget"), share);

  cluster_->etcd.Start();
  ExpectRecovery(Now(), {0, 1, 2});
  EXPECT_EQ(Publish(0, "/a", "back"), 200);
  EXPECT_EQ(Metric(admin(0), "freshet_cluster_view_revision"), revision);
}

TEST_F(ClusterTest, WithoutEtcdAPurgeFailsIfItCannotBeSureOfItsEffect) {
  Start();
  ASSERT_EQ(Publish(0, "/a?0", "published"), 200);
  cluster_->etcd.Kill();
  EXPECT_EQ(Post(0, "purge", R"({"paths": ["/a?0"]})").status, 503);
  EXPECT_LT(cluster_->Sum("freshet_purges_total"), 10);
  std::string own;
  for (int page = 1; page < 50; ++page) {
    const std::string path = absl::StrCat("/a?", page);
    EXPECT_EQ(Post(0, "purge", R"({"paths": [")" + path + "\"]}").status, 200);
    if (absl::StrContains(
            Get(admin(0), absl::StrCat("/api/explain?url=/a%3F", page)).body,
            cluster_->servers[0].listen.ToString()))
      own = path;
  }
  ASSERT_NE(own, "");

  // For all that it can tell, the others have gone on without it.
  cluster_->servers[1].process->Signal(SIGKILL);
  cluster_->servers[2].process->Signal(SIGKILL);
  EXPECT_EQ(Post(0, "purge", R"({"paths": [")" + own + "\"]}").status, 503);
}

TEST_F(ClusterTest, ANewOwnerFindsMorePublishedPagesThanOneListingHolds) {
  constexpr int kPublished = 520;
  Start();
  for (int page = 0; page < kPublished; ++page)
    ASSERT_EQ(Publish(0, absl::StrCat("/", page), "kept"), 200);
  cluster_->servers[0].process->Stop();
  ASSERT_TRUE(cluster_->Settles({1, 2}));
  for (int page = 0; page < kPublished; ++page)
    ASSERT_EQ(Get(edge(0), absl::StrCat("/", page)).body, "kept");
}

TEST_F(ClusterTest, StatusWarnsOfAMemberWithOtherSettings) {
  Start();
  cluster_->servers.push_back(OrThrow(StartServer(
      origin_.url(), {"--budget", "4", "--etcd", cluster_->etcd.url()})));
  EXPECT_TRUE(Eventually(
      [&] { return Metric(admin(1), "freshet_cluster_budget") == 4; }));
  EXPECT_THAT(
      Get(admin(1), "/api/status").body,
      HasSubstr("has --budget 4 --budget-unit requests --changes polled, but"));
}

TEST_F(ClusterTest, AnyServerTakesAnyOrder) {
  Start();
  const auto read_all = [&](const std::string& body) {
    int right = 0;
    for (int page = 0; page < 2 * kPages; ++page)
      right += Get(edge(page % 2), absl::StrCat("/a?", page / 2)).body == body;
    return right == 2 * kPages;
  };
  origin_.Serve("/a", "one", {{"Cache-Tag", "t"}});
  ASSERT_TRUE(read_all("one"));
  EXPECT_EQ(origin_.Requests("/a").size(), kPages);
  for (size_t server = 0; server < 3; ++server) {
    const std::string body = absl::StrCat("purged at ", server);
    origin_.Serve("/a", body, {{"Cache-Tag", "t"}});
    EXPECT_EQ(Post(server, "purge", R"({"tags": ["t"]})").body,
              "{\"matched\":24,\"unconfirmed_agents\":[]}\n");
    EXPECT_TRUE(read_all(body));

    origin_.Serve("/a", body + ", then changed", {{"Cache-Tag", "t"}});
    EXPECT_EQ(Post(server, "notify", R"({"paths": ["/a?7"]})").body,
              "{\"matched\":1}\n");
    EXPECT_TRUE(AllEdgesGet("/a?7", body + ", then changed"));
    EXPECT_THAT(Get(admin(server), "/api/explain?url=/a%3F7").body,
                HasSubstr("\"mode\""));
  }
  EXPECT_THAT(Send(admin(1), {"BAN", "/", {{"X-Url", "^/a\\?1.$"}}}).body,
              HasSubstr("\"matched\":10"));

  const std::string large(3 << 20, 'x');
  ASSERT_EQ(Publish(1, "/large", large), 200);
  EXPECT_TRUE(AllEdgesGet("/large", large));
  EXPECT_EQ(Post(2, "purge", R"({"paths": ["/large"]})").status, 200);
  EXPECT_EQ(Get(edge(0), "/large").status, 404);
  for (Daemon& server : cluster_->servers) EXPECT_EQ(server.process->Stop(), 0);
}

TEST_F(ClusterTest, APurgeOutwaitsADeadServerAndBindsAnAgentThatMissedIt) {
  Start();
  origin_.Serve("/a", "old");
  for (int page = 0; page < kPages; ++page)
    ASSERT_TRUE(AllEdgesGet(absl::StrCat("/a?", page), "old"));
  origin_.Serve("/a", "new");
  cluster_->agents[1].process->Signal(SIGSTOP);
  cluster_->servers[0].process->Signal(SIGKILL);
  EXPECT_EQ(Post(1, "purge", R"({"all": true})").status, 200);
  for (int page = 0; page < kPages; ++page)
    EXPECT_EQ(Get(edge(0), absl::StrCat("/a?", page)).body, "new");

  // In a later view nobody has seen that purge but etcd.
  cluster_->servers[1].process->Stop();
  ASSERT_TRUE(Eventually(
      [&] { return Metric(admin(2), "freshet_cluster_members") == 1; }));
  cluster_->agents[1].process->Signal(SIGCONT);
  ASSERT_TRUE(cluster_->Settles({2}));
  for (int page = 0; page < kPages; ++page)
    EXPECT_EQ(Get(edge(1), absl::StrCat("/a?", page)).body, "new");
}

TEST_F(ClusterTest, ARelaysChildrenFollowTheClusterThroughIt) {
  Start();
  const Daemon relay =
      OrThrow(StartAgent(origin_.url(), cluster_->servers[1].listen,
                         {"--relay-listen", "127.0.0.1:0"}));
  const Address port = OrThrow(
      ParseAddress(OrThrow(relay.process->AwaitLine("relaying on ", 30s))));
  cluster_->agents.clear();
  // It could leave for a server, but has no cause to.
  cluster_->agents.push_back(OrThrow(
      StartAgent(origin_.url(), port,
                 {"--server", cluster_->servers[2].listen.ToString()})));
  BusySite site(origin_, kPages);
  site.Start(cluster_->edges(), {admin(1)});
  ASSERT_TRUE(cluster_->Settles({0, 1, 2}) && site.TurnsFresh());
  cluster_->servers[0].process->Signal(SIGKILL);
  EXPECT_TRUE(cluster_->Settles({1, 2}) && site.TurnsFresh());
  EXPECT_EQ(Metric(relay.admin, "freshet_agent_children"), 2);
  EXPECT_EQ(Metric(admin(1), "freshet_agents"), 1);
}

TEST_F(ClusterTest, AServerBringsWhatWasPublishedToItAlone) {
  const Scratch state;
  std::vector<std::string> flags = {"--budget", "60", "--state-dir",
                                    state.PathOf("")};
  const Daemon alone = OrThrow(StartServer(origin_.url(), flags));
  for (const std::string path : {"/a", "/b"}) {
    ASSERT_EQ(Send(alone.admin,
                   {.method = "POST",
                    .target = "/api/publish",
                    .body = R"({"body": "kept", "path": ")" + path + "\"}"})
                  .status,
              200);
  }
  alone.process->Stop();

  Start();
  ASSERT_EQ(Publish(0, "/b", "theirs"), 200);
  flags.insert(flags.end(), {"--etcd", cluster_->etcd.url()});
  cluster_->servers.push_back(OrThrow(StartServer(origin_.url(), flags)));
  ASSERT_TRUE(cluster_->Settles({0, 1, 2, 3}));
  cluster_->servers[3].process->Stop();
  EXPECT_TRUE(AllEdgesGet("/a", "kept"));
  EXPECT_TRUE(AllEdgesGet("/b", "theirs"));
  EXPECT_THAT(cluster_->servers[3].process->output(),
              HasSubstr("/b stays in the state file"));
}

// What the servers' rates would cost on their shares, over what they would cost
// on one server with the sum.
double CostOverOneServers(const LocalCluster& cluster) {
  Problem whole{.objects = {},
                .terms = {.wait_cost = 1, .origin_latency = 0.02}};
  double cost = 0;
  for (const Daemon& server : cluster.servers) {
    const json::value plan = OrThrow(CallAdmin({server.admin}, "/api/plan"));
    Problem shard{{}, NumberAt(plan, "used").value_or(0), whole.terms};
    for (const json::value& object : ArrayAt(plan, "objects")) {
      shard.objects.push_back({NumberAt(object, "request_rate").value_or(0),
                               NumberAt(object, "update_rate").value_or(0)});
    }
    cost += PlanRefined(shard).summary.cost;
    whole.budget += shard.budget;
    whole.objects.insert(whole.objects.end(), shard.objects.begin(),
                         shard.objects.end());
  }
  return cost / PlanRefined(whole).summary.cost;
}

TEST(ClusterBudgetTest, ThreeServersSpendOneBudgetAsOneServerWould) {
  constexpr double kBudget = 40;
  constexpr double kWarmUp = 15;
  constexpr double kSeconds = 35;
  std::vector<PageRates> rates;
  for (int rank = 1; rank <= 20; ++rank)
    rates.push_back({200.0 / rank, 4.0 + rank % 5 * 3});
  const Workload workload = PoissonWorkload(rates, kSeconds, 1);
  EventLoop loop;
  LiveOrigin origin(loop, workload.pages, 20ms);
  OrThrow(origin.Listen());
  const LocalCluster cluster(
      origin.url(), 3, 2,
      {"--budget", absl::StrCat(kBudget), "--changes", "notified"});

  const Replay replay(loop, workload, origin,
                      {.edges = cluster.edges(),
                       .seconds = kSeconds,
                       .on_change = NoticeSender(loop, cluster.servers[2].admin,
                                                 workload.pages),
                       .on_done = [&] { loop.Stop(); }});
  AgeMeter meter;
  origin.OnRequest([&](PageIndex /*page*/) {
    if (replay.seconds() > kWarmUp) meter.RecordOriginRequest(Now());
  });
  std::vector<double> ratios;
  std::thread sampler([&] {
    for (; replay.seconds() < kSeconds - 1; std::this_thread::sleep_for(1s)) {
      if (replay.seconds() > kWarmUp)
        ratios.push_back(CostOverOneServers(cluster));
    }
  });
  loop.Run();
  sampler.join();

  const Freshness load = meter.Summarise(kSeconds - kWarmUp);
  const double ratio = std::accumulate(ratios.begin(), ratios.end(), 0.0) /
                       static_cast<double>(ratios.size());
  std::cout << "Load " << load.origin_rate << ", at most "
            << load.peak_origin_rate << "; cost over one server's " << ratio
            << ".\n";
  EXPECT_EQ(replay.failed_reads(), 0);
  EXPECT_LE(load.peak_origin_rate, 1.1 * kBudget);
  EXPECT_GT(load.origin_rate, 0.9 * kBudget);
  EXPECT_LT(ratio, 1.02);
}

TEST_F(ClusterTest, MembersFindTheirBudgetsWithinOneCeilingAndShareOneLimit) {
  cluster_.emplace(origin_.url(), 3, 2,
                   std::vector<std::string>{"--budget", "auto", "--max-budget",
                                            "15", "--origin-concurrency", "12",
                                            "--changes", "notified"});
  site_.Start(cluster_->edges(), {admin(0), admin(1), admin(2)});
  EXPECT_EQ(cluster_->Sum("freshet_origin_concurrency_limit"), 12);
  EXPECT_TRUE(Eventually(
      [&] { return Metric(admin(0), "freshet_cluster_budget") > 10; }));
  EXPECT_LT(Metric(admin(0), "freshet_cluster_budget"), 1.2 * 15);
  EXPECT_THAT(Get(admin(1), "/api/status", {{"Host", "localhost"}}).body,
              HasSubstr("The budget is found automatically."));
}

}  // namespace

}  // namespace freshet
