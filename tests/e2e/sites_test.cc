// Several real origins behind one server, and agents that learn them from it.

#include <csignal>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cli/admin_client.h"
#include "tests/support/local_cluster.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using Flags = std::vector<std::string>;

// An empty origin leaves --origin out.
const BaseUrl kNoOrigin;

class ManySitesTest : public SiteTest {
 protected:
  ManySitesTest() {
    for (const auto& [origin, name] :
         {std::pair(&origin_, "main"), {&shop_, "shop"}, {&news_, "news"}})
      origin->Serve("/a", name, {{"Surrogate-Key", "t"}});
  }

  std::string WriteConfig(int shop_budget = 11,
                          const std::string& shop_host = "shop.test") const {
    return files_.Write(
        "sites.toml",
        absl::StrCat(
            "[[site]]\nhosts = ['", shop_host,
            "', '*.shop.test']\nname = 'shop'\nchanges = 'notified'\nbudget = ",
            shop_budget, "\norigin = '", shop_.url().ToString(),
            "'\norigin_header = 'X-Secret: shop'\nsession_cookies = 'basket'\n",
            "[[site.route]]\npath = '/a'\nignore_query = 'ref'\n",
            "[[site]]\nhosts = 'news.test'\nchanges = 'notified'\nbudget = "
            "22\norigin = '",
            news_.url().ToString(), "'\n"));
  }

  void StartSites(bool has_main_site) {
    Flags flags = {"--config", WriteConfig(), "--state-dir",
                   files_.PathOf("state")};
    if (has_main_site)
      flags.insert(flags.end(), {"--budget", "33", "--changes", "notified"});
    site_.server =
        OrThrow(StartServer(has_main_site ? origin_.url() : kNoOrigin, flags));
    site_.agents.push_back(
        OrThrow(StartAgent(kNoOrigin, site_.server.listen,
                           {"--state-dir", files_.PathOf("agent")})));
  }

  HttpResponse Read(const std::string& host, const std::string& target = "/a",
                    Headers headers = {}) const {
    headers.Add("Host", host);
    return Get(edge(), target, std::move(headers));
  }
  void ReadAll() const {
    for (const char* host : {"other.test", "shop.test", "news.test"})
      Read(host);
  }

  Scratch files_;
  TestOrigin shop_;
  TestOrigin news_;
};

TEST_F(ManySitesTest, EachHostHasItsOwnOriginRulesAndSecrets) {
  StartSites(true);
  EXPECT_EQ(Read("WWW.Shop.test:8443", "/a?ref=1").body, "shop");
  EXPECT_EQ(Read("news.test", "/a?ref=1").body, "news");
  EXPECT_EQ(Read("other.test").body, "main");
  EXPECT_EQ(shop_.Requests("/a").back().target, "/a");
  EXPECT_EQ(shop_.Requests("/a").back().headers.Get("X-Secret"), "shop");
  EXPECT_EQ(news_.Requests("/a").back().target, "/a?ref=1");
  EXPECT_FALSE(news_.Requests("/a").back().headers.Has("X-Secret"));

  EXPECT_EQ(Read("www.shop.test:8443", "/a", {{"Cookie", "id=1"}}).body,
            "shop");
  EXPECT_FALSE(shop_.Requests("/a").back().headers.Has("Cookie"));
  EXPECT_EQ(Read("news.test", "/a", {{"Cookie", "id=1"}}).body, "news");
  EXPECT_EQ(news_.Requests("/a").back().headers.Get("Cookie"), "id=1");
  EXPECT_EQ(Read("other.test", "/a", {{"Cookie", "id=1"}}).body, "main");
  EXPECT_TRUE(Eventually([&] {
    return Metric(admin(),
                  R"(freshet_passed_requests_total{site="news.test"})") == 1 &&
           Metric(admin(),
                  R"(freshet_passed_requests_total{site="default"})") == 1;
  }));

  site_.server.process->Signal(SIGKILL);
  shop_.Serve("/b", "shop, alone");
  EXPECT_EQ(Read("shop.test", "/b").body, "shop, alone");
  EXPECT_EQ(shop_.Requests("/b").back().headers.Get("X-Secret"), "shop");
  EXPECT_EQ(Read("news.test", "/b").status, 404);
}

