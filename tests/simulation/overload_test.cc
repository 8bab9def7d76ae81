// The limit on fetches in flight, its queue, and the floor for refreshes.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tests/simulation/simulated_site.h"
#include "tests/support/worker_pool.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using Reading = SimulatedSite::Reading;
using Readings = std::vector<std::shared_ptr<const Reading>>;

SiteOptions Notified(double budget,
                     std::optional<size_t> concurrency = std::nullopt) {
  return {.scheduler = {.budget = budget, .polled = false},
          .concurrency = concurrency};
}

std::string Target(size_t page) { return absl::StrCat("/", page); }

Readings ReadAtOnce(SimulatedSite& site, size_t first, size_t count,
                    size_t edge = 0) {
  Readings readings;
  for (size_t page = first; page < first + count; ++page)
    readings.push_back(site.StartRead(edge, Target(page)));
  return readings;
}

auto CountWith(const Readings& readings, int status) {
  return std::ranges::count_if(readings, [&](const auto& reading) {
    return reading->status() == status;
  });
}

void Serve(SimulatedSite& site, WorkerPool& pool) {
  site.origin.latency = [&] { return pool.Admit(site.now()); };
}

TEST(OverloadTest, APurgeOfEverythingFailsNoReadAndKeepsTheOriginsQueueShort) {
  for (const bool is_steady : {true, false}) {
    SimulatedSite site(Notified(20), 2);
    WorkerPool pool(8, [&] {
      return is_steady ? 40ms
                       : FromSeconds(std::exponential_distribution(25.0)(
                             site.random()));
    });
    Serve(site, pool);
    Readings readings;
    for (int read = 0; read < 800 * 20; ++read, site.Run(1250us)) {
      if (read == 800 * 12)
        site.StartPurge({.prefixes = {{"", "/"}}},
                        [](const PurgeResult& /*result*/) {});
      readings.push_back(
          site.StartRead(read % 2, Target(site.random()() % 400)));
    }
    site.Run(1s);
    EXPECT_EQ(CountWith(readings, 200), std::ssize(readings));
    EXPECT_LE(pool.TakePeak(), is_steady ? 24 : 48);
    // The origin needs 2 s for them all.
    for (const auto& reading : readings)
      ASSERT_LT(reading->answered_at - reading->asked_at, 2500ms);
  }
}

TEST(OverloadTest, AnOriginThatIsSlowButWideIsNotThrottled) {
  SimulatedSite site(Notified(20), 1);
  site.origin.latency = [] { return 1s; };
  const Readings burst = ReadAtOnce(site, 0, 300);
  site.Run(3100ms);
  EXPECT_EQ(CountWith(burst, 200), 300);

  Readings steady;
  for (size_t page = 300; page < 3300; ++page, site.Run(5ms))
    steady.push_back(site.StartRead(0, Target(page)));
  site.Run(2s);
  for (size_t read = 1000; read < steady.size(); ++read)
    ASSERT_LT(steady[read]->answered_at - steady[read]->asked_at, 1050ms)
        << read;
}

TEST(OverloadTest, TheLimitFollowsAnOriginThatLosesWorkersAndRegainsThem) {
  SimulatedSite site(Notified(20), 1);
  WorkerPool pool(32, [] { return 40ms; });
  Serve(site, pool);
  size_t first = 0;
  for (const size_t workers : {32, 4, 32}) {
    pool.set_workers(workers);
    for (int second = 0; second < 4;
         ++second, site.Run(1s), first += 30 * workers)
      ReadAtOnce(site, first, 30 * workers);
    const size_t limit = site.server().site().fetcher().gate().limit().limit();
    EXPECT_GE(limit, workers);
    EXPECT_LE(limit, 4 * workers);
  }
}

TEST(OverloadTest, WhatAnOriginTurnsAwayWhileTheLimitIsFoundIsFetchedAgain) {
  SimulatedSite site(Notified(20), 1);
  WorkerPool pool(6, [] { return 40ms; });
  bool is_full = false;
  site.origin.latency = [&] {
    return is_full ? Duration(1ms) : pool.Admit(site.now());
  };
  for (size_t page = 0; page < 300; ++page) {
    site.page(Target(page)).script = [&](const HttpRequest& /*request*/) {
      is_full = pool.InFlight(site.now()) >= 6;
      return is_full ? HttpResponse{503}
                     : HttpResponse{200, {{"Cache-Control", "max-age=60"}}};
    };
  }
  const Readings readings = ReadAtOnce(site, 0, 300);
  site.Run(5s);
  EXPECT_EQ(CountWith(readings, 200), 300);
  EXPECT_LT(site.origin_request_times().size(), 400);
}

