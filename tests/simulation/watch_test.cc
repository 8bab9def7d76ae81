// Watched sitemaps, webhooks, warming and the audit of notices, through the
// real server.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <string>

#include "tests/simulation/audience.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::Not;

constexpr size_t kPages = 100;

PublicUrl Public(const std::string& target) {
  return {{"example.com", target}};
}

void Serve(SimulatedSite& site, const std::string& target,
           std::function<std::string()> body) {
  site.page(target).script = [body = std::move(body)](
                                 const HttpRequest& /*request*/) {
    return HttpResponse{200, {{"Cache-Control", "no-cache, private"}}, body()};
  };
}

void ServeSitemap(SimulatedSite& site, const std::string& target, size_t from,
                  size_t to) {
  Serve(site, target, [=, &site] {
    std::string xml = "<urlset>";
    for (size_t page = from; page < to; ++page)
      absl::StrAppend(&xml, "<url><loc>http://example.com", Target(page),
                      "</loc><lastmod>", site.page(Target(page)).version,
                      "</lastmod></url>");
    return xml + "</urlset>";
  });
}

SiteOptions Watching(double budget, bool polled = true) {
  return {.scheduler = {.budget = budget, .polled = polled},
          .watched = {Public("/sitemap.xml")}};
}

class WatchTest : public testing::TestWithParam<bool> {
 protected:
  void ExpectEditsWithin(double seconds, bool by_webhook = false) {
    StartAudience(site_, kPages, 50);
    site_.Run(5min);
    for (const size_t page : {0, 3, 60, 99, 1, 70}) {
      site_.page(Target(page)).Change();
      if (by_webhook)
        site_.Notify({.urls = {{"", Target(page)}}, .webhook = "a webhook"});
      EXPECT_LT(SecondsUntilShown(site_, Target(page)), seconds) << page;
      site_.Run(47s);
    }
  }

  SimulatedSite site_{Watching(20, GetParam()), 1};
};
INSTANTIATE_TEST_SUITE_P(PolledOrNot, WatchTest, testing::Bool());

TEST_P(WatchTest, AnEntryThatChangesHasItsPageFetched) {
  ServeSitemap(site_, "/sitemap.xml", 0, kPages);
  ExpectEditsWithin(3);
}

TEST_P(WatchTest, AnIndexIsFollowedButOnlyOnItsOwnHost) {
  Serve(site_, "/sitemap.xml", [] {
    return "<sitemapindex><sitemap><loc>http://example.com/a.xml</loc></"
           "sitemap>"
           "<sitemap><loc>/b.xml</loc></sitemap><sitemap><loc>/sitemap.xml</"
           "loc></sitemap>"
           "<sitemap><loc>http://other.test/c.xml</loc></sitemap></"
           "sitemapindex>";
  });
  ServeSitemap(site_, "/a.xml", 0, 50);
  ServeSitemap(site_, "/b.xml", 50, kPages);
  ExpectEditsWithin(3);
  EXPECT_TRUE(site_.page("other.test/c.xml").requests.empty());
  EXPECT_TRUE(site_.page("/c.xml").requests.empty());
  EXPECT_THAT(StatusOf(site_), HasSubstr("1 URLs on other hosts"));
}

TEST_P(WatchTest, ASitemapThatJoinsOrLeavesAnIndexHasItsPagesFetched) {
  Serve(site_, "/sitemap.xml", [&] {
    return absl::StrCat(
        "<sitemapindex><sitemap><loc>/rest.xml</loc></sitemap><sitemap><loc>/",
        site_.page(Target(1)).version, ".xml</loc></sitemap></sitemapindex>");
  });
  ServeSitemap(site_, "/rest.xml", 2, kPages);
  for (const char* name : {"/1.xml", "/2.xml"}) ServeSitemap(site_, name, 1, 2);
  StartAudience(site_, kPages, 50);
  site_.Run(5min);
  site_.page(Target(1)).Change();
  EXPECT_LT(SecondsUntilShown(site_, Target(1)), 3);
}

TEST_P(WatchTest, AChangeOfThousandsOfEntriesIsNotLost) {
  ServeSitemap(site_, "/sitemap.xml", 0, 1200);
  StartAudience(site_, 5, 20);
  site_.Run(100s);
  for (size_t page = 0; page < 1200; ++page) site_.page(Target(page)).Change();
  EXPECT_LT(SecondsUntilShown(site_, Target(4)), 4);
}

TEST_P(WatchTest, AWebhookHasThePageThatItNamesFetched) {
  Serve(site_, "/sitemap.xml", [] { return "<urlset/>"; });
  ExpectEditsWithin(1, true);
}

TEST_P(WatchTest, ADamagedOneIsNamedUntilItIsMended) {
  Serve(site_, "/sitemap.xml", [] { return "<urlset>\n<url></urlset>"; });
  site_.Run(1min);
  EXPECT_THAT(StatusOf(site_),
              HasSubstr("cannot read http://example.com/sitemap.xml: its XML "
                        "is damaged in line 2"));
  EXPECT_LT(FetchesSince(site_, {}), 15);
  ServeSitemap(site_, "/sitemap.xml", 0, kPages);
  ExpectEditsWithin(3);
  EXPECT_THAT(StatusOf(site_), Not(HasSubstr("cannot read")));
}

TEST_P(WatchTest, ItIsLeftAloneWhileItsPagesHaveNoReaders) {
  ServeSitemap(site_, "/sitemap.xml", 0, kPages);
  site_.Run(30min);
  EXPECT_LE(FetchesSince(site_, {}), 5);
}