TEST_F(ManySitesTest,
       AnAgentThatRestartsWhileItsServerIsAwayStillKnowsTheOrigins) {
  StartSites(true);
  ReadAll();
  site_.agents.clear();
  site_.server.process->Stop();
  const auto read_alone = [&](const std::string& state,
                              const std::string& host) {
    const Address address = FreeAddress();
    const auto agent = OrThrow(ChildProcess::Start(
        {SiblingProgram("freshet-agent"), "--server",
         site_.server.listen.ToString(), "--listen", address.ToString(),
         "--admin", "0", "--state-dir", files_.PathOf(state)}));
    OrThrow(agent->AwaitLine("serving readers", 30s));
    return Get(address, "/a", {{"Host", host}});
  };
  EXPECT_EQ(read_alone("agent", "shop.test").body, "shop");
  EXPECT_EQ(read_alone("agent", "other.test").body, "main");
  EXPECT_EQ(read_alone("new", "shop.test").status, 503);
}

TEST_F(ManySitesTest, WithoutAMainSiteOtherHostsReachNoOrigin) {
  StartSites(false);
  EXPECT_EQ(Read("other.test").status, 421);
  EXPECT_EQ(Send(edge(), {.method = "POST", .target = "/a"}).status, 421);
  EXPECT_EQ(shop_.Requests("/a").size() + news_.Requests("/a").size(), 0);
  EXPECT_THAT(Post("/api/publish", R"({"path": "/p", "body": ""})").body,
              HasSubstr("one of the sites' hosts"));
  EXPECT_EQ(Read("shop.test").body, "shop");
}

