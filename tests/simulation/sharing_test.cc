// What server and agents together share, and what they keep apart.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::SizeIs;

SiteOptions Notified(double budget = 100) {
  return {.scheduler = {.budget = budget, .polled = false}};
}

std::vector<std::string> Names(const Headers& headers) {
  std::vector<std::string> names;
  for (const auto& field : headers) names.emplace_back(field.name);
  return names;
}

absl::StatusOr<HttpResponse> EchoLanguage(const HttpRequest& request) {
  return HttpResponse{
      200,
      {{"Cache-Control", "max-age=3600"}, {"Vary", "Accept-Language"}},
      request.headers.Joined("Accept-Language")};
}

TEST(SharingTest, OneFetchServesEveryReaderAtEveryEdge) {
  SimulatedSite site(Notified(), 3);
  std::vector<std::shared_ptr<const SimulatedSite::Reading>> readings;
  readings.reserve(90);
  for (int i = 0; i < 90; ++i) readings.push_back(site.StartRead(i % 3, "/a"));
  site.Run(100ms);
  for (const auto& reading : readings) EXPECT_EQ(reading->body(), "v1");
  EXPECT_THAT(site.page("/a").requests, SizeIs(1));
  EXPECT_EQ(site.server().site().counters().pulls, 3);
}

TEST(SharingTest, ALateJoinerGetsPushedCopiesWithoutAFetch) {
  SimulatedSite site(Notified(), 2);
  site.MakeHot("/a");
  site.Disconnect(1);
  site.Connect(1);
  site.Run(100ms);
  EXPECT_FALSE(site.Read(1, "/a").waited());
  EXPECT_THAT(site.page("/a").requests, SizeIs(1));
}

TEST(SharingTest, NobodyWaitsWhileAPushedPageIsFetchedFromASlowOrigin) {
  SimulatedSite site(Notified(), 2);
  site.MakeHot("/a");
  site.origin.latency = [] { return 1s; };
  site.page("/a").Change();
  site.Notify(Path("/a"));
  for (int i = 0; i < 100; ++i) {
    ASSERT_FALSE(site.Read(i % 2, "/a").waited());
    site.Run(15ms);
  }
  EXPECT_THAT(site.page("/a").requests, SizeIs(2));
  EXPECT_EQ(site.Read(0, "/a").body(), "v2");
  EXPECT_EQ(site.Read(1, "/a").body(), "v2");
}

