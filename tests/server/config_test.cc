#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <string>
#include <utility>
#include <vector>

#include "server/server_config.h"
#include "tests/support/scratch.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;

class ConfigTest : public testing::Test {
 protected:
  ~ConfigTest() override { unsetenv("FRESHET_BUDGET"); }

  // Returns the error, or "".
  std::string Apply(std::vector<std::string> arguments,
                    const std::string& file = "") {
    config_ = {};
    arguments.insert(arguments.begin(), {"--origin", "http://127.0.0.1:1"});
    if (!file.empty()) {
      arguments.insert(arguments.end(),
                       {"--config", scratch_.Write("f.toml", file)});
    }
    return ErrorOf(ApplySettings(ServerCommand(config_), std::move(arguments)));
  }
  double budget() const { return config_.main_site.options.scheduler.budget; }

  Scratch scratch_;
  ServerConfig config_;
};

TEST_F(ConfigTest, TheBudgetAndTheLimitAreNumbersOrAuto) {
  ASSERT_EQ(
      Apply({"--origin-concurrency", "12"}, "budget = 'Auto'\nmax_budget = 40"),
      "");
  EXPECT_EQ(ErrorOf(config_.Check()), "");
  EXPECT_EQ(config_.main_site.BudgetText(), "auto, up to 40");
  EXPECT_EQ(config_.main_site.options.concurrency, 12);
  ASSERT_EQ(Apply({"--budget", "3"}, "budget = 'auto'\nmax_budget = 2"), "");
  EXPECT_EQ(ErrorOf(config_.Check()), "");
  EXPECT_EQ(config_.main_site.BudgetText(), "2");
  EXPECT_EQ(config_.main_site.options.concurrency, std::nullopt);
  EXPECT_THAT(Apply({"--budget", "fast"}),
              AllOf(HasSubstr("--budget"), HasSubstr("or auto")));
  EXPECT_THAT(Apply({"--budget", "1", "--origin-concurrency", "0"}),
              HasSubstr("--origin-concurrency"));
  EXPECT_THAT(Apply({"--budget", "1", "--refresh-floor", "25"}),
              HasSubstr("--refresh-floor"));
  for (const char* other : {"--budget-unit=bytes", "--budget-window=1m"}) {
    ASSERT_EQ(Apply({"--budget", "auto", other}), "");
    EXPECT_THAT(ErrorOf(config_.Check()), HasSubstr("--budget auto")) << other;
  }
}

TEST_F(ConfigTest, ALongBudgetWindowIsForOneRefinedServer) {
  ASSERT_EQ(Apply({"--budget", "1", "--budget-window", "10m"}), "");
  EXPECT_EQ(config_.main_site.options.scheduler.budget_window, 10min);
  EXPECT_EQ(ErrorOf(config_.Check()), "");
  EXPECT_THAT(Apply({"--budget", "1", "--budget-window", "1s"}),
              HasSubstr("--budget-window"));
  for (const char* other :
       {"--etcd=http://127.0.0.1:1", "--planner=heuristic2"}) {
    ASSERT_EQ(Apply({"--budget", "1", "--budget-window", "1m", other}), "");
    EXPECT_THAT(ErrorOf(config_.Check()), HasSubstr("--budget-window"))
        << other;
  }
}

TEST_F(ConfigTest, ChangesToIgnoreAreCheckedExpressionsThatMayHaveCommas) {
  ASSERT_EQ(Apply({"--budget", "1"},
                  "[[route]]\nignore_changes = ['t=\\d{1,4}', 'b']"),
            "");
  EXPECT_THAT(config_.main_site.Routes().For({"", "/"}).ignore_changes,
              ElementsAre("t=\\d{1,4}", "b"));
  EXPECT_THAT(Apply({"--budget", "1"}, "ignore_changes = ['(']"),
              HasSubstr("RE2"));
  EXPECT_THAT(Apply({"--budget", "1"}, "ignore_changes = ['.*']"),
              HasSubstr("needs some text"));
}

TEST_F(ConfigTest, ListenersDefaultToLoopback) {
  ASSERT_EQ(Apply({"--budget", "0.5"}), "");
  EXPECT_EQ(config_.listen.ToString(), "127.0.0.1:7400");
  EXPECT_EQ(config_.admin.ToString(), "127.0.0.1:7401");
  EXPECT_TRUE(config_.main_site.options.scheduler.polled);
  ASSERT_EQ(Apply({"--budget", "1", "--admin", ":9000", "--listen=[::1]:9001",
                   "--shed"}),
            "");
  EXPECT_EQ(config_.admin.ToString(), "127.0.0.1:9000");
  EXPECT_EQ(config_.listen.host, "::1");
  EXPECT_TRUE(config_.main_site.options.scheduler.shed);
}