TEST_P(WatchTest, AnIndexWithoutEndStaysWithinTheBudget) {
  Serve(site_, "/sitemap.xml", [] {
    std::string xml = "<sitemapindex>";
    for (int part = 0; part < 5000; ++part)
      absl::StrAppend(&xml, "<sitemap><loc>/", part, ".xml</loc></sitemap>");
    return xml + "</sitemapindex>";
  });
  for (int part = 0; part < 5000; ++part)
    ServeSitemap(site_, absl::StrCat("/", part, ".xml"), 0, 1);
  site_.Read(0, Target(0));
  KeepReading(site_, Target(0), 10);
  site_.Run(1min);
  EXPECT_LE(FetchesSince(site_, {}), 61 * 20 + 1);
  EXPECT_THAT(StatusOf(site_), HasSubstr("more sitemaps than the 100"));
}

TEST(WebhookTest, OneThatNamesNoPageStillShowsAnEdit) {
  for (const bool polled : {true, false}) {
    SimulatedSite site({.scheduler = {.budget = 20, .polled = polled}}, 1);
    StartAudience(site, kPages, 50);
    site.Run(5min);
    for (const size_t page : {0, 80, 2}) {
      site.page(Target(page)).Change();
      site.Notify({.webhook = "a webhook"});
      EXPECT_LT(SecondsUntilShown(site, Target(page)), polled ? 1 : 10) << page;
      site.Run(30s);
    }
  }
}

TEST(WebhookTest, OneForAPageThatIsNotHeldIsNoNoticeOfAll) {
  SimulatedSite site({.scheduler = {.budget = 20, .polled = false}}, 1);
  StartAudience(site, 10, 20);
  site.Run(5s);
  site.Notify({.urls = {{"example.com", "/new"}}, .webhook = "a webhook"});
  site.Run(4s);
  EXPECT_EQ(FetchesSince(site, {}), 10);
  site.Notify({.urls = {{"sender.test", "/commit/1"}}, .webhook = "a webhook"});
  site.Run(5s);
  EXPECT_GT(FetchesSince(site, {}), 15);
}

TEST(WarmTest, ItTakesTheProxysHeadersFromReadersAndNotFromItself) {
  SimulatedSite site({.scheduler = {.budget = 5}}, 1);
  const auto warm = [&](size_t page) {
    site.Warm({{{"example.com", Target(page)}, true}});
    site.Run(1s);
    return site.Warm({{{"example.com", Target(page)}, true}});
  };
  EXPECT_TRUE(warm(0).has_guessed_headers);
  EXPECT_TRUE(warm(1).has_guessed_headers);
  Headers proxys{{"X-Forwarded-Proto", "https"},
                 {"X-Forwarded-Host", "example.com"}};
  site.Read(0, Target(2), proxys);
  EXPECT_FALSE(warm(3).has_guessed_headers);
  site.Read(0, Target(3), proxys);
  EXPECT_EQ(site.page(Target(3)).requests.size(), 1);
}

TEST(WarmTest, PagesAreFetchedWithinTheBudgetAndThenServedWithoutAFetch) {
  SimulatedSite site({.scheduler = {.budget = 5}}, 1);
  site.page(Target(7)).headers = {{"Cache-Control", "private"}};
  std::map<size_t, WarmState> states;
  for (size_t settled = 0; settled < kPages && site.now() < Instant(1min);
       site.Run(50ms)) {
    for (size_t page = 0; page < kPages; ++page) {
      if (states[page].stage != WarmState::Stage::kQueued) continue;
      states[page] = site.Warm({Public(Target(page))});
      settled += states[page].stage == WarmState::Stage::kQueued ? 0 : 1;
    }
  }
  EXPECT_NEAR(ToSeconds(site.now().time_since_epoch()), 20, 2);
  EXPECT_EQ(FetchesSince(site, {}), kPages);
  EXPECT_EQ(states[7].stage, WarmState::Stage::kLeftOut);
  EXPECT_EQ(states[8].stage, WarmState::Stage::kDone);
  site.Run(5min);
  site.origin.latency = [] { return 1s; };
  EXPECT_FALSE(site.Read(0, Target(8)).waited());
  site.page(Target(9)).Change();
  EXPECT_LT(SecondsUntilShown(site, Target(9)), 3);
}

class AuditTest : public testing::Test {
 protected:
  AuditTest() { StartAudience(site_, 5, 20); }

  void ChangeForTenMinutes(const std::function<void(size_t)>& announce) {
    for (size_t step = 0; step < 200; ++step, site_.Run(3s)) {
      site_.page(Target(step % 5)).Change();
      announce(step % 5);
    }
  }

  SimulatedSite site_{{.scheduler = {.budget = 20, .polled = false}}, 1};
};

TEST_F(AuditTest, AChangeWithoutANoticeIsReported) {
  ChangeForTenMinutes([](size_t /*page*/) {});
  EXPECT_THAT(StatusOf(site_), HasSubstr("changed without a notice"));
}

TEST_F(AuditTest, ANoticeThatIsSecondsLateRaisesNoAlarm) {
  ChangeForTenMinutes([&](size_t page) {
    site_.After(2500ms, [this, page] { site_.Notify(Path(Target(page))); });
  });
  EXPECT_THAT(StatusOf(site_), Not(HasSubstr("without a notice")));
}

TEST_F(AuditTest, ANonceRaisesNoAlarmAndAuditsAreFew) {
  for (size_t page = 0; page < 5; ++page)
    site_.page(Target(page)).script = [&](const HttpRequest& /*request*/) {
      return HttpResponse{200,
                          {{"Cache-Control", "max-age=3600"}},
                          absl::StrCat("nonce ", site_.random()())};
    };
  site_.Run(20min);
  EXPECT_THAT(StatusOf(site_), Not(HasSubstr("without a notice")));
  EXPECT_LT(FetchesSince(site_, {}), 45);
}

}  // namespace
}  // namespace freshet