TEST_F(ManySitesTest, EveryKindOfPurgeKnowsItsSite) {
  StartSites(true);
  const std::vector<HttpRequest> purges = {
      {"POST", "/api/purge", {}, R"({"tags": ["t"], "site": "shop"})"},
      {"POST", "/api/purge", {}, R"({"prefixes": ["https://shop.test/"]})"},
      {"POST", "/api/purge", {}, R"({"paths": ["http://shop.test/a?ref=2"]})"},
      {"PURGE", "/a", {{"Host", "shop.test"}}},
      {"PURGE", "/", {{"Host", "www.shop.test"}, {"Surrogate-Key", "t"}}},
      {"BAN", "/", {{"Host", "shop.test"}, {"X-Url", ".*"}}},
      {"POST", "/service/shop/purge_all"}};
  for (const HttpRequest& purge : purges) {
    ReadAll();
    EXPECT_EQ(Send(admin(), purge).status, 200);
  }
  ReadAll();
  EXPECT_EQ(shop_.Requests("/a").size(), purges.size() + 1);
  EXPECT_EQ(news_.Requests("/a").size(), 1);
  EXPECT_EQ(origin_.Requests("/a").size(), 1);
  EXPECT_THAT(Post("/api/purge", R"({"all": true, "site": "shpo"})").body,
              HasSubstr("use one of default, shop, news.test"));
  const auto purge_tag = [&](const std::string& host) {
    return Send(admin(),
                {"PURGE", "/", {{"Host", host}, {"Surrogate-Key", "t"}}})
        .body;
  };
  EXPECT_THAT(purge_tag("other.test"), HasSubstr(R"("matched":1)"));
  EXPECT_THAT(purge_tag("cache.internal"), HasSubstr(R"("matched":3)"));
  EXPECT_THAT(purge_tag(admin().ToString()), HasSubstr(R"("matched":3)"));
}

TEST_F(ManySitesTest, APagePublishedWithoutAHostIsTheMainSites) {
  StartSites(true);
  ASSERT_EQ(
      Post("/api/publish", R"({"path": "/a", "body": "published"})").status,
      200);
  ASSERT_EQ(
      Post("/api/publish", R"({"path": "http://news.test/a", "body": "story"})")
          .status,
      200);
  ASSERT_EQ(Post("/api/purge", R"({"prefixes": ["http://shop.test/"]})").status,
            200);
  ASSERT_EQ(Post("/api/purge", R"({"all": true, "site": "shop"})").status, 200);
  EXPECT_EQ(Read("other.test").body, "published");
  EXPECT_EQ(Read("shop.test").body, "shop");
  EXPECT_EQ(Read("news.test").body, "story");
  ASSERT_EQ(Post("/api/purge", R"({"all": true, "site": "default"})").status,
            200);
  EXPECT_EQ(Read("other.test").body, "main");
  EXPECT_EQ(Read("news.test").body, "story");
}

TEST_F(ManySitesTest, ReportsAndReloadsKnowTheSite) {
  StartSites(true);
  ReadAll();
  const auto run = [&](Flags command) {
    command.insert(command.begin(), SiblingProgram("freshet"));
    command.insert(command.end(), {"--admin", admin().ToString()});
    return RunToEnd(command).output;
  };
  EXPECT_THAT(
      run({"status", "--site", "news.test"}),
      testing::AllOf(HasSubstr("of a budget of 22"), HasSubstr("shop")));
  EXPECT_THAT(run({"explain", "http://shop.test/a?ref=1"}),
              HasSubstr("site          shop"));
  EXPECT_EQ(
      ArrayAt(OrThrow(CallAdmin({admin()}, "/api/explain?url=/a")), "objects")
          .size(),
      3);
  EXPECT_THAT(run({"notify", "--all", "--site", "shop"}),
              HasSubstr("matched: 1"));
  EXPECT_EQ(Get(admin(), "/api/plan?site=none").status, 400);
  const Finished check =
      RunToEnd({"sh", "-c", "promtool check metrics < \"$0\"",
                files_.Write("metrics", Get(admin(), "/metrics").body)});
  EXPECT_EQ(check.exit_code, 0) << check.output;

  WriteConfig(44);
  site_.server.process->Signal(SIGHUP);
  EXPECT_TRUE(Eventually(
      [&] { return Metric(admin(), R"(freshet_budget{site="shop"})") == 44; }));
  EXPECT_EQ(Metric(admin(), R"(freshet_budget{site="default"})"), 33);
  WriteConfig(55, "store.test");
  site_.server.process->Signal(SIGHUP);
  EXPECT_EQ(
      ErrorOf(site_.server.process->AwaitLine("hosts needs a restart", 30s)),
      "");
}

TEST_F(ManySitesTest, OneProcessServesThemToo) {
  const Daemon both =
      OrThrow(StartServe(kNoOrigin, {"--config", WriteConfig()}));
  EXPECT_EQ(Get(both.listen, "/a", {{"Host", "shop.test"}}).body, "shop");
  EXPECT_EQ(
      Get(both.listen, "/a", {{"Host", "news.test"}, {"Cookie", "id=1"}}).body,
      "news");
}

TEST_F(ManySitesTest, AClusterSharesEachSitesBudgetAndConfinesItsPurges) {
  const LocalCluster cluster(kNoOrigin, 2, 1, {"--config", WriteConfig()});
  const auto post = [&](const std::string& route, const std::string& body) {
    return Send(cluster.servers[0].admin, {"POST", "/api/" + route, {}, body})
        .body;
  };
  for (int page = 0; page < 10; ++page) {
    for (const std::string name : {"shop", "news"})
      EXPECT_EQ(Get(cluster.edges()[0], absl::StrCat("/a?", page),
                    {{"Host", name + ".test"}})
                    .body,
                name);
  }
  EXPECT_LE(cluster.Sum(R"(freshet_budget{site="shop"})"), 11.001);
  EXPECT_TRUE(Eventually(
      [&] { return cluster.Sum(R"(freshet_budget{site="news.test"})") > 21; }));
  EXPECT_THAT(post("notify", R"({"tags": ["t"], "site": "news.test"})"),
              HasSubstr(R"("matched":10)"));
  EXPECT_EQ(
      post("publish", R"({"path": "http://shop.test/p", "body": "kept"})"),
      "{}\n");
  EXPECT_THAT(
      post("purge", R"({"all": true, "site": "shop", "keep_published": true})"),
      HasSubstr(R"("matched":10)"));
  EXPECT_EQ(Get(cluster.edges()[0], "/p", {{"Host", "shop.test"}}).body,
            "kept");
}

}  // namespace
}  // namespace freshet
