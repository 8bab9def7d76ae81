// This build beside the latest release, which `./run compat` builds in
// build/release.

#include <chrono>
#include <thread>

#include "absl/strings/str_cat.h"
#include "tests/support/changing_text.h"
#include "tests/support/local_cluster.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::HasSubstr;

// Each letter is a program, from the server down: N of this build, O of the
// release.
class MixedReleasesTest : public SiteTest,
                          public testing::WithParamInterface<std::string> {
 protected:
  static std::string Folder(char release) {
    return SiblingProgram(release == 'O' ? "../release/build/bin/" : "");
  }

  void StartChain(const std::vector<std::string>& flags = {}) {
    StartChainFor(origin_.url(), flags);
  }

  void StartChainFor(const BaseUrl& origin,
                     std::vector<std::string> flags = {}) {
    flags.insert(flags.end(), {"--budget", "100", "--changes", "notified",
                               "--state-dir", state_.PathOf("")});
    const std::string& releases = GetParam();
    site_.server =
        OrThrow(StartServer(origin, flags, Folder(releases.front())));
    Address parent = site_.server.listen;
    if (releases.size() == 3) {
      const Address port = FreeAddress();
      relay_ = OrThrow(StartAgent(origin, parent,
                                  {"--relay-listen", port.ToString()},
                                  Folder(releases[1])));
      parent = port;
    }
    // The second edge is always new, so that both kinds are served at once.
    for (const char release : {releases.back(), 'N'})
      site_.agents.push_back(
          OrThrow(StartAgent(origin, parent, {}, Folder(release))));
  }

  bool ComesToHit(size_t index, const std::string& target,
                  const Headers& headers, const std::string& body) const {
    return Eventually([&] {
      const HttpResponse response = Get(edge(index), target, headers);
      return response.body == body && response.headers.Joined("Cache-Status")
                                          .starts_with("Freshet; hit");
    });
  }

  Scratch state_;
  Daemon relay_;
};
INSTANTIATE_TEST_SUITE_P(, MixedReleasesTest,
                         testing::Values("NO", "ON", "NON", "NNO", "ONO"),
                         [](const auto& test) { return test.param; });

TEST_P(MixedReleasesTest, ReadsNoticesPurgesAndWritesWork) {
  origin_.Serve("/a", "one", {{"Surrogate-Key", "t"}});
  StartChain();
  const Headers secure = {{"X-Forwarded-Proto", "https"},
                          {"Forwarded", "for=192.0.2.1;proto=https"}};
  for (size_t index : {0, 1})
    EXPECT_TRUE(ComesToHit(index, "/a", secure, "one"));

  origin_.Serve("/a", "two", {{"Surrogate-Key", "t"}});
  EXPECT_EQ(Post("/api/notify", R"({"paths": ["/a"]})").status, 200);
  for (size_t index : {0, 1})
    EXPECT_TRUE(ComesToHit(index, "/a", secure, "two"));

  origin_.Serve("/a", "three");
  EXPECT_THAT(Post("/api/purge", R"({"tags": ["t"]})").body,
              HasSubstr("\"unconfirmed_agents\":[]"));
  for (size_t index : {0, 1})
    EXPECT_EQ(Get(edge(index), "/a", secure).body, "three");

  origin_.Serve("/a", "four");
  EXPECT_EQ(
      Send(edge(), {.method = "POST", .target = "/a", .body = "x"}).status,
      200);
  for (size_t index : {0, 1})
    EXPECT_TRUE(ComesToHit(index, "/a", secure, "four"));
}

TEST_P(MixedReleasesTest, EachVariantIsKeptAndNothingPrivateIs) {
  origin_.Run("/a", [](const HttpRequest& request, const Responder& responder) {
    const std::string language =
        request.headers.Joined("Accept-Language").substr(0, 2);
    responder.Send(HttpResponse{200,
                                {{"Cache-Control", "max-age=3600"},
                                 {"Content-Language", language},
                                 {"Vary", "Accept-Language"}},
                                language + request.headers.Joined("Cookie")});
  });
  StartChain({"--ignore-cookies", "_ga"});
  for (size_t index : {1, 0}) {
    for (const std::string list : {"de", "de-AT,de;q=0.9", "fr"}) {
      EXPECT_TRUE(ComesToHit(index, "/a",
                             {{"Accept-Language", list}, {"Cookie", "_ga=1"}},
                             list.substr(0, 2)))
          << index << list;
    }
    EXPECT_EQ(
        Get(edge(index), "/a", {{"Accept-Language", "de"}, {"Cookie", "id=7"}})
            .body,
        "deid=7");
  }
}