TEST(OverloadTest, ABrokenPageIsAskedForOnceByEachReaderOfABusyOrigin) {
  for (const int status : {502, 503}) {
    SimulatedSite site(Notified(1000), 1);
    site.origin.latency = [] { return 40ms; };
    int requests = 0;
    site.page("/broken").script = [&](const HttpRequest& /*request*/) {
      ++requests;
      return HttpResponse{status};
    };
    site.StartRead(0, "/broken");
    site.Run(100ms);
    ASSERT_EQ(requests, 1);

    ReadAtOnce(site, 0, 8);
    const auto second = site.StartRead(0, "/broken");
    ReadAtOnce(site, 8, 300);
    site.Run(5s);
    EXPECT_EQ(second->status(), status);
    EXPECT_EQ(requests, 2);
  }
}

TEST(OverloadTest, LongPollsDoNotHoldEveryPlace) {
  SimulatedSite site(Notified(20), 1);
  site.origin.latency = [] { return 25s; };
  ReadAtOnce(site, 0, ConcurrencyLimit::kFirst);
  site.Run(3s);
  site.origin.latency = [] { return 20ms; };
  const Readings pages = ReadAtOnce(site, 100, 50);
  site.Run(300ms);
  EXPECT_EQ(CountWith(pages, 200), 50);
}

TEST(OverloadTest, TheFetchWithTheMostReadersGoesFirst) {
  SimulatedSite site(Notified(20, 1), 1);
  site.origin.latency = [] { return 100ms; };
  const Readings lonely = ReadAtOnce(site, 0, 10);
  site.StartRead(0, "/wanted");
  site.Run(20ms);
  std::shared_ptr<const Reading> wanted;
  for (int reader = 0; reader < 5; ++reader)
    wanted = site.StartRead(0, "/wanted");
  site.Run(200ms);
  EXPECT_EQ(wanted->status(), 200);
  EXPECT_EQ(CountWith(lonely, 200), 1);
}

TEST(OverloadTest, AReaderWhoCannotBeServedInTimeIsToldWhenToRetry) {
  SimulatedSite site(Notified(20, 2), 1);
  WorkerPool pool(100, [] { return 2s; });
  Serve(site, pool);
  const Readings readings = ReadAtOnce(site, 0, 40);
  site.Run(FetchQueue::kUsualPatience + 2s);
  EXPECT_EQ(pool.TakePeak(), 2);
  EXPECT_EQ(CountWith(readings, 200), 16);
  EXPECT_EQ(CountWith(readings, 503), 24);
  EXPECT_TRUE(readings.back()->headers().Has("Retry-After"));
  EXPECT_EQ(site.Read(0, Target(39)).status(), 200);
}

TEST(OverloadTest, ReadersPastTheQueuesCapacityAreRefusedAtOnce) {
  SimulatedSite site(Notified(20, 1), 1);
  site.origin.latency = [] { return 10s; };
  const Readings readings = ReadAtOnce(site, 0, FetchQueue::kCapacity + 101);
  site.Run(100ms);
  EXPECT_EQ(CountWith(readings, 503), 100);
}

TEST(OverloadTest, RefreshesThatAHungOriginHeldUpDoNotComeInABurst) {
  SimulatedSite site(Notified(10, 4), 1);
  for (int round = 0; round < 100; ++round, site.Run(200ms))
    ReadAtOnce(site, 0, 300);
  const Instant recovery = site.now() + 20s;
  site.origin.latency = [&] {
    return std::max<Duration>(recovery - site.now(), 1ms);
  };
  for (size_t page = 0; page < 300; ++page) site.page(Target(page)).Change();
  site.Notify({.prefixes = {{"", "/"}}});
  for (int round = 0; round < 200; ++round, site.Run(200ms))
    ReadAtOnce(site, 0, 300);
  const std::vector<Instant>& times = site.origin_request_times();
  EXPECT_LE(BusiestWindow({times.begin() + 300, times.end()}, 10s), 110);
}

