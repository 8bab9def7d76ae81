// Several origins behind one server and one set of edges.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "server/admin/reports.h"
#include "tests/simulation/page_traffic.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;

SiteOptions Named(const std::string& name, double budget = 10) {
  return {.scheduler = {.budget = budget, .polled = false},
          .max_objects = 500,
          .name = name,
          .hosts = {name + ".test"}};
}

std::vector<SiteOptions> ThreeSites() {
  return {Named("a"), Named("b"), Named("c")};
}

double AgeOfTheThird(bool has_trouble) {
  SimulatedSite site(ThreeSites(), std::vector<ChildProfile>(2));
  PageTraffic third(site, "c.test/", {0, 1},
                    std::vector<PageRates>(20, {10, 2}));
  std::optional<PageTraffic> first;
  int crawled = 0;
  std::function<void()> crawl = [&] {
    site.StartRead(crawled % 2, absl::StrCat("b.test/junk/", crawled));
    ++crawled;
    site.After(10ms, crawl);
  };
  if (has_trouble) {
    for (int page = 0; page < 20; ++page)
      site.page(absl::StrCat("a.test/", page)).latency = 1h;
    first.emplace(site, "a.test/", std::vector<size_t>{0, 1},
                  std::vector<PageRates>(20, {1, 2}));
    crawl();
  }
  site.Run(20s);
  third.StartMeasuring();
  site.Run(60s);
  EXPECT_EQ(site.server().site(1).counters().evictions > 0, has_trouble);
  EXPECT_EQ(site.server().site(2).counters().evictions, 0);
  return third.mean_age();
}

TEST(SitesTest, OneOriginsHangAndAnothersCrawlerLeaveAThirdAsFresh) {
  const double alone = AgeOfTheThird(false);
  EXPECT_GT(alone, 0.1);
  EXPECT_NEAR(AgeOfTheThird(true), alone, 0.1 * alone);
}

TEST(SitesTest, APurgeStaysOnTheSiteThatItNames) {
  SimulatedSite site(ThreeSites(), std::vector<ChildProfile>(1));
  const auto read_all = [&] {
    for (const char* page : {"a.test/x", "b.test/x", "c.test/x"}) {
      site.page(page).headers.Set("Cache-Tag", "t");
      site.Read(0, page);
    }
  };
  for (const Selector& selector :
       std::vector<Selector>{{.urls = {{"b.test:443", "/x"}}},
                             {.prefixes = {{"b.test", "/"}}},
                             {.tags = {"t"}, .host = "b.test"},
                             {.tags = {"t"}, .site = "b"},
                             {.prefixes = {{"", "/"}}, .site = "B.test"}}) {
    read_all();
    EXPECT_EQ(site.Purge(selector).matched, 1);
  }
  read_all();
  EXPECT_EQ(site.page("a.test/x").requests.size(), 1);
  EXPECT_EQ(site.page("b.test/x").requests.size(), 6);
  EXPECT_EQ(site.server().site(0).counters().purges, 0);
  EXPECT_EQ(site.Purge(Tag("t")).matched, 3);
}

TEST(SitesTest, ObjectsOfTwoSitesAreNeverTakenForEachOther) {
  SimulatedSite site(ThreeSites(), std::vector<ChildProfile>(1));
  site.page("b.test/x").version = 7;
  const uint64_t first = site.Read(0, "a.test/x")
                             .result.value_or(ReadResult())
                             .stored->copy()
                             .version;
  EXPECT_NE(site.Read(0, "b.test/x")
                .result.value_or(ReadResult())
                .stored->copy()
                .version,
            first);
  site.Purge({.urls = {{"a.test", "/x"}}});
  site.page("b.test/x").Change();
  site.Purge({.urls = {{"b.test", "/x"}}});
  EXPECT_EQ(site.Read(0, "b.test/x").body(), "v8");
}

TEST(SitesTest, AHostIsSpeltOutBeforeItIsMatchedAndMayBelongToNoSite) {
  const SiteTable table({{.name = "any", .hosts = {"*.test"}},
                         {.name = "one", .hosts = {"a.test"}}});
  EXPECT_EQ(table.IndexOf("a.test.:8443"), 1);
  EXPECT_EQ(table.IndexOf("b.test"), 0);
  EXPECT_EQ(table.IndexOf("a.test.example"), std::nullopt);
  EXPECT_TRUE(table.RoutesFor({"example", "/"}).Bypasses("/"));

  SimulatedSite site(ThreeSites(), std::vector<ChildProfile>(1));
  EXPECT_TRUE(site.Read(0, "d.test/x").went_to_origin());
  EXPECT_THAT(site.origin_request_times(), testing::IsEmpty());
  EXPECT_THAT(ExplainJson(site.now(), site.server(), {"d.test", "/x"}),
              HasSubstr("No site has its host"));
}

TEST(SitesTest, WithoutTheServerEachOriginKeepsItsOwnShareAndQueue) {
  std::vector<SiteOptions> sites = {Named("a", 2), Named("b", 20)};
  sites[0].concurrency = sites[1].concurrency = 2;
  SimulatedSite site(sites, std::vector<ChildProfile>(1));
  PageTraffic traffic(site, "b.test/", {0},
                      std::vector<PageRates>(20, {10, 2}));
  site.Run(10s);
  site.Disconnect(0);
  for (int page = 0; page < 50; ++page) {
    site.page(absl::StrCat("a.test/", page)).latency = 1h;
    site.StartRead(0, absl::StrCat("a.test/", page));
  }
  const SimulatedSite::Reading cold = site.Read(0, "b.test/new");
  EXPECT_EQ(cold.body(), "v1");
  EXPECT_LT(cold.answered_at - cold.asked_at, 100ms);
  site.Run(10s);
  EXPECT_NEAR(static_cast<double>(site.edge_request_times().size()), 200, 40);
}

}  // namespace
}  // namespace freshet