TEST_P(MixedReleasesTest, SlowBodiesArriveWholeWhetherOrNotTheyStream) {
  const RawServer origin([](RawSocket& socket) {
    for (std::string head; !(head = socket.ReadHead()).empty();) {
      socket.Send(
          absl::StrCat("HTTP/1.1 200 OK\r\nCache-Control: ",
                       head.starts_with("GET /own") ? "private" : "max-age=600",
                       "\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n"));
      std::this_thread::sleep_for(std::chrono::milliseconds(200));
      socket.Send("4\r\nrest\r\n0\r\n\r\n");
    }
  });
  StartChainFor(origin.url());
  for (size_t index : {0, 1}) {
    const std::string shared = absl::StrCat("/shared/", index);
    EXPECT_EQ(Get(edge(index), absl::StrCat("/own/", index)).body, "halfrest");
    EXPECT_EQ(Get(edge(index), shared).body, "halfrest");
    EXPECT_TRUE(ComesToHit(1 - index, shared, {}, "halfrest"));
  }
  site_ = {};
  relay_ = {};
}

TEST_P(MixedReleasesTest, PublishedAndLargePagesArrive) {
  const std::string large(1 << 20, 'x');
  origin_.Serve("/large", large);
  StartChain();
  EXPECT_EQ(
      Post("/api/publish", R"({"path": "/p", "body": "published"})").status,
      200);
  EXPECT_TRUE(AllEdgesGet("/p", "published"));
  EXPECT_TRUE(AllEdgesGet("/large", large));
}

