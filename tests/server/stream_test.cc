// The stream between server and agents, when one of them is slow or away.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "freshet/v1/edge.pb.h"
#include "tests/support/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

const CoordinatorOptions kNotified = {
    .scheduler = {.budget = 10'000, .polled = false}};

TEST(StreamTest, OnlyTheNewestVersionWaitsForAPausedAgent) {
  SimulatedSite site(kNotified, 2);
  site.page("/a").padding = 50'000;
  site.origin_latency = [] { return 1ms; };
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

TEST(StreamTest, ReadersOutliveTheServer) {
  SimulatedSite site(kNotified, 1);
  site.page("/a").headers = {{"Cache-Control", "max-age=60"}};
  site.MakeHot("/a");
  const auto in_flight = site.StartRead(0, "/new");
  site.RestartServer();
  EXPECT_TRUE(in_flight->went_to_origin());
  site.Run(30s);
  EXPECT_EQ(site.Read(0, "/a").body(), "v1");
  site.Run(30s);
  EXPECT_TRUE(site.Read(0, "/a").went_to_origin());
}

TEST(StreamTest, ReadersStopWaitingForAServerThatFallsSilent) {
  SimulatedSite site(kNotified, 1);
  site.network_delay = [] { return 1h; };
  const SimulatedSite::Reading reading = site.Read(0, "/a");
  EXPECT_TRUE(reading.went_to_origin());
  EXPECT_LT(reading.answered_at - reading.asked_at, 3s);
}

TEST(StreamTest, ANewVersionIsAcceptedAfterARestart) {
  SimulatedSite site(kNotified, 1);
  site.page("/a").version = 5;
  site.MakeHot("/a");
  site.RestartServer();
  site.page("/a").Change();
  site.Connect(0);
  site.Run(100ms);
  EXPECT_EQ(site.Read(0, "/a").body(), "v6");
}

TEST(StreamTest, AForgottenObjectLeavesTheEdges) {
  CoordinatorOptions options = kNotified;
  options.scheduler.forget_after = 10s;
  SimulatedSite site(options, 2);
  site.MakeHot("/a");
  site.Run(60s);
  EXPECT_EQ(site.server().catalog().size(), 0);
  EXPECT_EQ(site.edge(1).Report(site.now()).copies, 0);
}

TEST(StreamTest, AnAgentThatBreaksTheProtocolIsRefused) {
  Coordinator server(Instant(), kNotified);
  v1::AgentMessage message;
  EXPECT_FALSE(server.OnAgentMessage(Instant(), 1, message).ok());
  message.mutable_hello();
  message.add_pulls()->mutable_url()->set_target("/a HTTP/1.1\r\nX: y");
  EXPECT_FALSE(server.OnAgentMessage(Instant(), 1, message).ok());

  message.mutable_pulls(0)->mutable_url()->set_target("/a");
  v1::Header* header = message.mutable_pulls(0)->add_headers();
  header->set_name("X");
  header->set_value("y\r\nCookie: z");
  EXPECT_FALSE(server.OnAgentMessage(Instant(), 2, message).ok());
  EXPECT_THAT(server.Poll(Instant()).fetches, testing::IsEmpty());
}

}  // namespace
}  // namespace freshet
