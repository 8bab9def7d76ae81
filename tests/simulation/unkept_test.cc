// Writes to URLs that are never cached, and the reader who comes after all.

#include <gtest/gtest.h>

#include <algorithm>
#include <chrono>
#include <random>
#include <string>

#include "protocol/limits.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

const SiteOptions kNotified = {.scheduler = {.budget = 100, .polled = false}};

// Writes every 10 ms, and returns how many of the writes had to wait.
int WaitsInWriting(SimulatedSite& site, const std::string& target,
                   Duration span) {
  int waits = 0;
  for (const Instant end = site.now() + span; site.now() < end; site.Run(10ms))
    site.Write(0, target, [&, began = site.now()] {
      waits += site.now() > began ? 1 : 0;
    });
  return waits;
}

TEST(UnkeptTest, ABeaconsWritersStopWaitingForTheServer) {
  SimulatedSite site(kNotified, 2);
  EXPECT_GT(WaitsInWriting(site, "/collect", 1s), 0);
  EXPECT_EQ(WaitsInWriting(site, "/collect", 10s), 0);
}

TEST(UnkeptTest, AfterALullOnlyTheFirstWriterWaits) {
  SimulatedSite site(kNotified, 2);
  WaitsInWriting(site, "/collect", 1s);
  site.Run(30s);
  EXPECT_EQ(WaitsInWriting(site, "/collect", 1s), 1);
  site.Run(2min);
  EXPECT_GE(WaitsInWriting(site, "/collect", 1s), 20);
}

TEST(UnkeptTest, AFormThatIsSentAFewTimesKeepsNoReaderWaiting) {
  SimulatedSite site(kNotified, 2);
  WaitsInWriting(site, "/form", 100ms);
  const SimulatedSite::Reading reading = site.Read(1, "/form");
  EXPECT_LT(reading.answered_at - reading.asked_at, 100ms);
}

TEST(UnkeptTest, AReaderWaitsOutThePromiseOnceAndThenWritersWaitAgain) {
  for (const char* read : {"/page", "/p%61ge", "/page?_rsc=1"}) {
    SimulatedSite site(kNotified, 2);
    WaitsInWriting(site, "/page", 1s);
    const auto reading = site.StartRead(1, read);
    WaitsInWriting(site, "/page", 1s);
    ASSERT_TRUE(reading->done()) << read;
    EXPECT_GT(reading->answered_at - reading->asked_at, 200ms) << read;
    EXPECT_LT(reading->answered_at - reading->asked_at, kUnkeptPromise + 100ms)
        << read;
    EXPECT_EQ(WaitsInWriting(site, "/page", 1s), 100) << read;
  }
}

TEST(UnkeptTest, APageThatIsReadButNotKeptIsNotPromisedAgain) {
  SimulatedSite site(kNotified, 2);
  site.page("/api").headers.Set("Cache-Control", "private");
  WaitsInWriting(site, "/api", 1s);
  site.Read(1, "/api");
  site.Run(10s);
  EXPECT_EQ(WaitsInWriting(site, "/api", 1s), 100);
}

TEST(UnkeptTest, WarmingWaitsOutThePromiseUnderAnySpelling) {
  for (const char* target : {"/page", "/page?utm_source=a"}) {
    SiteOptions options = kNotified;
    options.rules.routes =
        RouteTable({{.path = "/*", .rules = {.ignore_query = {"utm_*"}}}});
    SimulatedSite site(options, 1);
    WaitsInWriting(site, "/page", 1s);
    site.Warm({{{"example.com", target}, true}});
    site.Run(100ms);
    EXPECT_EQ(site.server().site().catalog().size(), 0) << target;
    site.Run(kUnkeptPromise);
    site.Warm({{{"example.com", target}, true}});
    EXPECT_EQ(site.server().site().catalog().size(), 1) << target;
  }
}

TEST(UnkeptTest, AnEdgeThatComesBackGivesUpItsCopyOfAPromisedPage) {
  SimulatedSite site(kNotified, 2);
  site.Disconnect(1);
  ASSERT_EQ(site.Read(1, "/a").body(), "v1");
  site.page("/a").Change();
  WaitsInWriting(site, "/a", 1s);
  site.Connect(1);
  site.Run(20ms);
  EXPECT_EQ(site.Read(1, "/a").body(), "v2");
}

TEST(UnkeptTest, NoReaderAtAnyEdgeMissesAWriteThatHasBeenAnswered) {
  for (uint64_t seed = 0; seed < 50; ++seed) {
    SimulatedSite site(kNotified, 3, seed);
    site.network_delay = [&] {
      return std::chrono::milliseconds(1 + site.random()() % 20);
    };
    site.Run(1s);
    int written = 1;
    int reads = 0;
    const auto first_read = static_cast<int>(100 + site.random()() % 200);
    for (int step = 0; step < 500; ++step, site.Run(10ms)) {
      site.page("/a").Change();
      site.Write(step % 2, "/a", [&, version = site.page("/a").version] {
        written = std::max(written, version);
      });
      if (step < first_read || step % 7 != 0) continue;
      site.StartRead(
          2, "/a", {}, [&, written](const SimulatedSite::Reading& reading) {
            if (reading.went_to_origin()) return;
            ++reads;
            EXPECT_GE(std::stoi(reading.body().substr(1)), written) << seed;
          });
    }
    site.Run(5s);
    EXPECT_GT(reads, 0) << seed;
  }
}

TEST(UnkeptTest, AWriteUnderAPromiseThatARestartHasLostIsStillPurged) {
  SimulatedSite site(kNotified, 2);
  WaitsInWriting(site, "/a", 1s);
  site.Write(0, "/a", [] {});
  site.RestartServer();
  site.Connect(1);
  site.Run(100ms);
  EXPECT_EQ(site.Read(1, "/a").body(), "v1");
  site.page("/a").Change();
  site.Connect(0);
  site.Run(100ms);
  EXPECT_EQ(site.Read(1, "/a").body(), "v2");
}

}  // namespace
}  // namespace freshet