TEST(OverloadTest, AgentsWithoutAServerShareTheLimit) {
  SimulatedSite site(Notified(20, 12), 3);
  site.Run(6s);
  WorkerPool pool(100, [] { return 50ms; });
  Serve(site, pool);
  Readings readings;
  for (size_t edge = 0; edge < 3; ++edge) site.Disconnect(edge);
  for (size_t edge = 0; edge < 3; ++edge)
    std::ranges::move(ReadAtOnce(site, 0, 100, edge),
                      std::back_inserter(readings));
  site.Run(2s);
  EXPECT_EQ(CountWith(readings, 200), 300);
  EXPECT_EQ(pool.TakePeak(), 12);
}

TEST(OverloadTest, ALongPollDoesNotHoldAnAgentsOnlyPlace) {
  SimulatedSite site(Notified(20, 1), 1);
  site.Disconnect(0);
  site.origin.latency = [] { return 25s; };
  site.StartRead(0, "/poll");
  site.origin.latency = [] { return 20ms; };
  EXPECT_EQ(site.Read(0, "/page").status(), 200);
}

// The mean age of five pages that each change once a second, beside a crawler.
double HotAgeBesideACrawler(SimulatedSite& site, int crawled_each_second) {
  std::vector<std::vector<Instant>> changes(5);
  double age = 0;
  double reads = 0;
  for (int tick = 0; tick < 200 * 60; ++tick, site.Run(5ms)) {
    const size_t page = tick % 5;
    if (tick % 200 < 5) {
      site.page(Target(page)).Change();
      changes[page].push_back(site.now());
      site.Notify(Path(Target(page)));
    }
    for (int crawled = tick * crawled_each_second / 200;
         tick > 1000 && crawled < (tick + 1) * crawled_each_second / 200;
         ++crawled)
      site.StartRead(0, absl::StrCat("/archive/", crawled));
    site.StartRead(0, Target(page), {}, [&, page](const Reading& reading) {
      const size_t version = std::stoul(reading.body().substr(1));
      ++reads;
      if (version <= changes[page].size())
        age += std::max(
            ToSeconds(reading.asked_at - changes[page][version - 1]), 0.0);
    });
  }
  site.Run(20s);
  return age / reads;
}

TEST(OverloadTest, ACrawlerThatOutrunsTheBudgetLeavesHotPagesFresh) {
  SimulatedSite site(Notified(20), 1);
  EXPECT_LT(HotAgeBesideACrawler(site, 40), 0.25);
}

TEST(OverloadTest, HotPagesStayFreshThroughACrawlerAndAPurgeTogether) {
  for (const bool finds_budget : {false, true}) {
    SimulatedSite site(
        {.scheduler = {.budget = finds_budget ? 1e4 : 20, .polled = false},
         .finds_budget = finds_budget},
        1);
    WorkerPool pool(8, [] { return 40ms; });
    Serve(site, pool);
    for (int round = 0; round < 160; ++round)
      site.After(round * 500ms, [&] { ReadAtOnce(site, 100, 400); });
    site.After(15s, [&] {
      site.StartPurge({.prefixes = {{"", "/"}}},
                      [](const PurgeResult& /*result*/) {});
    });
    EXPECT_LT(HotAgeBesideACrawler(site, 150), 0.25) << finds_budget;
  }
}

TEST(OverloadTest, PurgedPagesThatNobodyReadsAnyMoreDoNotHoldUpHotOnes) {
  // The floor has a little to spare, or no delay would ever be made up.
  SimulatedSite site(Notified(24), 1);
  for (int round = 0; round < 40; ++round)
    site.After(round * 500ms, [&] { ReadAtOnce(site, 100, 300); });
  site.After(21s, [&] {
    site.StartPurge({.prefixes = {{"", "/"}}},
                    [](const PurgeResult& /*result*/) {});
  });
  EXPECT_LT(HotAgeBesideACrawler(site, 40), 0.25);
}

TEST(OverloadTest, ACrawlerThatOutrunsTheOriginLeavesHotPagesFresh) {
  SimulatedSite site(Notified(20), 1);
  WorkerPool pool(4, [] { return 40ms; });
  Serve(site, pool);
  EXPECT_LT(HotAgeBesideACrawler(site, 200), 0.25);
  EXPECT_LE(pool.TakePeak(), 24);
}

}  // namespace
}  // namespace freshet
