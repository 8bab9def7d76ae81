#include "agent/serve/write_groups.h"

#include <gtest/gtest.h>

#include <utility>

#include "freshet/v1/edge.pb.h"

namespace freshet {
namespace {

// The purge that an agent sends its server for one write.
v1::PurgeOrder OrderFor(Write write) {
  EventLoop loop;
  SharedCache cache(1 << 20, {}, {[] {}, [] {}, [](const OwnFetch&) {}});
  WriteGroups(loop, cache).Add(std::move(write), [] {});
  v1::PurgeOrder order;
  cache.With([&](Instant now, Shards& shards) {
    EdgeCache& edge = shards.For({"a.test", "/"});
    edge.OnConnected("edge");
    v1::ServerMessage welcome;
    welcome.add_events()->mutable_welcome();
    EXPECT_EQ(edge.OnServerMessage(now, welcome), absl::OkStatus());
    for (v1::AgentMessage message; edge.NextMessage(message); message.Clear()) {
      if (!message.purges().empty()) order = message.purges(0);
    }
  });
  EXPECT_FALSE(order.targets().empty());
  return order;
}

TEST(WriteGroupsTest, OnlyAWriteThatCouldUseAPromiseAsksForOne) {
  EXPECT_TRUE(OrderFor({"a.test", {"/collect"}}).takes_promises());
  EXPECT_FALSE(OrderFor({"a.test", {"/form", "/thanks"}}).takes_promises());
  EXPECT_FALSE(OrderFor({"a.test", {"/form"}, {"lists"}}).takes_promises());
}

}  // namespace
}  // namespace freshet
