// A refresh is a request that no reader made. It must get what a reader would.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <set>

#include "absl/strings/str_cat.h"
#include "server/admin/reports.h"
#include "server/admin/status_report.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::SizeIs;

const Headers kAnHour = {{"Cache-Control", "max-age=3600"}};

SiteOptions Polled() { return {.scheduler = {.budget = 10}}; }
SiteOptions Notified() {
  return {.scheduler = {.budget = 10, .polled = false}};
}

// Reads ten times a second, and shows each reading to `check`.
void ReadFor(SimulatedSite& site, Duration span, const Headers& headers,
             const std::function<void(const SimulatedSite::Reading&)>& check) {
  for (const Instant end = site.now() + span;
       site.now() < end && !testing::Test::HasFailure(); site.Run(100ms))
    check(site.Read(0, "/a", headers));
}

class SchemeTest : public testing::TestWithParam<Headers::Field> {};
INSTANTIATE_TEST_SUITE_P(
    , SchemeTest,
    testing::Values(Headers::Field{"X-Forwarded-Proto", "https"},
                    Headers::Field{"X-Forwarded-Ssl", "on"},
                    Headers::Field{"Front-End-Https", "on"},
                    Headers::Field{"CF-Visitor", R"({"scheme":"https"})"}));

TEST_P(SchemeTest, EachSchemeHasItsOwnObjectAndItsOwnRefreshes) {
  SimulatedSite site(Polled(), 1);
  site.page("/a").script = [](const HttpRequest& request) {
    if (request.headers.Get(GetParam().name) == GetParam().value)
      return HttpResponse{200, kAnHour, "secure"};
    return HttpResponse{301,
                        {{"Cache-Control", "max-age=3600"},
                         {"Location", "https://example.com/a"}}};
  };
  EXPECT_EQ(site.Read(0, "/a").status(), 301);
  ReadFor(site, 20s, {GetParam()}, [&](const auto& reading) {
    EXPECT_EQ(reading.body(), "secure");
    EXPECT_EQ(site.Read(0, "/a").status(), 301);
  });
  EXPECT_GT(site.page("/a").requests.size(),
            site.server().site().counters().pulls + 10);
  EXPECT_EQ(site.server().site().catalog().size(), 2);
}

TEST(RefreshTest, NamesFreshetToAFirewallThatWantsAName) {
  SimulatedSite site(Polled(), 1);
  site.page("/a").script = [](const HttpRequest& request) {
    return HttpResponse{request.headers.Has("User-Agent") ? 200 : 403, kAnHour};
  };
  ReadFor(site, 10s, {{"User-Agent", "Mozilla"}},
          [](const auto& reading) { EXPECT_EQ(reading.status(), 200); });
  EXPECT_THAT(site.page("/a").requests.back().headers.Joined("User-Agent"),
              testing::StartsWith("Mozilla Freshet/"));
}

// Reads until the server has refreshed the page, then an edge without it, and
// then a server that knows the page only from that edge.
void CheckEveryRefresher(SimulatedSite& site,
                         const std::function<void()>& read) {
  const auto read_until_fetched = [&](const std::vector<Instant>& fetches) {
    const size_t before = fetches.size();
    for (int i = 0; i < 1000 && fetches.size() < before + 5;
         ++i, site.Run(100ms))
      read();
    EXPECT_GE(fetches.size(), before + 5);
  };
  read_until_fetched(site.origin_request_times());
  EXPECT_EQ(site.server().site().refreshes().mismatches(), 0);
  site.RestartServer(false);
  read_until_fetched(site.edge_request_times());
  site.Connect(0);
  read_until_fetched(site.origin_request_times());
  EXPECT_EQ(site.server().site().refreshes().mismatches(), 0);
}

TEST(RefreshTest, RepeatsTheUserAgentThatAProxysHeaderStandsFor) {
  SimulatedSite site(Polled(), 1);
  site.page("/a").script = [](const HttpRequest& request) {
    return HttpResponse{
        200,
        {{"Cache-Control", "max-age=3600"}, {"Vary", "X-Device"}},
        request.headers.Joined("User-Agent").substr(0, 5)};
  };
  CheckEveryRefresher(site, [&] {
    for (const std::string device : {"phone", "table"})
      EXPECT_EQ(
          site.Read(0, "/a", {{"X-Device", device}, {"User-Agent", device}})
              .body(),
          device);
  });
}

