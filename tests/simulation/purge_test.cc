// A notice is soft and a purge is hard, in every order of events.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <memory>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "server/admin/reports.h"
#include "tests/simulation/simulated_site.h"
#include "tests/support/seeds.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::ElementsAre;
using testing::IsEmpty;

const SiteOptions kNotified = {.scheduler = {.budget = 100, .polled = false}};

TEST(PurgeTest, NoEdgeServesTheOldCopyOnceItReturns) {
  SimulatedSite site(kNotified, 3);
  site.MakeHot("/a");
  site.page("/a").Change();
  const PurgeResult result = site.Purge(Path("/a"));
  EXPECT_EQ(result.matched, 1);
  EXPECT_THAT(result.unconfirmed_agents, IsEmpty());
  for (size_t edge = 0; edge < 3; ++edge)
    EXPECT_EQ(site.Read(edge, "/a").body(), "v2");
}

TEST(PurgeTest, AReplyInFlightIsNotKept) {
  for (const Selector& selector : {Path("/a"), Tag("t")}) {
    SimulatedSite site(kNotified, 1);
    site.page("/a").headers.Add("Surrogate-Key", "t");
    site.origin.latency = [] { return 1s; };
    site.StartRead(0, "/a");
    site.Run(500ms);
    site.page("/a").Change();
    site.Purge(selector);
    EXPECT_EQ(site.Read(0, "/a").body(), "v2");
  }
}

TEST(PurgeTest, A304InFlightDoesNotBringTheCopyBack) {
  SimulatedSite site({.scheduler = {.budget = 100}}, 1);
  site.MakeHot("/a");
  site.origin.latency = [] { return 1s; };
  const size_t before = site.page("/a").requests.size();
  while (site.page("/a").requests.size() == before) site.Run(10ms);
  site.page("/a").Change();
  site.Purge(Path("/a"));
  EXPECT_EQ(site.Read(0, "/a").body(), "v2");
}

TEST(NoticeTest, AReplyInFlightIsNotKeptAsCurrent) {
  for (const Selector& selector : {Path("/a"), Tag("t")}) {
    SimulatedSite site(kNotified, 1);
    site.page("/a").headers.Add("Surrogate-Key", "t");
    site.origin.latency = [] { return 1s; };
    site.StartRead(0, "/a");
    site.Run(500ms);
    site.page("/a").Change();
    site.Notify(selector);
    site.Run(3s);
    EXPECT_EQ(site.Read(0, "/a").body(), "v2");
  }
}

TEST(NoticeTest,
     ATagOnTwoHundredHotPagesIsWorkedOffWithinTheBudgetBusiestFirst) {
  SimulatedSite site({.scheduler = {.budget = 10, .polled = false}}, 2);
  const auto target = [](int rank) { return absl::StrCat("/", rank); };
  const auto read_for = [&](int seconds) {
    for (int second = 0; second < seconds; ++second) {
      for (int rank = 0; rank < 200; ++rank) {
        for (int i = 0; i < (rank < 5 ? 20 : 1); ++i)
          site.StartRead(rank % 2, target(rank));
        site.Run(5ms);
      }
    }
  };
  for (int rank = 0; rank < 200; ++rank)
    site.page(target(rank)).headers.Add("xkey", "all");
  read_for(20);
  for (int rank = 0; rank < 200; ++rank) site.page(target(rank)).Change();
  const size_t before = site.origin_request_times().size();
  site.Notify(Tag("all"));

  read_for(1);
  for (int rank = 0; rank < 5; ++rank)
    EXPECT_EQ(site.Read(0, target(rank)).body(), "v2");
  read_for(9);
  EXPECT_LE(site.origin_request_times().size() - before, 110);
  read_for(20);
  for (int rank = 0; rank < 200; ++rank)
    ASSERT_EQ(site.Read(0, target(rank)).body(), "v2");
}

TEST(PurgeTest, APrefixAndAHostNameOnlyWhatTheyShould) {
  SimulatedSite site(kNotified, 1);
  for (const char* target : {"/news/1", "/news/2?x=1", "/newsletter", "/"})
    site.Read(0, target);
  EXPECT_EQ(site.Purge({.urls = {{"other.example", "/"}}}).matched, 0);
  EXPECT_EQ(site.Purge({.urls = {{"example.com:443", "/"}}}).matched, 1);
  EXPECT_EQ(site.Purge({.prefixes = {{"", "/news/"}}}).matched, 2);
  EXPECT_FALSE(site.Read(0, "/newsletter").waited());
  EXPECT_EQ(site.Purge(*Selector::From({}, {}, {}, true)).matched, 4);
}