TEST_P(MixedReleasesTest, AChangingPageArrivesAsDeltas) {
  ChangingText text(30'000, 1);
  StartChain();
  for (int change = 0; change < 4; ++change, text.Edit()) {
    origin_.Serve("/a", text.text());
    EXPECT_EQ(Post("/api/notify", R"({"paths": ["/a"]})").status, 200);
    for (size_t index : {0, 1})
      EXPECT_TRUE(ComesToHit(index, "/a", {}, text.text()));
  }
  for (const Daemon& agent : site_.agents)
    EXPECT_GT(Metric(agent.admin, "freshet_agent_deltas_total"), 0);
}

TEST_P(MixedReleasesTest, ANewEdgeGivesAPrivatePageItsReadersCookies) {
  origin_.Run("/a", [](const HttpRequest& request, const Responder& responder) {
    responder.Send(HttpResponse{
        200, {{"Cache-Control", "private"}}, request.headers.Joined("Cookie")});
  });
  origin_.Serve("/shared", "page");
  StartChain({"--preset", "nextjs"});
  for (const char* cookie : {"sid=ann", "sid=bob"}) {
    EXPECT_EQ(Get(edge(1), "/a", {{"Cookie", cookie}}).body, cookie);
    for (size_t index : {1, 0})
      EXPECT_TRUE(ComesToHit(index, "/shared", {{"Cookie", cookie}}, "page"));
  }
}

class NewServerTest : public MixedReleasesTest {};
INSTANTIATE_TEST_SUITE_P(, NewServerTest, testing::Values("NO", "NON", "NNO"),
                         [](const auto& test) { return test.param; });

TEST_P(NewServerTest, NoEdgeSharesWhatAReadersOwnHeaderShaped) {
  origin_.Run("/a", [](const HttpRequest& request, const Responder& responder) {
    responder.Send(HttpResponse{200,
                                {{"Content-Type", "text/html"}},
                                "for " + request.headers.Joined("X-Acme")});
  });
  StartChain({"--preset", "wordpress"});
  for (size_t index : {0, 1}) {
    for (const std::string reader : {"ann", "bob"}) {
      EXPECT_EQ(Get(edge(index), "/a", {{"X-Acme", reader}}).body,
                "for " + reader);
    }
  }
  for (size_t index : {0, 1}) EXPECT_EQ(Get(edge(index), "/a").body, "for ");
}

TEST_P(NewServerTest, AReleasedEdgeDoesNotMixUpTheDevicesOfANewOne) {
  origin_.Run("/a", [](const HttpRequest& request, const Responder& responder) {
    responder.Send(HttpResponse{200,
                                {{"Cache-Control", "max-age=600"}},
                                request.headers.Joined("User-Agent")});
  });
  StartChain({"--key-device"});
  site_.agents.push_back(
      OrThrow(StartAgent(origin_.url(), site_.server.listen)));
  const std::string phone = "Mozilla/5.0 (iPhone) Mobile";
  const std::string desktop = "Mozilla/5.0 (X11; Linux x86_64)";
  EXPECT_TRUE(ComesToHit(0, "/a", {{"User-Agent", phone}}, phone));
  for (const std::string& device : {desktop, phone})
    EXPECT_TRUE(ComesToHit(2, "/a", {{"User-Agent", device}}, device));
}

TEST_F(MixedReleasesTest, AnAgentOpensTheStateFolderOfTheOtherRelease) {
  TestOrigin shop;
  shop.Serve("/a", "shop");
  origin_.Serve("/a", "main");
  const std::string sites =
      state_.Write("sites.toml", "[[site]]\nhosts = 'shop.test'\norigin = '" +
                                     shop.url().ToString() + "'");
  for (const std::string order : {"ON", "NO"}) {
    const std::vector<std::string> flags = {"--state-dir",
                                            state_.PathOf(order)};
    site_.server = OrThrow(
        StartServer(origin_.url(), {"--budget", "9", "--config", sites}));
    const Address server = site_.server.listen;
    site_.agents.push_back(
        OrThrow(StartAgent(origin_.url(), server, flags, Folder(order[0]))));
    EXPECT_TRUE(ComesToHit(0, "/a", {{"Host", "shop.test"}}, "shop"));
    site_.agents[0].process->Stop();
    site_ = {};

    // With no server, only the folder can tell it of the shop.
    const Address address = FreeAddress();
    const auto agent = OrThrow(ChildProcess::Start(
        {Folder(order[1]) + "freshet-agent", "--server", server.ToString(),
         "--listen", address.ToString(), "--admin", "0", flags[0], flags[1]}));
    OrThrow(agent->AwaitLine("serving readers", std::chrono::seconds(30)));
    EXPECT_EQ(Get(address, "/a", {{"Host", "shop.test"}}).body, "shop")
        << order;
    // One of the two keeps no routes, so nothing is known to be shareable.
    const size_t fetches = origin_.Requests("/a").size();
    for (int read = 0; read < 2; ++read)
      EXPECT_EQ(Get(address, "/a").body, "main") << order;
    EXPECT_EQ(origin_.Requests("/a").size(), fetches + 2) << order;
  }
}

TEST_F(MixedReleasesTest, APurgeOnARollbackIsNotUndoneByCopiesOnDisk) {
  const auto run = [&](char release) {
    site_ = {};
    site_.server =
        OrThrow(StartServer(origin_.url(),
                            {"--budget", "9", "--changes", "notified",
                             "--state-dir", state_.PathOf("server")},
                            Folder(release)));
    site_.agents.push_back(
        OrThrow(StartAgent(origin_.url(), site_.server.listen)));
  };
  origin_.Serve("/a", "purged");
  run('N');
  EXPECT_EQ(Get(edge(), "/a").body, "purged");
  run('O');
  origin_.Serve("/a", "new");
  EXPECT_EQ(Post("/api/purge", R"({"paths": ["/a"]})").status, 200);
  EXPECT_EQ(
      Post("/api/publish", R"({"path": "/b", "body": "published"})").status,
      200);
  run('N');
  EXPECT_EQ(Get(edge(), "/a").body, "new");
  EXPECT_EQ(Get(edge(), "/b").body, "published");
}

TEST_F(MixedReleasesTest, ANewServerJoinsAReleasedClusterAndKeepsItsPages) {
  LocalEtcd etcd;
  etcd.Start();
  const std::vector<std::string> flags = {"--budget", "100", "--etcd",
                                          etcd.url()};
  const auto has_members = [](const Daemon& server, int count) {
    return Eventually([&] {
      return Metric(server.admin, "freshet_cluster_members") == count &&
             Metric(server.admin, "freshet_cluster_member") == 1;
    });
  };
  const Daemon released =
      OrThrow(StartServer(origin_.url(), flags, Folder('O')));
  ASSERT_TRUE(has_members(released, 1));
  ASSERT_EQ(
      Send(released.admin, {.method = "POST",
                            .target = "/api/publish",
                            .body = R"({"path": "/p", "body": "published"})"})
          .status,
      200);

  site_.server = OrThrow(StartServer(origin_.url(), flags));
  ASSERT_TRUE(has_members(site_.server, 2));
  for (const char release : {'O', 'N'})
    site_.agents.push_back(OrThrow(
        StartAgent(origin_.url(), site_.server.listen, {}, Folder(release))));
  for (const std::string target : {"/a", "/b", "/c", "/d"}) {
    origin_.Serve(target, "old");
    EXPECT_TRUE(AllEdgesGet(target, "old"));
    origin_.Serve(target, "new");
    EXPECT_EQ(Post("/api/purge", R"({"paths": [")" + target + "\"]}").status,
              200);
    EXPECT_TRUE(AllEdgesGet(target, "new"));
  }

  released.process->Stop();
  ASSERT_TRUE(has_members(site_.server, 1));
  site_.agents.push_back(
      OrThrow(StartAgent(origin_.url(), site_.server.listen)));
  EXPECT_TRUE(AllEdgesGet("/p", "published"));
}

}  // namespace
}  // namespace freshet