TEST_F(ConfigTest, AFileAsWindowsSavesItIsReadOrItsFaultIsNamed) {
  ASSERT_EQ(
      Apply({},
            "# Caf\xE9\r\nBudget = 1.5 # \xE9\r\nCHANGES = \"Notified\"\r\n"),
      "");
  EXPECT_EQ(budget(), 1.5);
  EXPECT_FALSE(config_.main_site.options.scheduler.polled);
  EXPECT_THAT(Apply({}, "\nbudget = 1,5"),
              AllOf(HasSubstr("f.toml:2"), HasSubstr("decimal point")));
  EXPECT_THAT(Apply({}, "changes = \u201Cpolled\u201D"),
              HasSubstr("straight quotes"));
  EXPECT_THAT(Apply({}, "state_dir = \"#\xE9\""), HasSubstr("as UTF-8"));
}

TEST_F(ConfigTest, AFlagBeatsAVariableWhichBeatsTheFile) {
  ASSERT_EQ(Apply({}, "budget = 1.5"), "");
  EXPECT_EQ(budget(), 1.5);
  setenv("FRESHET_BUDGET", "2", 1);
  ASSERT_EQ(Apply({}, "budget = 1.5"), "");
  EXPECT_EQ(budget(), 2);
  ASSERT_EQ(Apply({"--budget", "3"}, "budget = 1.5"), "");
  EXPECT_EQ(budget(), 3);
}

TEST_F(ConfigTest, AnErrorNamesTheKeyTheValueAndWhatIsAllowed) {
  EXPECT_EQ(Apply({"--changes", "often"}),
            R"(--changes is "often"; use polled or notified)");
  for (const char* bad : {"0", "-1", "nan", "inf", "1,5", "ten"}) {
    EXPECT_THAT(Apply({"--budget", bad}),
                AllOf(HasSubstr("--budget"), HasSubstr(bad),
                      HasSubstr("use a number")));
  }
  EXPECT_THAT(Apply({"--budget", "1", "--listen", "host:99999"}),
              HasSubstr("0 to 65535"));
  EXPECT_THAT(Apply({"--budget", "1", "--edge-origin", "http://a/b?c"}),
              HasSubstr("with no query"));
  EXPECT_THAT(Apply({}, "\nbudget = \"x\""),
              HasSubstr(R"(f.toml:2: budget is "x")"));
  setenv("FRESHET_BUDGET", "x", 1);
  EXPECT_THAT(Apply({}), HasSubstr(R"(FRESHET_BUDGET is "x")"));
}

TEST_F(ConfigTest, WhatIsUnknownOrMissingIsRefused) {
  EXPECT_THAT(Apply({}), HasSubstr("--budget is required"));
  EXPECT_THAT(Apply({"--budgte", "1"}),
              AllOf(HasSubstr("--budgte"), HasSubstr("--budget")));
  EXPECT_THAT(
      Apply({}, "budgte = 1"),
      AllOf(HasSubstr("f.toml:1: budgte is not a key"), HasSubstr("budget")));
  EXPECT_THAT(Apply({}, "budget = 1\n[[route]]\nwieght = 2"),
              HasSubstr("f.toml:3: wieght"));
  EXPECT_THAT(Apply({}, "budget = 1\n[route]\nweight = 2"),
              HasSubstr("[[route]]"));
  EXPECT_THAT(Apply({}, "budget = [1, 2]"), HasSubstr("one value"));
  EXPECT_THAT(Apply({}, "budget = "), HasSubstr("not TOML"));
  EXPECT_THAT(Apply({"--config", "/no/such/file"}),
              HasSubstr("cannot read /no/such/file"));
}

TEST_F(ConfigTest, RoutesComeBeforeTheRulesForTheWholeSite) {
  ASSERT_EQ(
      Apply({},
            "\xEF\xBB\xBF"
            "budget = 1\r\nmax-stale = 60\r\nignore_query = [\"utm_*\"]\r\n"
            "[[route]]\r\npath = \"/scores/*\"\r\nmax_stale = \"2s\"\r\nweight "
            "= 4\r\n"
            "mode = \"push\"\r\nignore_query = \"ref\"\r\n"),
      "");
  const RouteRules scores = config_.main_site.Routes().For({"a", "/scores/1"});
  EXPECT_EQ(scores.max_stale, 2s);
  EXPECT_EQ(scores.weight, 4);
  EXPECT_EQ(scores.mode, Mode::kPush);
  EXPECT_THAT(scores.ignore_query, ElementsAre("ref", "utm_*"));
  EXPECT_EQ(config_.main_site.Routes().For({"a", "/"}).max_stale, 60s);
}

