// A polled site, through the real server and agent logic: what it costs the
// origin, and what the operator is told.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <chrono>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "base/json.h"
#include "server/admin/reports.h"
#include "server/admin/status_report.h"
#include "tests/simulation/audience.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::Not;

void ReadAtRandom(SimulatedSite& site, size_t pages, double rate,
                  Duration span) {
  std::exponential_distribution<> gap(rate);
  for (const Instant end = site.now() + span; site.now() < end;
       site.Run(FromSeconds(gap(site.random()))))
    site.StartRead(0, Target(site.random()() % pages));
}

// It is of several words, which no rule for stamps covers.
void AddNonce(SimulatedSite& site, const std::string& target) {
  site.page(target).script = [&site, target](const HttpRequest& /*request*/) {
    return HttpResponse{
        200,
        {{"Cache-Control", "max-age=3600"}},
        absl::StrCat("v", site.page(target).version, " nonce=", site.random()(),
                     site.page(target).requests.size() % 2 == 0 ? "" : ",0")};
  };
}

TEST(PollingTest, AQuietSiteCostsFewerFetchesThanReadsAndFewWaits) {
  for (uint64_t seed = 1; seed <= 20; ++seed) {
    SimulatedSite site({.scheduler = {.budget = 20}}, 1, seed);
    int reads = 0;
    int repeats = 0;
    int waits = 0;
    for (; reads < 180; ++reads, site.Run(310ms)) {
      const std::string target = Target(site.random()() % 30);
      const bool is_repeat = !site.page(target).requests.empty();
      const bool waited = site.Read(0, target).waited();
      repeats += is_repeat ? 1 : 0;
      waits += is_repeat && waited ? 1 : 0;
    }
    EXPECT_LT(FetchesSince(site, {}), reads / 2) << seed;
    EXPECT_LT(waits, 0.1 * repeats) << seed;
  }
}

TEST(PollingTest, FetchesDieAwayWithTheReaders) {
  SimulatedSite site({.scheduler = {.budget = 100}}, 1);
  for (size_t page = 0; page < 60; ++page)
    site.page(Target(page)).headers = {{"Cache-Control", "max-age=20"}};
  for (int second = 0; second < 60; ++second) {
    for (size_t page = second % 2; page < 60; page += 2)
      site.page(Target(page)).Change();
    ReadAtRandom(site, 60, 200, 1s);
  }
  EXPECT_GT(FetchesSince(site, site.now() - 10s), 250);
  site.Run(90s);
  EXPECT_EQ(FetchesSince(site, site.now() - 60s), 0);
  site.page(Target(0)).Change();
  EXPECT_EQ(site.Read(0, Target(0)).body(),
            absl::StrCat("v", site.page(Target(0)).version));
}

TEST(PollingTest, AnEditOfAQuietPageReachesTheReaderAfterNext) {
  SimulatedSite site({.scheduler = {.budget = 20}}, 1);
  ReadAtRandom(site, 30, 0.1, 50min);
  site.Run(150s);
  site.Read(0, Target(0));
  site.Run(1s);
  site.page(Target(0)).Change();
  site.Run(150s);
  const SimulatedSite::Reading next = site.Read(0, Target(0));
  EXPECT_FALSE(next.waited());
  EXPECT_EQ(next.body(), "v1");
  site.Run(1s);
  EXPECT_EQ(site.Read(0, Target(0)).body(), "v2");
  EXPECT_THAT(LearnedOf(site, Target(0)), HasSubstr("has changed once"));
}

TEST(PollingTest, APageThatDiffersOnEveryRenderIsNamedAndGetsFewPolls) {
  SimulatedSite site({.scheduler = {.budget = 20}}, 1);
  for (size_t page = 0; page < 3; ++page) AddNonce(site, Target(page));
  ReadAtRandom(site, 3, 30, 90s);
  EXPECT_LE(FetchesSince(site, site.now() - 60s), 21);
  EXPECT_THAT(LearnedOf(site, Target(0)), HasSubstr("ignore_changes"));

  site.page(Target(0)).script = nullptr;
  for (int second = 0; second < 200; ++second) {
    site.page(Target(0)).Change();
    ReadAtRandom(site, 3, 30, 1s);
  }
  EXPECT_THAT(LearnedOf(site, Target(0)), Not(HasSubstr("every render")));
}

TEST(PollingTest, APageThatOnlyChangesOftenIsNotTakenForOne) {
  SimulatedSite site({.scheduler = {.budget = 2}}, 1);
  for (int step = 0; step < 600; ++step) {
    site.page(Target(0)).Change();
    ReadAtRandom(site, 1, 50, 150ms);
  }
  EXPECT_THAT(LearnedOf(site, Target(0)), Not(HasSubstr("every render")));
  EXPECT_GT(FetchesSince(site, site.now() - 30s), 50);
}

TEST(PollingTest, IgnoredTextIsNoChangeButTheRestIs) {
  SiteOptions options{.scheduler = {.budget = 20}};
  options.rules.routes =
      RouteTable({{.rules = {.ignore_changes = {"nonce=[0-9,]+"}}}});
  SimulatedSite site(options, 1);
  AddNonce(site, Target(0));
  const std::string first = site.Read(0, Target(0)).body();
  ReadAtRandom(site, 1, 10, 2min);
  EXPECT_THAT(LearnedOf(site, Target(0)), HasSubstr("has not changed"));
  EXPECT_NE(site.Read(0, Target(0)).body(), first);
  site.page(Target(0)).Change();
  ReadAtRandom(site, 1, 10, 35s);
  EXPECT_THAT(site.Read(0, Target(0)).body(), HasSubstr("v2"));
  EXPECT_THAT(LearnedOf(site, Target(0)), Not(HasSubstr("has not changed")));
}

TEST(PollingTest, TheOperatorIsToldWhatWasLearnedAndWhereTheBudgetGoes) {
  SimulatedSite site({.scheduler = {.budget = 2}}, 1);
  for (int second = 0; second < 626; ++second) {
    if (second % 30 == 0) site.page("/feeds/a").Change();
    site.StartRead(0, "/feeds/a");
    site.StartRead(0, Target(second % 41));
    site.Run(1s);
  }
  EXPECT_THAT(LearnedOf(site, "/feeds/a"),
              testing::MatchesRegex("It changes every 30 s, next in [34].*"));
  EXPECT_THAT(
      LearnedOf(site, Target(3)),
      HasSubstr(
          "like 40 other pages under /page/, none of which has changed."));
  const json::value status =
      *ParseJsonObject(StatusJson(site.now(), site.server(), {}));
  std::vector<std::string> groups;
  for (const json::value& group : ArrayAt(status, "groups")) {
    groups.push_back(TextAt(group, "name") + ": " + TextAt(group, "learned"));
    EXPECT_GT(NumberAt(group, "use"), 0);
  }
  EXPECT_THAT(groups, testing::UnorderedElementsAre(
                          "pages under /feeds/: 1 has changed, 1 on a timer",
                          "pages under /page/: none has changed"));
}

TEST(PollingTest, BeliefsOutlastARestart) {
  SimulatedSite site({.scheduler = {.budget = 20}}, 1);
  ReadAtRandom(site, 30, 0.5, 30min);
  const std::string before = LearnedOf(site, Target(0));
  ASSERT_THAT(before, HasSubstr("minutes that it has been watched"));
  site.RestartServer();
  site.Connect(0);
  site.Run(2min);
  EXPECT_EQ(LearnedOf(site, Target(0)), before);
}

}  // namespace
}  // namespace freshet