TEST(PurgeTest, APausedAgentIsNamedAndCatchesUpBeforeItServes) {
  SimulatedSite site(kNotified, 2);
  site.MakeHot("/a");
  site.Pause(1);
  site.page("/a").Change();
  EXPECT_THAT(site.Purge(Path("/a")).unconfirmed_agents, ElementsAre("edge-1"));
  site.Resume(1);
  EXPECT_EQ(site.Read(1, "/a").body(), "v2");
}

TEST(PurgeTest, WhatIsPurgedWhileAnAgentIsCutOffIsGoneAfterItReconnects) {
  SimulatedSite site(kNotified, 1);
  site.MakeHot("/a");
  site.Disconnect(0);
  site.page("/a").Change();
  site.Purge(Path("/a"));
  site.Connect(0);
  site.Run(10ms);
  EXPECT_EQ(site.Read(0, "/a").body(), "v2");
}

TEST(PurgeTest, ALargeSuccessorDoesNotLetTheOldCopyOutlastThePurge) {
  SimulatedSite site(kNotified, 2);
  site.MakeHot("/a");
  site.network_delay = [] { return 100ms; };
  site.origin.latency = [] { return 1ms; };
  site.page("/a").Change();
  site.page("/a").padding = 3 << 20;
  site.StartPurge(Path("/other"),
                  [](const PurgeResult&) {});  // Keeps the streams busy.
  site.Purge(Path("/a"));
  EXPECT_NE(site.Read(1, "/a").body(), "v1");
}

TEST(PurgeTest, ALargeAnswerThatWasOvertakenIsNeverKept) {
  SimulatedSite site(kNotified, 2);
  site.network_delay = [] { return 20ms; };
  site.origin.latency = [] { return 100ms; };
  site.page("/a").status = 404;  // So that it does not stream.
  site.page("/a").padding = 3 << 20;
  site.StartRead(0, "/a");
  site.Run(50ms);
  site.page("/a").Change();
  site.Purge(Path("/a"));
  std::vector<std::shared_ptr<const SimulatedSite::Reading>> readings = {
      site.StartRead(1, "/a")};
  for (int read = 0; read < 200; ++read, site.Run(10ms))
    readings.push_back(site.StartRead(0, "/a"));
  site.Run(5s);
  for (const auto& reading : readings) ASSERT_EQ(reading->body(), "v2");
}

TEST(PurgeTest, OneThatNamesOnlyTheNewAnswerDoesNotLeaveTheOldCopy) {
  SimulatedSite site(kNotified, 1);
  SimulatedSite::Page& page = site.page("/a");
  site.Read(0, "/a");
  page.Change();
  page.headers.Add("Surrogate-Key", "new");
  page.latency = 500ms;
  site.Notify(Path("/a"));
  site.Run(60s);
  const auto first = site.StartRead(0, "/a");
  site.Run(100ms);
  site.Purge(Tag("new"));
  page.script = [](const HttpRequest& /*request*/) {
    return HttpResponse{500};
  };
  site.Run(2s);
  ASSERT_EQ(first->body(), "v2");
  EXPECT_EQ(site.Read(0, "/a").status(), 500);
}

TEST(WriteTest, AWriteAtOneEdgeIsSeenAtAllOnceItIsAnswered) {
  SimulatedSite site(kNotified, 3);
  site.MakeHot("/a");
  site.page("/a").Change();
  std::shared_ptr<const SimulatedSite::Reading> reading;
  site.Write(0, "/a", [&] { reading = site.StartRead(2, "/a"); });
  site.Run(100ms);
  ASSERT_NE(reading, nullptr);
  EXPECT_EQ(reading->body(), "v2");
}

TEST(WriteTest, AnEdgesOwnFetchThatAWriteOvertakesIsNotKept) {
  SimulatedSite site(kNotified, 1);
  site.Disconnect(0);
  site.StartRead(0, "/a");
  site.page("/a").Change();
  site.Write(0, "/a", [] {});
  EXPECT_EQ(site.Read(0, "/a").body(), "v2");
}

TEST(WriteTest, AWriteDuringAnOutageReachesTheOtherEdgesAfterIt) {
  SimulatedSite site(kNotified, 2);
  site.MakeHot("/a");
  site.Disconnect(0);
  site.page("/a").Change();
  bool answered = false;
  site.Write(0, "/a", [&] { answered = true; });
  EXPECT_TRUE(answered);
  EXPECT_EQ(site.Read(0, "/a").body(), "v2");
  EXPECT_FALSE(site.Read(0, "/a").waited());
  site.Connect(0);
  site.Run(100ms);
  EXPECT_EQ(site.Read(1, "/a").body(), "v2");
}

