// What can befall a real etcd, and how servers sign in to it.

#include <csignal>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/json.h"
#include "tests/support/busy_site.h"
#include "tests/support/certificates.h"
#include "tests/support/local_cluster.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using Flags = std::vector<std::string>;

HttpResponse Publish(const Daemon& server, const std::string& path,
                     const std::string& body) {
  return Send(
      server.admin,
      {.method = "POST",
       .target = "/api/publish",
       .body = SerializeJson(json::object{{"path", path}, {"body", body}})});
}

int Purge(const Daemon& server, const std::string& prefix) {
  return Send(server.admin, {.method = "POST",
                             .target = "/api/purge",
                             .body = R"({"prefixes": [")" + prefix + "\"]}"})
      .status;
}

bool Joins(const Daemon& server) {
  return Eventually(
      [&] { return Metric(server.admin, "freshet_cluster_member") == 1; });
}

class EtcdTest : public testing::Test, protected Certificates {
 protected:
  void StartCluster(int servers, Flags etcd_flags = {}) {
    cluster_ = std::make_unique<LocalCluster>(
        origin_.url(), servers, 2,
        Flags{"--budget", "60", "--changes", "notified"},
        std::move(etcd_flags));
  }
  Daemon StartMember(const std::string& etcd, Flags flags = {}) const {
    flags.insert(flags.end(), {"--budget", "9", "--etcd", etcd});
    return OrThrow(StartServer(origin_.url(), flags));
  }
  // Takes etcd through later views and purges than a restored one will soon
  // have.
  void RaiseRevisions() {
    for (int purge = 0; purge < 30; ++purge)
      ASSERT_EQ(Purge(server(0), "/none"), 200);
    cluster_->RestartServer(1);
    ASSERT_TRUE(cluster_->Settles({0, 1}));
  }
  const Daemon& server(size_t index) const { return cluster_->servers[index]; }
  HttpResponse Read(size_t agent, const std::string& target) const {
    return Get(cluster_->agents[agent].listen, target);
  }

  TestOrigin origin_;
  std::unique_ptr<LocalCluster> cluster_;
};

TEST_F(EtcdTest, AfterARestoreAllRecoversAndNoPublishedPageGoesBack) {
  constexpr int kPages = 6;
  StartCluster(2);
  BusySite site(origin_, 12);
  site.Start(cluster_->edges(), {server(0).admin});
  for (int page = 0; page < kPages; ++page) {
    ASSERT_EQ(Publish(server(0), absl::StrCat("/changed/", page), "old").status,
              200);
    ASSERT_EQ(Publish(server(0), absl::StrCat("/purged/", page), "old").status,
              200);
    ASSERT_EQ(Publish(server(0), absl::StrCat("/same/", page), "old").status,
              200);
  }
  cluster_->etcd.SaveSnapshot();
  for (const bool has_new_view : {false, true}) {
    if (has_new_view) RaiseRevisions();
    const std::string body = has_new_view ? "newest" : "new";
    for (int page = 0; page < kPages; ++page) {
      ASSERT_EQ(
          Publish(server(0), absl::StrCat("/changed/", page), body).status,
          200);
      ASSERT_EQ(Publish(server(0), absl::StrCat("/added/", page), body).status,
                200);
    }
    ASSERT_EQ(Purge(server(1), "/purged/"), 200);
    const double sessions =
        Metric(cluster_->agents[0].admin, "freshet_agent_sessions_total");
    cluster_->etcd.RestoreSnapshot();
    cluster_->etcd.Start();
    ASSERT_TRUE(Eventually([&] {
      return Metric(cluster_->agents[0].admin, "freshet_agent_sessions_total") >
             sessions + 1;
    }));
    ASSERT_TRUE(cluster_->Settles({0, 1}) && site.TurnsFresh());
    EXPECT_EQ(Purge(server(0), "/page"), 200);
    EXPECT_EQ(Publish(server(1), "/after", "fine").status, 200);
    for (int page = 0; page < kPages; ++page) {
      EXPECT_EQ(Read(page % 2, absl::StrCat("/changed/", page)).body, body);
      EXPECT_EQ(Read(page % 2, absl::StrCat("/added/", page)).body, body);
      EXPECT_EQ(Read(page % 2, absl::StrCat("/same/", page)).body, "old");
      EXPECT_EQ(Read(page % 2, absl::StrCat("/purged/", page)).status, 404);
    }
  }
  EXPECT_THAT(server(0).process->output(), HasSubstr("etcd has gone back"));
}