TEST(RefreshTest, RepeatsARoutersHeadersThatVaryLeavesOut) {
  SimulatedSite site(Polled(), 1);
  site.page("/a").script = [](const HttpRequest& request) {
    if (request.headers.Get("Next-Url") != "/isr/2")
      return HttpResponse{307, {{"Location", "/a?_rsc=other"}}};
    return HttpResponse{200,
                        {{"Cache-Control", "s-maxage=3600"}, {"Vary", "rsc"}}};
  };
  CheckEveryRefresher(site, [&] {
    EXPECT_EQ(
        site.Read(0, "/a", {{"RSC", "1"}, {"Next-Url", "/isr/2"}}).status(),
        200);
  });
}

TEST(RefreshTest, TheWarningNamesWhatARefreshLacked) {
  SimulatedSite site(Polled(), 1);
  site.page("/a").script = [](const HttpRequest& request) {
    return HttpResponse{request.headers.Has("Referer") ? 200 : 403, kAnHour};
  };
  ReadFor(site, 10s, {{"Referer", "/"}, {"Accept", "*/*"}},
          [](const auto& reading) { EXPECT_EQ(reading.status(), 200); });
  EXPECT_THAT(site.server().site().refreshes().last_mismatch(),
              HasSubstr("lacks the reader's Referer."));
}

class RefusedRefreshTest : public testing::TestWithParam<HttpResponse> {};
INSTANTIATE_TEST_SUITE_P(
    , RefusedRefreshTest,
    testing::Values(HttpResponse{403},
                    HttpResponse{403, {{"Cache-Control", "max-age=600"}}},
                    HttpResponse{401}, HttpResponse{302, {{"Location", "/a"}}},
                    HttpResponse{301,
                                 {{"Cache-Control", "max-age=600"},
                                  {"Location", "https://example.com/a"}}},
                    HttpResponse{200,
                                 {{"Cache-Control", "no-store"}},
                                 "prove that you are human"}));

TEST_P(RefusedRefreshTest, NoReaderGetsItAndTheOperatorIsTold) {
  SimulatedSite site(Polled(), 1);
  std::string body = "old";
  site.page("/a").script = [&](const HttpRequest& request) {
    return request.headers.Get("User-Agent") == "Mozilla"
               ? HttpResponse{200, kAnHour, body}
               : GetParam();
  };
  ReadFor(site, 30s, {{"User-Agent", "Mozilla"}},
          [](const auto& reading) { EXPECT_EQ(reading.body(), "old"); });
  EXPECT_EQ(site.server().site().refreshes().mismatches(), 1);
  EXPECT_THAT(ExplainJson(site.now(), site.server(), {"", "/a"}),
              HasSubstr("but a reader got 200"));
  EXPECT_THAT(StatusJson(site.now(), site.server(), {}),
              HasSubstr("a refresh of example.com/a got"));

  body = "new";
  ReadFor(site, 5min, {{"User-Agent", "Mozilla"}},
          [](const auto& reading) { EXPECT_EQ(reading.status(), 200); });
  EXPECT_EQ(site.Read(0, "/a", {{"User-Agent", "Mozilla"}}).body(), "new");
}

TEST(RefreshTest, APageThatIsNowForbiddenToAllIsNoMismatch) {
  SimulatedSite site(Polled(), 1);
  site.MakeHot("/a");
  site.page("/a").status = 403;
  site.Run(5s);
  ReadFor(site, 5s, {},
          [](const auto& reading) { EXPECT_EQ(reading.status(), 403); });
  EXPECT_EQ(site.server().site().refreshes().mismatches(), 0);
}

TEST(RefreshTest, ANoticeThatOutrunsTheReplicaIsCheckedAgain) {
  for (const Duration lag : {500ms, 3000ms, 9000ms}) {
    SimulatedSite site(Notified(), 1);
    site.MakeHot("/a");
    site.Notify(Path("/a"));
    site.After(lag, [&] { site.page("/a").Change(); });
    ReadFor(site, 4 * lag, {}, [](const auto& /*reading*/) {});
    EXPECT_EQ(site.Read(0, "/a").body(), "v2");
  }
}

