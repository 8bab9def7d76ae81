// The stream between server and agents, when one of them is slow or away.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"
#include "freshet/v1/edge.pb.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

const SiteOptions kNotified = {
    .scheduler = {.budget = 10'000, .polled = false}};

TEST(StreamTest, OnlyTheNewestVersionWaitsForAPausedAgent) {
  SimulatedSite site(kNotified, 2);
  site.page("/a").padding = 50'000;
  site.origin.latency = [] { return 1ms; };
  site.MakeHot("/a");
  site.Pause(1);
  const size_t before = site.bytes_sent(1);
  for (int i = 0; i < 10'000; ++i) {
    site.page("/a").Change();
    site.Notify(Path("/a"));
    site.StartRead(0, "/a");
    site.Run(3ms);
    ASSERT_LE(site.server().agents().Report(site.now())[1].queued, 1);
  }
  EXPECT_EQ(site.Read(0, "/a").body(), "v10001");
  site.Resume(1);
  EXPECT_EQ(site.Read(1, "/a").body(), "v10001");
  EXPECT_LT(site.bytes_sent(1) - before, 110'000);
}

TEST(StreamTest, AnIdleStreamStaysLive) {
  SimulatedSite site(kNotified, 1);
  for (int i = 0; i < 100; ++i) {
    site.Run(700ms);
    ASSERT_TRUE(site.edge(0).Report(site.now()).live);
  }
}

TEST(StreamTest, ALargePageTravelsInPiecesWhileSmallOnesKeepFlowing) {
  SimulatedSite site(kNotified, 1);
  site.MakeHot("/small");
  site.page("/large").padding = 5 << 20;
  site.network_delay = [] { return 10ms; };
  const auto large = site.StartRead(0, "/large");
  site.Run(50ms);
  site.page("/small").Change();
  site.Notify(Path("/small"));
  site.Run(60ms);
  EXPECT_EQ(site.Read(0, "/small").body(), "v2");
  EXPECT_FALSE(large->done());
  site.Run(1s);
  ASSERT_TRUE(large->done());
  EXPECT_EQ(large->result->stored->copy().body->size(), (5 << 20) + 2);
  EXPECT_LT(site.largest_message(), 1 << 20);
}

TEST(StreamTest, AReconnectWith100000ObjectsTravelsInPieces) {
  constexpr int kObjects = 100'000;
  SimulatedSite site({.scheduler = {.budget = 1e6, .polled = false}}, 1);
  for (int i = 0; i < kObjects; ++i) {
    site.StartRead(0, absl::StrCat("/articles/2026/a-rather-long-title-", i));
    if (i % 500 == 0) site.Run(25ms);
  }
  site.Run(1s);
  ASSERT_EQ(site.edge(0).Report(site.now()).copies, kObjects);
  site.Disconnect(0);
  const size_t before = site.bytes_sent(0);
  site.Connect(0);
  site.Run(200ms);
  EXPECT_EQ(site.server().agents().Report(site.now())[0].objects, kObjects);
  EXPECT_LT(site.bytes_sent(0) - before, 1000);
  EXPECT_LT(site.largest_message(), 1 << 20);
}

TEST(StreamTest, AReconnectBringsRemovalsAndChangesAndNothingElse) {
  SimulatedSite site(kNotified, 1);
  site.page("/same").padding = 50'000;
  for (const char* target : {"/same", "/changed", "/removed"})
    site.MakeHot(target);
  site.Disconnect(0);
  site.page("/changed").Change();
  site.Notify(Path("/changed"));
  site.page("/removed").status = 404;
  site.Purge(Path("/removed"));
  site.Run(100ms);
  const size_t before = site.bytes_sent(0);
  site.Connect(0);
  site.Run(100ms);
  EXPECT_EQ(site.Read(0, "/removed").status(), 404);
  EXPECT_EQ(site.Read(0, "/changed").body(), "v2");
  EXPECT_FALSE(site.Read(0, "/same").waited());
  EXPECT_LT(site.bytes_sent(0) - before, 2000);
}

TEST(StreamTest, AForgottenObjectLeavesTheEdges) {
  SiteOptions options = kNotified;
  options.scheduler.forget_after = 10s;
  SimulatedSite site(options, 2);
  site.MakeHot("/a");
  site.Run(60s);
  EXPECT_EQ(site.server().site().catalog().size(), 0);
  EXPECT_EQ(site.edge(1).Report(site.now()).copies, 0);
}

TEST(StreamTest, AnAgentThatBreaksTheProtocolIsRefused) {
  Coordinator server(Instant(), kNotified);
  v1::AgentMessage message;
  EXPECT_FALSE(server.OnAgentMessage(Instant(), 1, message).ok());
  v1::AgentMessage hello;
  hello.mutable_hello();
  v1::AgentMessage inventory;
  inventory.mutable_inventory()->set_complete(true);
  for (const AgentId agent : {2, 3}) {
    ASSERT_TRUE(server.OnAgentMessage(Instant(), agent, hello).ok());
    ASSERT_TRUE(server.OnAgentMessage(Instant(), agent, inventory).ok());
  }
  message.add_pulls()->mutable_url()->set_target("/a HTTP/1.1\r\nX: y");
  EXPECT_FALSE(server.OnAgentMessage(Instant(), 2, message).ok());

  message.mutable_pulls(0)->mutable_url()->set_target("/a");
  v1::Header* header = message.mutable_pulls(0)->add_headers();
  header->set_name("X");
  header->set_value("y\r\nCookie: z");
  EXPECT_FALSE(server.OnAgentMessage(Instant(), 3, message).ok());
  EXPECT_THAT(server.Poll(Instant()).sites[0].fetches, testing::IsEmpty());
}

}  // namespace
}  // namespace freshet
