#include "protocol/parent/child_port.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "freshet/v1/edge.pb.h"

namespace freshet {
namespace {

struct FakeStream : StreamToAgent {
  void Start(Callbacks given) override { callbacks = std::move(given); }
  void Flush() override {
    if (SerializedMessage wire; callbacks.next_message(wire))
      sent.ParseFromString(std::move(wire).Joined());
  }
  void Close(const absl::Status& reason) override { closed_with = reason; }

  Callbacks callbacks;
  v1::ServerMessage sent;
  absl::Status closed_with;
};

// The parent has the second member's shard of view 9, under the id 4.
class ChildPortTest : public testing::Test {
 protected:
  std::shared_ptr<FakeStream> Dial(uint64_t view, const std::string& member,
                                   bool follows_views = true) {
    auto stream = std::make_shared<FakeStream>();
    port_.Adopt(stream, "a test");
    v1::AgentMessage message;
    v1::Hello& hello = *message.mutable_hello();
    hello.set_cluster(1);
    hello.set_view(view);
    hello.set_member(member);
    hello.set_follows_views(follows_views);
    stream->callbacks.on_message(message);
    return stream;
  }

  std::vector<uint64_t> joined_;
  int gone_ = 0;
  ChildPort port_{
      {.shards =
           [] {
             return ChildPort::Shards{View(1, 9, 8, {"a:1", "b:1"}), {0, 4}};
           },
       .on_message =
           [this](uint64_t shard, AgentId /*id*/,
                  const v1::AgentMessage& /*message*/) {
             joined_.push_back(shard);
             return absl::OkStatus();
           },
       .next_message = [](uint64_t /*shard*/, AgentId /*id*/,
                          SerializedMessage& /*wire*/) { return false; },
       .on_gone = [this](uint64_t /*shard*/, AgentId /*id*/) { ++gone_; }}};
};

TEST_F(ChildPortTest, AChildWithAnotherViewOrShardIsToldTheView) {
  for (const auto& stream : {Dial(8, "b:1"), Dial(9, "a:1"), Dial(9, "c:1")}) {
    ASSERT_EQ(stream->sent.events_size(), 1);
    EXPECT_TRUE(stream->sent.events(0).welcome().redirect());
    EXPECT_EQ(stream->sent.events(0).welcome().view().revision(), 9);
  }
  EXPECT_THAT(joined_, testing::IsEmpty());
}

TEST_F(ChildPortTest, AChildThatCannotFollowViewsIsTurnedAway) {
  EXPECT_TRUE(absl::IsFailedPrecondition(Dial(9, "b:1", false)->closed_with));
}

TEST_F(ChildPortTest, ADismissedChildIsGoneOnceAndIsNotHeardAgain) {
  const auto stream = Dial(9, "b:1");
  port_.DismissShardsBefore(4);
  EXPECT_EQ(gone_, 0);
  port_.DismissShardsBefore(5);
  EXPECT_TRUE(absl::IsAborted(stream->closed_with));
  v1::AgentMessage late;
  stream->callbacks.on_message(late);
  stream->callbacks.on_closed(stream->closed_with);
  EXPECT_EQ(gone_, 1);
  EXPECT_THAT(joined_, testing::ElementsAre(4));
}

}  // namespace
}  // namespace freshet