TEST(RefreshTest, ANoticeOfNoChangeCostsAFewFetchesAndNoMore) {
  SimulatedSite site(Notified(), 1);
  site.MakeHot("/a");
  site.Notify(Path("/a"));
  ReadFor(site, 2min, {},
          [](const auto& reading) { EXPECT_FALSE(reading.waited()); });
  constexpr int kMostAudits = 4;
  EXPECT_THAT(
      site.page("/a").requests,
      SizeIs(testing::AllOf(testing::Ge(5), testing::Le(5 + kMostAudits))));
}

TEST(RefreshTest, ANonceInAHeaderStaysWithItsBody) {
  SimulatedSite site(Polled(), 1);
  int nonce = 0;
  site.page("/a").script = [&](const HttpRequest& request) {
    HttpResponse response{request.headers.Has("If-None-Match") ? 304 : 200,
                          kAnHour};
    response.headers.Add("ETag", "W/\"1\"");
    response.headers.Add("Content-Security-Policy",
                         absl::StrCat("script-src 'nonce-", ++nonce, "'"));
    if (response.status == 200)
      response.body = absl::StrCat("'nonce-", nonce, "'");
    return response;
  };
  ReadFor(site, 10s, {}, [](const auto& reading) {
    EXPECT_THAT(reading.headers().Joined("Content-Security-Policy"),
                HasSubstr(reading.body()));
  });
  EXPECT_GT(nonce, 5);
}

// Its validator never changes.
void ServeFeed(SimulatedSite& site, const std::string& body,
               const Headers& headers) {
  site.page("/a").script = [=](const HttpRequest& request) {
    HttpResponse response{200, headers, body};
    response.headers.Add("ETag", "\"same\"");
    return request.headers.Get("If-None-Match") == "\"same\""
               ? HttpResponse{304, response.headers}
               : response;
  };
}

TEST(ValidatorTest, ALifetimeOfOursEndsInAPlainFetchAndALiarIsNotTrustedAgain) {
  for (SiteOptions options : {Polled(), Notified()}) {
    options.rules.routes = RouteTable({{.rules = {.lifetime = 10s}}});
    SimulatedSite site(options, 1);
    ServeFeed(site, "with the post", {});
    ReadFor(site, 23s, {}, [](const auto& /*reading*/) {});
    ServeFeed(site, "without it", {});
    ReadFor(site, 10s, {}, [](const auto& /*reading*/) {});
    ReadFor(site, 30s, {}, [](const auto& reading) {
      EXPECT_EQ(reading.body(), "without it");
      EXPECT_NE(reading.headers().Get("ETag"), "\"same\"");
    });
    EXPECT_FALSE(site.page("/a").requests.back().headers.Has("If-None-Match"));
    EXPECT_EQ(site.server().site().counters().false_validators, 1);
  }
}

TEST(ValidatorTest, TheOriginsOwnLifetimeIsAuditedNowAndThen) {
  // By the count of polls where they are frequent, and otherwise by the time.
  for (const bool is_bounded : {true, false}) {
    SiteOptions options = Polled();
    if (is_bounded)
      options.rules.routes = RouteTable({{.rules = {.max_stale = 3s}}});
    SimulatedSite site(options, 1);
    ServeFeed(site, "with the post", kAnHour);
    site.MakeHot("/a");
    ServeFeed(site, "without it", kAnHour);
    ReadFor(site, is_bounded ? 60s : 340s, {}, [](const auto& /*reading*/) {});
    EXPECT_EQ(site.Read(0, "/a").body(), "without it") << is_bounded;
  }
}

TEST(ValidatorTest, ReadersSeeOneTagWhileReplicasSendTheSameBytes) {
  SimulatedSite site(Polled(), 1);
  int turn = 0;
  int whole_bodies = 0;
  site.page("/a").script = [&](const HttpRequest& request) {
    const std::string tag = absl::StrCat("\"replica-", ++turn % 3, "\"");
    const Headers headers = {{"Cache-Control", "max-age=3600"}, {"ETag", tag}};
    if (request.headers.ListHas("If-None-Match", tag))
      return HttpResponse{304, headers};
    ++whole_bodies;
    return HttpResponse{200, headers, "same"};
  };
  std::set<std::string> tags;
  ReadFor(site, 15min, {}, [&](const auto& reading) {
    tags.insert(reading.headers().Joined("ETag"));
  });
  EXPECT_THAT(tags, SizeIs(1));
  EXPECT_LT(whole_bodies, turn / 4);
}

