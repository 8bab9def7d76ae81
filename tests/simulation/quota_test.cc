// A site before an API with a hard limit, on a simulated clock.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <numbers>

#include "server/route_settings.h"
#include "tests/simulation/audience.h"
#include "tests/simulation/limited_api.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using Dialect = LimitedApi::Dialect;
using testing::HasSubstr;

constexpr CountPerPeriod kPerMinute{60, 1min};

SiteOptions ApiOptions(std::vector<CountPerPeriod> quotas) {
  return {
      .scheduler = {.budget = 10'000},
      .rules = {.routes = RouteTable(*PresetRoutes("api")), .is_metered = true},
      .quotas = std::move(quotas)};
}

// Documents that together get `rate` reads a second, and could use any quota.
void StartDocuments(LimitedApi& api, int count, double rate, size_t edges = 1) {
  for (int page = 0; page < count; ++page) {
    api.Add(Target(page), page % 3 == 0 ? 0.1 : 0.01);
    api.KeepReading(
        Target(page), [=] { return rate / std::log(count + 2) / (page + 1); },
        edges);
  }
}

TEST(QuotaTest, NearlyAllIsUsedAndNoWindowHasMore) {
  SimulatedSite site(ApiOptions({kPerMinute}), 1);
  LimitedApi api(site, kPerMinute);
  StartDocuments(api, 50, 20);
  site.Run(3min);
  api.StartMeasuring();
  site.Run(10min);
  EXPECT_LE(MostWithin(site.origin_request_times(), 1min), 60);
  EXPECT_GT(api.totals.requests, 540);
  EXPECT_EQ(api.totals.failed_reads, 0);
}

TEST(QuotaTest, EachOfSeveralHolds) {
  SimulatedSite site(ApiOptions({{5, 1s}, {100, 1min}}), 1);
  LimitedApi api(site, {100, 1min});
  StartDocuments(api, 30, 100);
  api.StartCrawler(20);
  site.Run(5min);
  EXPECT_LE(MostWithin(site.origin_request_times(), 1s), 5);
  EXPECT_LE(MostWithin(site.origin_request_times(), 1min), 100);
  EXPECT_GT(api.totals.requests, 400);
}

TEST(QuotaTest, ABurstOfFirstReadsQueuesForAShortLimit) {
  SimulatedSite site(ApiOptions({{10, 1s}}), 1);
  std::vector<std::shared_ptr<const SimulatedSite::Reading>> reads(16);
  for (size_t page = 0; page < reads.size(); ++page)
    reads[page] = site.StartRead(0, Target(page));
  site.Run(3s);
  for (const auto& read : reads) EXPECT_EQ(read->status(), 200);
}

TEST(QuotaTest, ACrawlerGetsAQuarterAndBusyDocumentsTheRest) {
  std::array<double, 2> ages{};
  for (const bool has_crawler : {false, true}) {
    SimulatedSite site(ApiOptions({kPerMinute}), 1);
    LimitedApi api(site, kPerMinute);
    StartDocuments(api, 10, 50);
    if (has_crawler) api.StartCrawler(20);
    site.Run(2min);
    api.StartMeasuring();
    site.Run(10min);
    ages[has_crawler ? 1 : 0] = api.mean_age();
    EXPECT_EQ(api.totals.refusals + api.totals.failed_reads, 0);
    EXPECT_LE(api.totals.crawled, 160);
    if (!has_crawler) continue;
    EXPECT_GT(api.totals.crawled, 100);
    // A new document that several readers want is not taken for the crawler's.
    api.Add("/new");
    api.KeepReading("/new", [] { return 5; });
    EXPECT_LT(SecondsUntilShown(site, "/new"), 5);
  }
  EXPECT_LT(ages[1], 2.2 * ages[0]);
}

TEST(QuotaTest, ARestartGivesACrawlerNoMoreThanItsQuarter) {
  SimulatedSite site(ApiOptions({kPerMinute}), 1);
  LimitedApi api(site, kPerMinute);
  StartDocuments(api, 10, 50);
  api.StartCrawler(200);
  site.Run(2min);
  api.StartMeasuring();
  for (int round = 0; round < 20; ++round) {
    site.RestartServer(false);
    site.Connect(0);
    site.Run(30s);
  }
  EXPECT_LE(api.totals.crawled, 160);
  EXPECT_GT(api.totals.requests, 500);
}

TEST(QuotaTest, ACrawlersPartCarriesOverToTheLimitOfTheSamePeriod) {
  constexpr CountPerPeriod kPerDay{1000, 24h};
  Instant now;
  Quota before(now, {kPerDay}, true);
  for (int page = 0; page < 250; ++page, now += 1min)
    before.rations().Take(now, Spender::kNewcomer, {"", Target(page)});
  Quota after(now, {kPerMinute, kPerDay}, true);
  after.Restore(now, now, before.Save(now));
  EXPECT_GT(after.ReadyAt(now, Spender::kNewcomer), now + 12h);
  EXPECT_LE(after.ReadyAt(now, Spender::kCrowd), now);
}

TEST(QuotaTest, SomeIsKeptForFirstReads) {
  SimulatedSite site(ApiOptions({kPerMinute}), 1);
  LimitedApi api(site, kPerMinute);
  StartDocuments(api, 10, 50);
  for (int page = 100; page < 110; ++page) {
    site.Run(31s);
    api.Add(Target(page));
    const SimulatedSite::Reading reading = site.Read(0, Target(page));
    EXPECT_EQ(reading.status(), 200);
    EXPECT_LT(reading.answered_at - reading.asked_at, 100ms);
  }
}

TEST(QuotaTest, PastItAReaderGetsAnOldCopyWhereTheRouteAllowsOrElseA503) {
  SimulatedSite site(
      {.scheduler = {.budget = 100},
       .rules = {.routes = RouteTable(
                     {{.path = "/lenient", .rules = {.stale_if_error = 1h}}}),
                 .is_metered = true},
       .quotas = {{2, 1h}}},
      2);
  for (const char* target : {"/lenient", "/strict"}) {
    site.page(target).headers = {{"Cache-Control", "max-age=2"}};
    ASSERT_EQ(site.Read(0, target).status(), 200);
  }
  site.Run(10min);
  for (const size_t edge : {0, 1}) {
    EXPECT_EQ(site.Read(edge, "/lenient").body(), "v1");
    const SimulatedSite::Reading refused = site.Read(edge, "/strict");
    EXPECT_EQ(refused.status(), 503);
    EXPECT_THAT(refused.headers().Joined("Retry-After"),
                testing::MatchesRegex("30[0-9][0-9]"));
  }
  EXPECT_EQ(site.origin_request_times().size(), 2);
  EXPECT_THAT(StatusOf(site),
              HasSubstr("Of the quota of 2/h, 0 requests are left"));
}

TEST(QuotaTest, ItHoldsAcrossRestartsAndWhileEdgesKeepToTheirShares) {
  SimulatedSite site(ApiOptions({{300, 1min}}), 3);
  LimitedApi api(site, {300, 1min});
  StartDocuments(api, 20, 200, 3);
  api.StartCrawler(20);
  for (int round = 0; round < 4; ++round) {
    site.Run(40s);
    site.RestartServer(false);
    site.Connect(0);
    site.Run(70s);
    for (const size_t edge : {1, 2}) site.Connect(edge);
  }
  std::vector<Instant> all = site.origin_request_times();
  std::ranges::copy(site.edge_request_times(), std::back_inserter(all));
  EXPECT_LE(MostWithin(all, 1min), 300);
  EXPECT_GE(site.edge_request_times().size(), 4 * 2 * 3);
}

TEST(QuotaTest, PermitsComeOutOfItThroughARelayToo) {
  SimulatedSite site(ApiOptions({kPerMinute}), 2);
  site.choose_parent = [](size_t edge) {
    return edge == 1 ? std::optional<size_t>(0) : std::nullopt;
  };
  site.MakeRelays(1);
  site.Run(2s);
  int granted = 0;
  int refused = 0;
  for (int request = 0; request < 100; ++request, site.Run(100ms))
    site.AskPermit(
        1, [&](std::optional<Duration> wait) { ++(wait ? refused : granted); });
  EXPECT_THAT(granted, testing::AllOf(testing::Ge(50), testing::Le(60)));
  EXPECT_EQ(granted + refused, 100);
}

using StatedLimitTest = testing::TestWithParam<Dialect>;

TEST_P(StatedLimitTest, TheOriginsHeadersAloneKeepItFromRefusing) {
  SimulatedSite site(ApiOptions({}), 3);
  LimitedApi api(site, kPerMinute, GetParam());
  StartDocuments(api, 20, 200, 3);
  api.StartCrawler(20);
  for (int round = 0; round < 3; ++round) {
    site.Run(190s);
    site.RestartServer(false);
    site.Run(10s);
    for (const size_t edge : {0, 1, 2}) site.Connect(edge);
  }
  EXPECT_EQ(api.totals.refusals, 0);
  EXPECT_GT(api.totals.requests, 480);
  EXPECT_LT(api.totals.crawled, 220);
}

INSTANTIATE_TEST_SUITE_P(Dialects, StatedLimitTest,
                         testing::Values(Dialect::kGithub, Dialect::kDraft7,
                                         Dialect::kDraft8));

void KeepSpending(SimulatedSite& site, LimitedApi& api, Duration gap,
                  int& refused) {
  refused += api.Count() ? 0 : 1;
  site.After(gap, [&, gap] { KeepSpending(site, api, gap, refused); });
}

TEST(SharedKeyTest, ItYieldsToOthersWhoSpendTheKey) {
  for (const bool has_quota : {false, true}) {
    SimulatedSite site(ApiOptions(has_quota ? std::vector{kPerMinute}
                                            : std::vector<CountPerPeriod>()),
                       1);
    LimitedApi api(site, kPerMinute, Dialect::kGithub);
    StartDocuments(api, 10, 50);
    int refused = 0;
    KeepSpending(site, api, 1500ms, refused);
    site.Run(2min);
    api.StartMeasuring();
    refused = 0;
    site.Run(10min);
    EXPECT_EQ(api.totals.refusals, 0);
    EXPECT_EQ(refused, 0);
    EXPECT_GT(api.totals.requests, 80);  // Of the 200 that are left.
  }
}

TEST(SharedKeyTest, GithubsRefusalMayLastAnHourAndDropsNoCopy) {
  SimulatedSite site(ApiOptions({}), 1);
  LimitedApi api(site, {5000, 1h}, Dialect::kGithub);
  StartDocuments(api, 5, 5);
  site.Run(1min);
  while (api.Count()) {
  }
  api.StartMeasuring();
  site.Run(58min);
  EXPECT_EQ(api.totals.requests, 1);
  EXPECT_EQ(api.totals.failed_reads, 0);
  EXPECT_EQ(site.Read(0, "/new").status(), 503);
  EXPECT_THAT(StatusOf(site), HasSubstr("its rate limit is reached"));
  site.Run(2min);
  EXPECT_EQ(api.totals.refusals, 1);
  EXPECT_LT(SecondsUntilShown(site, Target(0)), 10);
}

TEST(SharedKeyTest, RetryAfterStopsEveryRequest) {
  SimulatedSite site(ApiOptions({}), 1);
  site.page("/a").script = [](const HttpRequest& /*request*/) {
    return HttpResponse{429, {{"Retry-After", "600"}}};
  };
  site.Read(0, "/a");
  site.Run(9min);
  EXPECT_EQ(site.Read(0, "/b").status(), 503);
  site.Run(61s);
  EXPECT_EQ(site.Read(0, "/b").status(), 200);
  EXPECT_EQ(site.origin_request_times().size(), 2);
}

TEST(SharedKeyTest, OnePagesOutageStopsNoOther) {
  SimulatedSite site(ApiOptions({kPerMinute}), 1);
  site.page("/a").script = [](const HttpRequest& /*request*/) {
    return HttpResponse{503, {{"Retry-After", "86400"}}};
  };
  site.Read(0, "/a");
  EXPECT_EQ(site.Read(0, "/b").status(), 200);
}

TEST(Free304Test, TheyAreUsedOnlyIfTheOriginsCountShowsThem) {
  std::array<double, 2> ages{};
  for (const bool are_free : {false, true}) {
    SimulatedSite site(ApiOptions({{600, 10min}}), 1);
    LimitedApi api(site, {600, 10min}, Dialect::kGithub);
    api.has_free_304s = are_free;
    StartDocuments(api, 20, 50);
    site.Run(10min);
    api.StartMeasuring();
    site.Run(20min);
    ages[are_free ? 1 : 0] = api.mean_age();
    EXPECT_EQ(api.totals.refusals, 0);
    EXPECT_EQ(MostWithin(site.origin_request_times(), 10min) > 600, are_free);
  }
  EXPECT_LT(ages[1], ages[0] / 2);
}

// As a framework's throttle has it, each reader has a count of its own.
TEST(OwnSiteTest, OneReadersRateLimitRefusesNoOther) {
  SimulatedSite site({.scheduler = {.budget = 20}}, 1);
  site.page("/api").headers = {{"Cache-Control", "max-age=60"},
                               {"X-RateLimit-Limit", "60"},
                               {"X-RateLimit-Remaining", "0"}};
  ASSERT_EQ(site.Read(0, "/api").status(), 200);
  site.MakeHot("/page");
  site.page("/page").Change();
  EXPECT_LT(SecondsUntilShown(site, "/page"), 10);
  EXPECT_EQ(site.Read(0, "/other").status(), 200);
}

TEST(OwnSiteTest, RefreshesKeepToALimitThatEveryAnswerStates) {
  SimulatedSite site({.scheduler = {.budget = 20}}, 1);
  LimitedApi api(site, kPerMinute, Dialect::kDraft8);
  api.cache_control = "max-age=3600";
  StartDocuments(api, 10, 200);
  site.Run(10min);
  EXPECT_EQ(api.totals.refusals, 0);
  EXPECT_GT(api.totals.requests, 480);
}

struct Days {
  double mean_age;
  LimitedApi::Totals totals;
  ptrdiff_t most_in_a_day;
  double least_left;
};

// The last two of four days, on which readers swing tenfold.
Days RunDays(const SiteOptions& options) {
  SimulatedSite site(options, 1);
  LimitedApi api(site, {5000, 24h});
  for (int page = 0; page < 10; ++page) {
    api.Add(Target(page), page % 2 == 0 ? 1 / 120.0 : 1 / 900.0);
    api.KeepReading(Target(page), [&site, page] {
      const double days = ToSeconds(site.now().time_since_epoch()) / 86'400;
      return 0.1 * std::pow(10, -std::cos(2 * std::numbers::pi * days) / 2) /
             (page + 1);
    });
  }
  double least_left = kInfinity;
  for (int minute = 0; minute < 4 * 24 * 60; ++minute, site.Run(1min)) {
    if (minute == 2 * 24 * 60) api.StartMeasuring();
    for (const Quota::Report& quota :
         site.server().site().quota().Describe(site.now()))
      least_left = std::min(least_left, quota.remaining);
  }
  return {api.mean_age(), api.totals,
          MostWithin(site.origin_request_times(), 24h), least_left};
}

TEST(DailyQuotaTest, ItFollowsTheReadersAndNeverRunsOut) {
  SiteOptions even_options = ApiOptions({});
  even_options.scheduler.budget = 5000 / 86'400.0;
  const Days even = RunDays(even_options);
  const Days shaped = RunDays(ApiOptions({{5000, 24h}}));
  std::cout << "Mean age: " << shaped.mean_age << " s for "
            << shaped.totals.requests << " requests, and " << even.mean_age
            << " s for " << even.totals.requests << " spread evenly.\n";
  EXPECT_LT(shaped.mean_age, even.mean_age);
  EXPECT_LE(shaped.most_in_a_day, 5000);
  EXPECT_GT(shaped.least_left, 0);
  EXPECT_EQ(shaped.totals.failed_reads, 0);
}

}  // namespace
}  // namespace freshet