TEST_F(EtcdTest, ARestoreIsSeenEvenIfOtherWritersHaveRaisedTheRevisionSince) {
  StartCluster(1);
  ASSERT_EQ(Publish(server(0), "/a", "old").status, 200);
  cluster_->etcd.SaveSnapshot();
  ASSERT_EQ(Publish(server(0), "/a", "new").status, 200);
  server(0).process->Signal(SIGSTOP);
  cluster_->etcd.RestoreSnapshot();
  cluster_->etcd.Start();
  for (int write = 0; write < 5; ++write)
    cluster_->etcd.Control({"put", "/other", "value"});
  server(0).process->Signal(SIGCONT);
  OrThrow(server(0).process->AwaitLine("etcd has gone back", 30s));
  cluster_->RestartServer(0);
  ASSERT_TRUE(cluster_->Settles({0}));
  EXPECT_EQ(Read(0, "/a").body, "new");
}

TEST_F(EtcdTest, AServerThatMissedAViewRepairsNothing) {
  StartCluster(2);
  for (int page = 0; page < 12; ++page)
    ASSERT_EQ(Publish(server(0), absl::StrCat("/purged/", page), "old").status,
              200);
  server(1).process->Signal(SIGSTOP);
  ASSERT_EQ(Purge(server(0), "/purged/"), 200);
  for (int page = 0; page < 12; ++page)
    ASSERT_EQ(Publish(server(0), absl::StrCat("/added/", page), "new").status,
              200);
  cluster_->etcd.SaveSnapshot();
  ASSERT_EQ(Purge(server(0), "/none"), 200);
  cluster_->etcd.RestoreSnapshot();
  cluster_->etcd.Start();
  OrThrow(server(0).process->AwaitLine("etcd has gone back", 30s));
  server(1).process->Signal(SIGCONT);
  ASSERT_TRUE(cluster_->Settles({0, 1}));
  for (int page = 0; page < 12; ++page) {
    EXPECT_EQ(Read(0, absl::StrCat("/purged/", page)).status, 404);
    EXPECT_EQ(Read(0, absl::StrCat("/added/", page)).body, "new");
  }
}

TEST_F(EtcdTest, IfTheServersRestartTooTheAgentsShowThemThatEtcdWentBack) {
  StartCluster(2);
  cluster_->etcd.SaveSnapshot();
  RaiseRevisions();
  BusySite site(origin_, 12);
  site.Start(cluster_->edges(), {server(0).admin});
  ASSERT_TRUE(site.TurnsFresh());
  for (const Daemon& member : cluster_->servers)
    member.process->Signal(SIGKILL);
  cluster_->etcd.RestoreSnapshot();
  cluster_->etcd.Start();
  for (const size_t index : {0, 1}) cluster_->RestartServer(index);
  EXPECT_TRUE(cluster_->Settles({0, 1}) && site.TurnsFresh());
  EXPECT_EQ(Publish(server(1), "/after", "fine").status, 200);
}