TEST(OriginErrorTest, EveryReaderGetsTheOriginsMaintenancePage) {
  SimulatedSite site(Notified(), 2);
  site.page("/a").script = [](const HttpRequest& /*request*/) {
    return HttpResponse{
        503,
        {{"Retry-After", "120"}, {"Access-Control-Allow-Origin", "*"}},
        "back soon"};
  };
  for (size_t i = 0; i < 200; ++i, site.Run(50ms)) {
    site.StartRead(i % 2, "/a", {}, [](const SimulatedSite::Reading& reading) {
      EXPECT_EQ(reading.status(), 503);
      EXPECT_EQ(reading.body(), "back soon");
      EXPECT_EQ(reading.headers().Get("Retry-After"), "120");
      EXPECT_EQ(reading.headers().Get("Access-Control-Allow-Origin"), "*");
    });
  }
  EXPECT_LT(site.page("/a").requests.size(), 20);
}

TEST(OriginErrorTest, ACrawlersRefusalIsItsOwn) {
  SimulatedSite site(Polled(), 1);
  site.MakeHot("/a");
  site.page("/b").script = [](const HttpRequest& request) {
    return request.headers.Get("User-Agent") == "crawler"
               ? HttpResponse{429, {{"Retry-After", "60"}}}
               : HttpResponse{200, kAnHour, "page"};
  };
  EXPECT_EQ(site.Read(0, "/b", {{"User-Agent", "crawler"}}).status(), 429);
  EXPECT_EQ(site.Read(0, "/b").body(), "page");
  site.page("/a").Change();
  ReadFor(site, 2s, {}, [](const auto& /*reading*/) {});
  EXPECT_EQ(site.Read(0, "/a").body(), "v2");
}

TEST(OriginErrorTest, ADefaultAllowanceKeepsAPageThroughAnOutage) {
  SiteOptions options = Notified();
  options.rules.routes = RouteTable({{.rules = {.stale_if_error = 60s}}});
  SimulatedSite site(options, 1);
  site.page("/a").headers = {{"Cache-Control", "max-age=5"}};
  site.Read(0, "/a");
  site.page("/a").status = 500;
  site.page("/a").headers = {};
  site.Run(30s);
  EXPECT_EQ(site.Read(0, "/a").status(), 200);
  site.Run(40s);
  EXPECT_EQ(site.Read(0, "/a").status(), 500);
}

TEST(OriginErrorTest, AnErrorPageThatEchoesItsRequestReachesNoOtherReader) {
  SimulatedSite site(Notified(), 2);
  site.page("/a").script = [](const HttpRequest& request) {
    return HttpResponse{500, {}, request.headers.Joined("X-Api-Key")};
  };
  for (int i = 0; i < 300; ++i, site.Run(7ms)) {
    const std::string key = i < 20 || i % 3 == 0 ? "first" : absl::StrCat(i);
    site.StartRead(
        i % 2, "/a", {{"X-Api-Key", key}},
        [key](const SimulatedSite::Reading& reading) {
          EXPECT_TRUE(reading.went_to_origin() || reading.body() == key)
              << reading.body();
        });
  }
}

TEST(OriginErrorTest, AnErrorThatOnlyRefreshesGetReachesNoReader) {
  SimulatedSite site(Polled(), 1);
  site.page("/a").script = [](const HttpRequest& request) {
    return request.headers.Get("User-Agent") == "Mozilla"
               ? HttpResponse{200, {{"Cache-Control", "s-maxage=3"}}}
               : HttpResponse{503};
  };
  ReadFor(site, 30s, {{"User-Agent", "Mozilla"}}, [](const auto& reading) {
    EXPECT_TRUE(reading.went_to_origin() || reading.status() == 200);
  });
}

}  // namespace
}  // namespace freshet