TEST(SharingTest, APollIsConditionalAndAnUnchangedBodyIsNotSentAgain) {
  SimulatedSite site({.scheduler = {.budget = 10}}, 1);
  site.page("/a").padding = 100'000;
  site.MakeHot("/a");
  ASSERT_GT(site.page("/a").requests.size(), 3);
  EXPECT_EQ(site.page("/a").requests.back().headers.Get("If-None-Match"),
            "\"v1\"");
  EXPECT_LT(site.bytes_sent(0), 120'000);
  site.page("/a").Change();
  site.Run(2s);
  EXPECT_EQ(site.Read(0, "/a").body(), "v2");
}

TEST(SharingTest, WithoutValidatorsAChangeIsFoundByTheBody) {
  SimulatedSite site({.scheduler = {.budget = 10}}, 1);
  std::string body = "one";
  site.page("/a").script = [&](const HttpRequest& /*request*/) {
    return HttpResponse{200, {{"Cache-Control", "max-age=3600"}}, body};
  };
  site.MakeHot("/a");
  body = "two";
  site.Run(3s);
  EXPECT_EQ(site.Read(0, "/a").body(), "two");
  EXPECT_EQ(site.server().site().counters().fetches[static_cast<size_t>(
                OriginAnswer::Kind::kChanged)],
            2);
}

TEST(SharingTest, AResponseThatSetsACookieGoesOnlyToTheReaderWhoAsked) {
  SimulatedSite site(Notified(), 2);
  site.page("/a").headers = {{"Cache-Control", "public, max-age=60"},
                             {"Set-Cookie", "id=1"}};
  const auto first = site.StartRead(0, "/a");
  const auto same_edge = site.StartRead(0, "/a");
  const auto other_edge = site.StartRead(1, "/a");
  site.Run(100ms);
  EXPECT_EQ(first->headers().Get("Set-Cookie"), "id=1");
  for (const auto& reading :
       {*same_edge, *other_edge, site.Read(0, "/a"), site.Read(1, "/a")}) {
    EXPECT_TRUE(reading.went_to_origin());
    EXPECT_FALSE(reading.headers().Has("Set-Cookie"));
  }
  EXPECT_THAT(site.page("/a").requests, SizeIs(1));
  EXPECT_EQ(site.server().site().results().LastRefusal({"", "/a"}),
            Reason::kSetCookie);
}

TEST(SharingTest, APageThatTurnsPrivateLeavesEveryEdge) {
  SimulatedSite site(Notified(), 2);
  site.MakeHot("/a");
  site.page("/a").headers = {{"Cache-Control", "private"}};
  site.Notify(Path("/a"));
  site.Run(1s);
  EXPECT_EQ(site.edge(0).Report(site.now()).copies, 0);
  EXPECT_EQ(site.edge(1).Report(site.now()).copies, 0);
  EXPECT_EQ(site.server().site().catalog().size(), 0);
}

TEST(SharingTest,
     ARefreshCarriesWhatTheKeyVariesOnAndNothingThatNamesTheReader) {
  SimulatedSite site(Notified(), 1);
  site.page("/a").script = EchoLanguage;
  for (int i = 0; i < 40; ++i) {
    site.Read(0, "/a",
              {{"Accept-Language", "pt-BR, de"},
               {"User-Agent", "x"},
               {"X-Forwarded-For", "192.0.2.1"}});
    site.Run(100ms);
  }
  site.Notify(Path("/a"));
  site.Run(1s);
  ASSERT_THAT(site.page("/a").requests, SizeIs(2));
  EXPECT_THAT(Names(site.page("/a").requests[1].headers),
              ElementsAre("Accept-Language", "User-Agent", "Host", "Accept",
                          "Surrogate-Capability", "Via"));
  EXPECT_EQ(site.page("/a").requests[1].headers.Get("Accept-Language"),
            "pt-BR, de");
}

TEST(SharingTest, ReadersWhoAskTogetherEachGetTheirOwnVariant) {
  SimulatedSite site(Notified(), 2);
  site.page("/a").script = EchoLanguage;
  const std::vector<std::string> languages = {"de", "fr", "en",
                                              "de", "fr", "en"};
  std::vector<std::shared_ptr<const SimulatedSite::Reading>> readings;
  readings.reserve(languages.size());
  for (const std::string& language : languages) {
    readings.push_back(site.StartRead(readings.size() % 2, "/a",
                                      {{"Accept-Language", language}}));
  }
  site.Run(1s);
  for (size_t i = 0; i < languages.size(); ++i)
    EXPECT_EQ(readings[i]->body(), languages[i]);
  EXPECT_THAT(site.page("/a").requests, SizeIs(3));
}

TEST(SharingTest, VariantsAreCappedAndNobodyGetsAnothers) {
  SimulatedSite site(Notified(10'000), 2);
  site.page("/a").script = [](const HttpRequest& request) {
    return HttpResponse{
        200,
        {{"Cache-Control", "max-age=3600"}, {"Vary", "User-Agent"}},
        request.headers.Joined("User-Agent")};
  };
  for (int i = 0; i < 5000; ++i) {
    const std::string agent = absl::StrCat("browser/", i);
    const SimulatedSite::Reading reading =
        site.Read(i % 2, "/a", {{"User-Agent", agent}});
    ASSERT_TRUE(i < 32 ? reading.body() == agent : reading.went_to_origin())
        << i;
  }
  EXPECT_EQ(site.server().site().catalog().size(), 32);
}

TEST(SharingTest, APageThatStartsToVaryStopsBeingServedToAll) {
  SimulatedSite site(Notified(), 2);
  site.MakeHot("/a");
  site.page("/a").script = EchoLanguage;
  site.Notify(Path("/a"));
  site.Run(1s);
  EXPECT_EQ(site.Read(1, "/a", {{"Accept-Language", "fr"}}).body(), "fr");
}

TEST(SharingTest, ANoCachePageIsCheckedForEachReaderAndSharedWithNone) {
  SimulatedSite site(Notified(), 1);
  site.page("/a").headers = {{"Cache-Control", "no-cache"}};
  EXPECT_EQ(site.Read(0, "/a").body(), "v1");
  const auto first = site.StartRead(0, "/a");
  const auto second = site.StartRead(0, "/a");
  site.Run(100ms);
  EXPECT_EQ(first->body(), "v1");
  EXPECT_TRUE(site.page("/a").requests.back().headers.Has("If-None-Match"));
  EXPECT_TRUE(second->went_to_origin());
}

TEST(LifetimeTest, ACopyIsNeverServedPastItsLifetime) {
  SimulatedSite site(Notified(), 1);
  site.page("/a").headers = {{"Cache-Control", "max-age=10"}, {"Age", "7"}};
  site.Read(0, "/a");
  site.page("/a").Change();
  site.Run(2800ms);
  EXPECT_EQ(site.Read(0, "/a").body(), "v1");
  site.Run(300ms);
  EXPECT_EQ(site.Read(0, "/a").body(), "v2");
}

TEST(LifetimeTest, StaleWhileRevalidateAnswersAtOnceAndRefreshesBehind) {
  SimulatedSite site(Notified(), 1);
  site.page("/a").headers = {
      {"Cache-Control", "max-age=1, stale-while-revalidate=10"}};
  site.Read(0, "/a");
  site.page("/a").Change();
  site.Run(5s);
  const SimulatedSite::Reading stale = site.Read(0, "/a");
  EXPECT_FALSE(stale.waited());
  EXPECT_EQ(stale.body(), "v1");
  site.Run(100ms);
  EXPECT_EQ(site.Read(0, "/a").body(), "v2");
  site.page("/a").Change();
  site.Run(12s);
  EXPECT_EQ(site.Read(0, "/a").body(), "v3");
}

TEST(LifetimeTest, AGoodCopyOutlivesAFailingOriginForAsLongAsItsHeadersAllow) {
  SimulatedSite site({.scheduler = {.budget = 100}}, 1);
  site.page("/a").headers = {
      {"Cache-Control", "max-age=20, stale-if-error=20"}};
  site.MakeHot("/a");
  site.page("/a").status = 503;
  site.page("/a").requests.clear();
  for (int i = 0; i < 380; ++i) {
    ASSERT_EQ(site.Read(0, "/a").status(), 200) << i;
    site.Run(100ms);
  }
  EXPECT_LE(site.page("/a").requests.size(), 10);
  site.Run(3s);
  EXPECT_EQ(site.Read(0, "/a").status(), 503);
}

TEST(LifetimeTest, AnErrorPageThatMayBePersonalIsNotGivenToOtherReaders) {
  SimulatedSite site(Notified(), 1);
  site.page("/a").status = 500;
  site.page("/a").headers = {{"Set-Cookie", "id=1"}};
  const auto first = site.StartRead(0, "/a");
  const auto second = site.StartRead(0, "/a");
  site.Run(100ms);
  EXPECT_EQ(first->body(), "v1");
  EXPECT_TRUE(second->went_to_origin());
  EXPECT_FALSE(second->headers().Has("Set-Cookie"));
}

TEST(LifetimeTest, ARouteGivesALifetimeToAPageThatHasNone) {
  SiteOptions options = Notified();
  options.rules.routes =
      RouteTable({{.path = "/kept/*", .rules = {.lifetime = 60s}}});
  SimulatedSite site(options, 1);
  for (const char* target : {"/kept/a", "/other"}) {
    site.page(target).headers = {};
    EXPECT_EQ(site.Read(0, target).body(), "v1");
  }
  EXPECT_FALSE(site.Read(0, "/kept/a").went_to_origin());
  EXPECT_EQ(site.Read(0, "/other").result.value_or(ReadResult()).status.detail,
            Reason::kNoLifetime);
}

TEST(ShedTest, AReaderWithNoCopyIsRefusedOnceTheBudgetIsSpent) {
  SiteOptions options = Notified(1);
  options.scheduler.shed = true;
  SimulatedSite site(options, 1);
  EXPECT_EQ(site.Read(0, "/a").status(), 200);
  site.StartRead(0, "/next-in-turn");
  EXPECT_EQ(site.Read(0, "/b").status(), 503);
  EXPECT_EQ(site.Read(0, "/a").status(), 200);
  site.Run(2s);
  EXPECT_EQ(site.Read(0, "/b").status(), 200);
}

TEST(BudgetUnitTest, ABudgetInSecondsOrBytesIsMeasuredFromTheFetches) {
  for (const auto& [unit, budget] :
       {std::pair(BudgetUnit::kSeconds, 0.1), {BudgetUnit::kBytes, 50'000.0}}) {
    SiteOptions options = Notified(budget);
    options.budget_unit = unit;
    SimulatedSite site(options, 1);
    site.page("/a").padding = 10'000;
    for (int i = 0; i < 6000; ++i) {
      if (i == 3000) site.page("/a").requests.clear();
      site.page("/a").Change();
      site.Notify(Path("/a"));
      site.StartRead(0, "/a");
      site.Run(10ms);
    }
    // Five fetches a second, of 20 ms and 10 kB each.
    EXPECT_NEAR(static_cast<double>(site.page("/a").requests.size()) / 30, 4.9,
                0.15);
  }
}

TEST(SharingTest, TheServerFetchesNothingThatARouteBypasses) {
  SimulatedSite site(
      {.rules = {RouteTable({{.rules = {.bypass_query = {"preview"}}}})}}, 1);
  EXPECT_TRUE(site.Read(0, "/a?preview=1").went_to_origin());
  EXPECT_THAT(site.origin_request_times(), testing::IsEmpty());
  EXPECT_EQ(site.Read(0, "/a?page=1").body(), "v1");
}

}  // namespace
}  // namespace freshet