TEST_F(EtcdTest, AFullEtcdRefusesPagesTakesPurgesAndRecoversAsTheManualSays) {
  StartCluster(2, {"--quota-backend-bytes", "16000000"});
  ASSERT_EQ(Publish(server(0), "/small", "kept").status, 200);
  HttpResponse refusal;
  for (int page = 0; page < 40 && refusal.status == 200; ++page)
    refusal = Publish(server(0), absl::StrCat("/large/", page),
                      std::string(3 << 20, 'x'));
  // A call that is retried until its time is out ends in a 503.
  EXPECT_EQ(refusal.status, 507);
  EXPECT_THAT(refusal.body, HasSubstr("etcd is full"));
  EXPECT_TRUE(Eventually(
      [&] { return cluster_->Sum("freshet_cluster_etcd_full") == 2; }));
  EXPECT_THAT(Get(server(1).admin, "/api/status").body,
              HasSubstr("etcd is full"));
  EXPECT_EQ(Read(0, "/small").body, "kept");

  cluster_->servers.push_back(
      StartMember(cluster_->etcd.url(), {"--changes", "notified"}));
  OrThrow(server(2).process->AwaitLine("compact and defragment", 30s));
  EXPECT_EQ(Purge(server(1), "/large/"), 200);
  EXPECT_EQ(Read(0, "/large/0").status, 404);

  const json::value listing = OrThrow(
      ParseJsonObject(cluster_->etcd.Control({"get", "none", "-w", "json"})));
  cluster_->etcd.Control(
      {"compact", "--physical",
       absl::StrCat(NumberAt(listing.at("header"), "revision").value_or(0))});
  cluster_->etcd.Control({"defrag", "--cluster"});
  cluster_->etcd.Control({"alarm", "disarm"});
  EXPECT_TRUE(cluster_->Settles({0, 1, 2}));
  EXPECT_EQ(Publish(server(2), "/large/0", "again").status, 200);
  EXPECT_TRUE(Eventually(
      [&] { return cluster_->Sum("freshet_cluster_etcd_full") == 0; }));
}

TEST_F(EtcdTest, APurgeOutlastsALeaseThatEtcdMadeLonger) {
  LocalCluster cluster(origin_.url(), 2, 0, {"--budget", "100"},
                       {"--election-timeout", "7000"});
  EXPECT_THAT(cluster.servers[0].process->output(),
              HasSubstr("etcd granted a lease of 11 s in place of 3 s"));
  cluster.servers[1].process->Signal(SIGKILL);
  EXPECT_EQ(Purge(cluster.servers[0], "/"), 200);
}

TEST_F(EtcdTest, WithOneOfThreeMembersDownTheNextIsTried) {
  std::deque<LocalEtcd> members(3);
  Flags urls;
  Flags peers;
  for (const LocalEtcd& member : members) {
    peers.push_back(absl::StrCat(urls.size(), "=", member.peer_url()));
    urls.push_back(member.url());
  }
  for (size_t index = 0; index < 3; ++index)
    members[index].Launch({"--name", absl::StrCat(index), "--initial-cluster",
                           absl::StrJoin(peers, ",")});
  members[0].AwaitHealth();
  const std::string endpoints = absl::StrJoin(urls, ",");
  const Scratch state;
  Daemon alone = OrThrow(StartServer(
      origin_.url(), {"--budget", "9", "--state-dir", state.PathOf("")}));
  ASSERT_EQ(Publish(alone, "/moved", "from the file").status, 200);
  alone = {};

  const Daemon first = StartMember(endpoints);
  ASSERT_TRUE(Joins(first));
  ASSERT_EQ(Publish(first, "/a", "published").status, 200);
  const Daemon agent = OrThrow(StartAgent(origin_.url(), first.listen));
  members[0].Kill();
  EXPECT_EQ(Get(agent.listen, "/a").body, "published");
  const Daemon second =
      StartMember(endpoints, {"--state-dir", state.PathOf("")});
  EXPECT_TRUE(Joins(second));
  EXPECT_EQ(Publish(second, "/b", "later").status, 200);
  EXPECT_TRUE(Eventually(
      [&] { return Get(agent.listen, "/moved").body == "from the file"; }));
}