constexpr const char* kTwoSites = R"(
    budget = 7
    wait_cost = 3
    changes = "notified"
    preset = "wordpress"
    origin_header = "X-Secret: for-the-main-site"
    max_objects = 1000
    [[site]]
    hosts = ["Shop.example.com", "*.shop.example.com"]
    origin = "http://127.0.0.1:2"
    max_objects = 600
    [[site.route]]
    path = "/cart"
    bypass = true
    [[site]]
    name = "news"
    hosts = "news.example.com"
    origin = "http://127.0.0.1:3"
    edge_origin = "http://origin.example.com"
    budget = "auto"
    )";

TEST_F(ConfigTest, ASiteInheritsTuningButNothingThatDescribesAnApplication) {
  ASSERT_EQ(Apply({"--wait-cost", "5"}, kTwoSites), "");
  ASSERT_EQ(ErrorOf(config_.Check()), "");
  const std::vector<SiteOptions> sites = config_.AllSiteOptions().value();
  ASSERT_EQ(sites.size(), 3);
  const SiteOptions& shop = sites[1];
  EXPECT_EQ(shop.name, "shop.example.com");
  EXPECT_EQ(shop.scheduler.budget, 7);
  EXPECT_EQ(shop.scheduler.wait_cost, 5);
  EXPECT_TRUE(shop.scheduler.polled);
  EXPECT_EQ(shop.rules.origin_headers, Headers());
  ASSERT_EQ(shop.rules.routes.routes().size(), 1);
  EXPECT_EQ(shop.rules.routes.routes()[0].path, "/cart");
  EXPECT_TRUE(sites[2].finds_budget);
  EXPECT_EQ(sites[2].edge_origin.value_or(OriginAddress()).url.ToString(),
            "http://origin.example.com");
  EXPECT_THAT((std::vector{sites[0].max_objects, shop.max_objects,
                           sites[2].max_objects}),
              ElementsAre(200, 600, 200));
}

TEST_F(ConfigTest, SitesNeedNoTopLevelOriginOrBudget) {
  const std::string file = scratch_.Write(
      "sites.toml",
      "[[site]]\nhosts = 'a'\norigin = 'http://127.0.0.1:2'\nbudget = 1\n");
  ASSERT_EQ(ErrorOf(ApplySettings(ServerCommand(config_), {"--config", file})),
            "");
  EXPECT_EQ(ErrorOf(config_.Check()), "");
  EXPECT_EQ(config_.Sites().size(), 1);
  ASSERT_EQ(Apply({"--config", file}), "");
  EXPECT_THAT(ErrorOf(config_.Check()), HasSubstr("--budget is required"));
}

TEST_F(ConfigTest, AFaultInASiteIsNamed) {
  const auto error = [&](const std::string& tables) {
    const std::string applied = Apply({"--budget", "1"}, tables);
    return applied.empty() ? ErrorOf(config_.Check()) : applied;
  };
  const std::string site = "[[site]]\norigin = 'http://127.0.0.1:2'\n";
  EXPECT_THAT(error(site), HasSubstr("f.toml:1: hosts is required"));
  EXPECT_THAT(error(site + "hosts = []"), HasSubstr("at least one"));
  EXPECT_THAT(error("[[site]]\nhosts = 'a'"), HasSubstr("origin is required"));
  EXPECT_THAT(error(site + "hosts = 'a:80'"),
              AllOf(HasSubstr("f.toml:3"), HasSubstr("without a port")));
  EXPECT_THAT(error(site + "hosts = 'a'\nlisten = 1"),
              HasSubstr("f.toml:4: listen is not a key"));
  EXPECT_THAT(error(site + "hosts = 'a'\n[[site.site]]"),
              HasSubstr("a site takes no [[site]]"));
  EXPECT_THAT(error(site + "hosts = 'a'\n" + site + "hosts = ['b', 'A']"),
              HasSubstr("list each host once"));
  EXPECT_THAT(error(site + "hosts = 'a'\nname = 'default'"),
              HasSubstr("give each site its own"));
  EXPECT_THAT(error(site + "hosts = 'a'\nmax_memory = '1GiB'"),
              HasSubstr("leaves the other sites nothing"));
  EXPECT_THAT(
      error(site + "hosts = 'a'\nbudget = 'auto'\nbudget_unit = 'bytes'"),
      HasSubstr("the site a: --budget auto counts"));
}

}  // namespace
}  // namespace freshet
