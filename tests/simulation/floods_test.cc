// A slow, failing or often purged origin is not flooded, with a server or
// without one.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <functional>
#include <memory>
#include <stop_token>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

using Reading = SimulatedSite::Reading;

// The parameter says whether the one edge has lost its server.
class FloodTest : public testing::TestWithParam<bool> {
 protected:
  explicit FloodTest(const SiteOptions& options = {.scheduler = {.budget = 5}})
      : site_(options, 1) {
    site_.Run(1s);
    if (GetParam()) site_.Disconnect(0);
  }

  // Each reader has an address of its own.
  void ReadFor(Duration span, Duration gap, const std::string& target = "/a") {
    for (const Instant end = site_.now() + span; site_.now() < end;
         site_.Run(gap))
      readings_.push_back(site_.StartRead(
          0, target,
          {{"X-Forwarded-For", absl::StrCat("reader-", readings_.size())}}));
  }

  void Repeat(Duration gap, int times, const std::function<void()>& task) {
    for (int i = 1; i <= times; ++i) site_.After(i * gap, task);
  }

  // Readers who were sent to the origin count too.
  size_t OriginRequests() const {
    return site_.origin_request_times().size() +
           site_.edge_request_times().size() +
           std::ranges::count_if(readings_, &Reading::went_to_origin);
  }

  Duration LongestWait() const {
    Duration longest{};
    for (const auto& reading : readings_) {
      EXPECT_EQ(reading->status(), 200);
      longest = std::max(longest, reading->answered_at - reading->asked_at);
    }
    return longest;
  }

  // Without a validator, as many playlists and feeds are.
  void Serve(const std::string& cache_control) {
    site_.page("/a").script = [=](const HttpRequest& /*request*/) {
      return HttpResponse{200, {{"Cache-Control", cache_control}}, "page"};
    };
  }

  SimulatedSite site_;
  std::vector<std::shared_ptr<const Reading>> readings_;
};

TEST_P(FloodTest, APageThatTakesLongerThanItLivesIsStillCollapsed) {
  for (const bool has_validator : {true, false}) {
    site_.page("/a").headers = {{"Cache-Control", "max-age=1"}};
    if (!has_validator) Serve("max-age=1");
    ReadFor(2s, 10ms);
    const size_t before = OriginRequests();
    site_.page("/a").latency = 1200ms;
    ReadFor(4s, 10ms);
    site_.page("/a").latency = {};
    EXPECT_LE(OriginRequests() - before, 4);
    site_.Run(2s);
    EXPECT_LT(LongestWait(), 1300ms);
  }
}

TEST_P(FloodTest, TheReadersOfOneLongPollShareOneRequest) {
  Serve("max-age=2");
  site_.page("/a").latency = 4s;
  ReadFor(3s, 100ms);
  site_.Run(1100ms);
  EXPECT_EQ(OriginRequests(), 1);
  EXPECT_LT(LongestWait(), 4100ms);
}

TEST_P(FloodTest, APageThatIsOftenWrittenIsFetchedAtMostOnceForEachWrite) {
  site_.page("/a").latency = 300ms;
  int written = 1;
  Repeat(200ms, 35, [&] {
    site_.page("/a").Change();
    site_.Write(0, "/a",
                [&, version = site_.page("/a").version] { written = version; });
  });
  for (int i = 0; i < 280; ++i, site_.Run(25ms)) {
    readings_.push_back(
        site_.StartRead(0, "/a", {}, [written](const Reading& reading) {
          EXPECT_GE(std::stoi(reading.body().substr(1)), written);
        }));
  }
  site_.Run(1s);
  EXPECT_LE(OriginRequests(), 35);
  EXPECT_LT(LongestWait(), 700ms);
}

TEST_P(FloodTest, ARateLimitForAllIsWaitedOutWithTheCopy) {
  Serve("max-age=2, stale-if-error=600");
  ReadFor(1s, 100ms);
  site_.Run(5s);
  site_.page("/a").script = [](const HttpRequest& /*request*/) {
    return HttpResponse{429, {{"Retry-After", "20"}}};
  };
  site_.Run(3s);
  const size_t before = OriginRequests();
  ReadFor(12s, 100ms);
  EXPECT_LE(OriginRequests() - before, 2);
  EXPECT_LT(LongestWait(), 100ms);
}

TEST_P(FloodTest, OneClientsRefusalIsItsOwn) {
  site_.page("/a").script = [](const HttpRequest& request) {
    return request.headers.Get("X-Forwarded-For") == "reader-0"
               ? HttpResponse{429, {{"Retry-After", "20"}}}
               : HttpResponse{200, {{"Cache-Control", "max-age=60"}}};
  };
  ReadFor(10ms, 1ms);
  site_.Run(100ms);
  EXPECT_EQ(readings_[0]->status(), 429);
  readings_.erase(readings_.begin());
  EXPECT_LT(LongestWait(), 100ms);
  EXPECT_EQ(OriginRequests(), 2);
}

TEST_P(FloodTest, AnErrorForAllIsNotFetchedByEachOfItsReaders) {
  site_.page("/a").status = 503;
  site_.page("/a").headers = {};
  site_.page("/a").latency = 200ms;
  ReadFor(100ms, 1ms);
  site_.Run(1s);
  for (const auto& reading : readings_) EXPECT_EQ(reading->status(), 503);
  EXPECT_EQ(OriginRequests(), 2);
}