// Reads, changes, notices, purges and pauses at random times, with fetches and
// messages that take random times.
class PurgeRace {
 public:
  explicit PurgeRace(uint64_t seed)
      : site_({.scheduler = {.budget = seed % 3 == 0 ? 5.0 : 50.0,
                             .planner = seed % 5 == 0 ? Planner::kHeuristic2
                                                      : Planner::kRefined,
                             .polled = seed % 2 == 0}},
              kEdges, seed) {
    site_.origin.latency = [this] { return Below(300) * 1ms; };
    site_.network_delay = [this] { return Below(30) * 1ms; };
    for (int page = 0; page < kPages; ++page) {
      site_.page(Target(page))
          .headers.Add("Cache-Tag", absl::StrCat("t", page));
    }
  }

  void Run() {
    for (int step = 0; step < 1500; ++step) {
      const int page = std::min(Below(kPages), Below(kPages));
      const int dice = Below(1000);
      if (dice < 800) {
        Read(Below(kEdges), page);
      } else if (dice < 997) {
        Change(page, dice >= 950);
      } else {
        PauseBriefly(Below(kEdges));
      }
      site_.Run(Below(20) * 1ms);
    }
    site_.Run(10s);
    EXPECT_EQ(open_reads_, 0);
  }

  int checked_reads() const { return checked_reads_; }

 private:
  static constexpr int kEdges = 3;
  static constexpr int kPages = 4;

  static std::string Target(int page) { return absl::StrCat("/", page); }
  int Below(int limit) { return static_cast<int>(site_.random()() % limit); }

  void Read(int edge, int page) {
    ++open_reads_;
    const int least = std::max(purged_[page], seen_[edge][page]);
    site_.StartRead(
        edge, Target(page), {},
        [=, this](const SimulatedSite::Reading& reading) {
          --open_reads_;
          int version = 0;
          if (reading.went_to_origin()) return;
          ASSERT_TRUE(absl::SimpleAtoi(reading.body().substr(1), &version));
          EXPECT_GE(version, least) << "edge " << edge << ", page " << page;
          seen_[edge][page] = std::max(seen_[edge][page], version);
          ++checked_reads_;
        });
  }

  void Change(int page, bool purge) {
    site_.page(Target(page)).Change();
    const Selector selector =
        Below(2) == 0 ? Path(Target(page)) : Tag(absl::StrCat("t", page));
    if (!purge) return site_.Notify(selector);
    site_.StartPurge(selector,
                     [=, this, version = site_.page(Target(page)).version](
                         const PurgeResult&) {
                       purged_[page] = std::max(purged_[page], version);
                     });
  }

  void PauseBriefly(int edge) {
    if (std::exchange(paused_[edge], true)) return;
    site_.Pause(edge);
    site_.After(Below(4000) * 1ms, [this, edge] {
      site_.Resume(edge);
      site_.After(10ms, [this, edge] { paused_[edge] = false; });
    });
  }

  SimulatedSite site_;
  std::array<int, kPages>
      purged_{};  // The version that a returned purge vouches for.
  std::array<std::array<int, kPages>, kEdges> seen_{};
  std::array<bool, kEdges> paused_{};
  int open_reads_ = 0;
  int checked_reads_ = 0;
};

TEST(PurgeRaceTest, NoReadAfterAPurgeGetsTheOldVersionAndNoEdgeGoesBack) {
  for (int seed = 0; seed < SeedsToRun(200) && !HasFailure(); ++seed) {
    SCOPED_TRACE(seed);
    PurgeRace race(seed);
    race.Run();
    EXPECT_GT(race.checked_reads(), 600);
  }
}

TEST(RouterCopiesTest, ANoticeOrAPurgeOfAPageCoversThemAndNoOtherPages) {
  const std::vector<std::string> covered = {
      "/isr/1", "/isr/1?_rsc=a", "/isr/1?page=2&_rsc=b",
      "/_next/data/build/isr/1.json?id=1"};
  const std::vector<std::string> others = {"/isr/10?_rsc=a", "/isr?_rsc=a",
                                           "/_next/data/build/isr/10.json"};
  for (const bool is_purge : {false, true}) {
    SimulatedSite site({.scheduler = {.budget = 10, .polled = false}}, 1);
    for (const auto* targets : {&covered, &others}) {
      for (const std::string& target : *targets) {
        site.Read(0, target);
        site.page(target).Change();
      }
    }
    if (is_purge) {
      EXPECT_EQ(site.Purge(Path("/isr/1")).matched, covered.size());
    } else {
      site.Notify(Path("/isr/1"));
    }
    site.Run(2s);
    for (const std::string& target : covered)
      EXPECT_EQ(site.Read(0, target).body(), "v2") << target;
    for (const std::string& target : others)
      EXPECT_EQ(site.Read(0, target).body(), "v1") << target;
    EXPECT_THAT(ExplainJson(site.now(), site.server(), {"", "/isr/1"}),
                testing::HasSubstr("/_next/data/build/isr/1.json"));
  }
}

}  // namespace
}  // namespace freshet