TEST_F(EtcdTest, AnEtcdWithoutItsGatewayIsNamed) {
  const Scratch files;
  const Address address = FreeAddress();
  const auto etcd = OrThrow(ChildProcess::Start(
      {"etcd", "--config-file",
       files.Write(
           "etcd.yml",
           absl::StrCat("data-dir: ", files.PathOf("data"),
                        "\nlisten-client-urls: http://", address.ToString(),
                        "\nadvertise-client-urls: http://", address.ToString(),
                        "\nlisten-peer-urls: http://", FreeAddress().ToString(),
                        "\n"))}));
  ASSERT_TRUE(
      Eventually([&] { return Get(address, "/health").status == 200; }));
  EXPECT_EQ(ErrorOf(StartMember("http://" + address.ToString())
                        .process->AwaitLine("enable-grpc-gateway", 30s)),
            "");
}

TEST_F(EtcdTest, AUserSignsInAgainWhenItsTokenHasGone) {
  LocalEtcd etcd({"--bcrypt-cost", "4"});
  etcd.Start();
  for (const Flags& command :
       std::vector<Flags>{{"user", "add", "root:root"},
                          {"user", "add", "freshet:two words"},
                          {"role", "add", "freshet"},
                          {"role", "grant-permission", "freshet", "--prefix",
                           "readwrite", "/freshet/"},
                          {"user", "grant-role", "freshet", "freshet"},
                          {"auth", "enable"}})
    etcd.Control(command);
  const auto says = [&](const Flags& flags, const std::string& text) {
    return ErrorOf(
        StartMember(etcd.url(), flags).process->AwaitLine(text, 30s));
  };
  const Scratch files;
  Flags user = {"--etcd-user", "freshet", "--etcd-password",
                "file:" + files.Write("password", "two words\r\n")};
  const Daemon server = StartMember(etcd.url(), user);
  ASSERT_TRUE(Joins(server));
  EXPECT_EQ(Publish(server, "/a", "one").status, 200);
  etcd.Control({"--user", "root:root", "user", "add", "another:user"});
  etcd.Kill();
  etcd.Launch();
  EXPECT_TRUE(
      Eventually([&] { return Publish(server, "/a", "two").status == 200; }));
  EXPECT_TRUE(Eventually(
      [&] { return Metric(server.admin, "freshet_cluster_etcd_up") == 1; }));

  EXPECT_EQ(says({}, "give --etcd-user"), "");
  EXPECT_EQ(says({"--etcd-user", "freshet", "--etcd-password", "wrong"},
                 "refuses that --etcd-user"),
            "");
  user.insert(user.end(), {"--etcd-prefix", "/other/"});
  EXPECT_EQ(says(user, "under --etcd-prefix"), "");
}

TEST_F(EtcdTest, AClientCertificateLetsAServerIn) {
  Certify("authority");
  Certify("etcd", "authority");
  Certify("server", "authority");
  LocalEtcd etcd;
  const std::string url = "https://" + etcd.address().ToString();
  etcd.Launch({"--listen-client-urls", url, "--advertise-client-urls", url,
               "--cert-file", Pem("etcd"), "--key-file", Key("etcd"),
               "--trusted-ca-file", Pem("authority"), "--client-cert-auth"});
  const Daemon server =
      StartMember(url, {"--etcd-ca", Pem("authority"), "--etcd-cert",
                        Pem("server"), "--etcd-key", Key("server")});
  ASSERT_TRUE(Joins(server));
  EXPECT_EQ(Publish(server, "/a", "one").status, 200);
  const Daemon stranger = StartMember(url, {"--etcd-ca", Pem("authority")});
  EXPECT_EQ(ErrorOf(stranger.process->AwaitLine("etcd: no response", 30s)), "");
  EXPECT_EQ(Metric(stranger.admin, "freshet_cluster_member"), 0);
}

}  // namespace
}  // namespace freshet