TEST_P(FloodTest, AFetchIsGivenUpOnlyOnceAllItsReadersHaveLeft) {
  site_.page("/a").latency = site_.page("/b").latency = 5s;
  std::stop_source leaves;
  site_.StartRead(0, "/a", {}, nullptr,
                  {Streaming::kShared, {}, leaves.get_token()});
  site_.StartRead(0, "/b", {}, nullptr,
                  {Streaming::kShared, {}, leaves.get_token()});
  const auto stays = site_.StartRead(0, "/b");
  site_.Run(1s);
  leaves.request_stop();
  site_.Run(12s);
  EXPECT_EQ(stays->status(), 200);
  EXPECT_EQ(site_.server().site().counters().cancelled_fetches,
            GetParam() ? 0 : 1);
  EXPECT_TRUE(site_.Read(0, "/a").waited());
}

INSTANTIATE_TEST_SUITE_P(ServerIsAway, FloodTest, testing::Bool());

class ServerFloodTest : public FloodTest {
 protected:
  ServerFloodTest()
      : FloodTest({.scheduler = {.budget = 50, .polled = false}}) {}
};

TEST_P(ServerFloodTest,
       WhileAllIsPurgedAgainAndAgainAReaderWaitsForTwoFetchesAtMost) {
  site_.page("/a").latency = 1s;
  site_.page("/a").headers.Add("Cache-Tag", "all");
  for (const Selector& all : {Selector{.prefixes = {{"", "/"}}}, Tag("all")}) {
    Repeat(700ms, 14, [&] {
      site_.StartPurge(all, [](const PurgeResult& /*result*/) {});
    });
    ReadFor(10s, 50ms);
    site_.Run(3s);
    EXPECT_LT(LongestWait(), 2100ms);
  }
  EXPECT_LE(OriginRequests(), 26);
}

TEST_P(ServerFloodTest, ALargeBodyReachesItsReadersThroughAPurgeStorm) {
  site_.network_delay = [] { return 50ms; };
  site_.page("/a").padding = 4 << 20;
  site_.page("/a").headers.Add("Content-Encoding", "br");
  Repeat(300ms, 30, [&] {
    site_.StartPurge(Path("/a"), [](const PurgeResult& /*result*/) {});
  });
  ReadFor(6s, 500ms);
  site_.Run(3s);
  EXPECT_LT(LongestWait(), 3s);
}

TEST_P(ServerFloodTest, OnePagesRetryAfterHoldsUpNoOther) {
  site_.MakeHot("/a");
  site_.MakeHot("/b");
  site_.page("/b").script = [](const HttpRequest& /*request*/) {
    return HttpResponse{503, {{"Retry-After", "30"}}};
  };
  site_.Notify(Path("/b"));
  site_.Run(500ms);
  site_.page("/a").Change();
  site_.Notify(Path("/a"));
  site_.Run(200ms);
  EXPECT_EQ(site_.Read(0, "/a").body(), "v2");
}

TEST_P(ServerFloodTest, ANoticeEndsTheBackOff) {
  for (const char* page : {"/a", "/b"}) site_.MakeHot(page);
  for (const char* page : {"/a", "/b"}) {
    site_.page(page).script = [](const HttpRequest& /*request*/) {
      return HttpResponse{503, {{"Retry-After", "60"}}};
    };
    site_.Notify(Path(page));
  }
  ReadFor(9s, 100ms);
  site_.page("/a").script = nullptr;
  site_.page("/a").Change();
  site_.Notify(Path("/a"));
  site_.Run(200ms);
  EXPECT_EQ(site_.Read(0, "/a").body(), "v2");
}

TEST_P(ServerFloodTest, LongPollsAllGoThroughAndOtherPagesStayPrompt) {
  for (int round = 0; round < 3; ++round) {
    std::vector<std::shared_ptr<const Reading>> polls;
    for (int i = 0; i < 60; ++i) {
      const std::string target =
          absl::StrCat("/poll?room=", i, "&after=", round);
      site_.page(target).latency = 10s;
      polls.push_back(site_.StartRead(0, target));
    }
    site_.Run(300ms);
    for (int i = 0; i < 10; ++i)
      ReadFor(100ms, 100ms, absl::StrCat("/news/", round, "/", i));
    site_.Run(12s);
    EXPECT_LT(LongestWait(), 100ms);
    for (const auto& poll : polls) EXPECT_EQ(poll->status(), 200);
  }
}

INSTANTIATE_TEST_SUITE_P(ServerIsAway, ServerFloodTest, testing::Values(false));

TEST(NewPagesTest, WithBudgetToSpareASecondReaderNeverWaits) {
  SimulatedSite site({.scheduler = {.budget = 10'000}}, 1);
  for (int round = 0; round < 5; ++round) {
    const auto target = [&](int page) {
      return absl::StrCat("/test/", round, "-", page);
    };
    for (int page = 0; page < 25; ++page) site.StartRead(0, target(page));
    site.Run(3s);
    int waits = 0;
    for (int page = 0; page < 25; ++page)
      waits += site.Read(0, target(page)).waited() ? 1 : 0;
    EXPECT_EQ(waits, 0) << "round " << round;
  }
}

}  // namespace
}  // namespace freshet
