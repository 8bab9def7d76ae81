#include "protocol/child/parent_session.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <variant>
#include <vector>

#include "freshet/v1/edge.pb.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

class ParentSessionTest : public testing::Test {
 protected:
  absl::Status Receive(Duration time, const v1::Event& event) {
    v1::ServerMessage message;
    *message.add_events() = event;
    return session_.Receive(
        Instant(time), message,
        [&](from_parent::Event got) { events_.push_back(std::move(got)); });
  }

  v1::AgentMessage Sent() {
    v1::AgentMessage message;
    session_.outbox().Drain(message, [](MessageBatch& /*batch*/) {});
    return message;
  }

  void Greet(bool missed_purges) {
    session_.Open("edge");
    hello_ = Sent().hello();
    v1::Event event;
    event.mutable_welcome()->set_lineage(7);
    event.mutable_welcome()->set_missed_purges(missed_purges);
    ASSERT_EQ(Receive(0s, event), absl::OkStatus());
  }

  void Resume(uint64_t barrier) {
    v1::Event event;
    event.mutable_resumed()->set_id(barrier);
    ASSERT_EQ(Receive(0s, event), absl::OkStatus());
  }

  void Pong(Duration time, uint64_t ping) {
    v1::Event event;
    event.mutable_pong()->set_ping(ping);
    ASSERT_EQ(Receive(time, event), absl::OkStatus());
  }

  bool HasCaughtUp() const {
    return std::holds_alternative<from_parent::CaughtUp>(events_.back());
  }

  ParentSession session_{Instant(), View(), 0, {}};
  v1::Hello hello_;
  std::vector<from_parent::Event> events_;
};

TEST_F(ParentSessionTest, TheFirstEventMustBeTheWelcome) {
  session_.Open("edge");
  v1::Event event;
  event.mutable_barrier()->set_id(1);
  EXPECT_TRUE(absl::IsInvalidArgument(Receive(0s, event)));
  EXPECT_FALSE(session_.is_welcomed());
}

TEST_F(ParentSessionTest, TheNextHelloTellsOnlyOfASessionThatWasResumed) {
  Greet(false);
  session_.Close();
  Greet(false);
  EXPECT_EQ(hello_.lineage(), 0);
  Resume(5);
  EXPECT_EQ(Sent().confirmed_barrier(), 5);
  session_.Close();
  Greet(false);
  EXPECT_EQ(hello_.lineage(), 7);
  EXPECT_EQ(hello_.last_barrier(), 5);
}

TEST_F(ParentSessionTest, DoubtLastsUntilAnInventoryIsCorrected) {
  Greet(true);
  const uint64_t epoch = session_.epoch();
  session_.Close();
  Greet(false);
  EXPECT_EQ(session_.doubted_before(), epoch);
  Resume(1);
  EXPECT_EQ(session_.doubted_before(), 0);
}

TEST_F(ParentSessionTest, ASilentParentIsGivenUp) {
  Greet(false);
  session_.lease().OnTick(Instant(2400ms));
  EXPECT_TRUE(session_.PassTime(Instant(2400ms)));
  EXPECT_FALSE(session_.PassTime(Instant(2500ms)));
}

TEST_F(ParentSessionTest, OnlyThePongOfTheLatestStallEndsTheCatchingUp) {
  Greet(false);
  ASSERT_TRUE(session_.PassTime(Instant(5s)));
  const uint64_t first = Sent().ping();
  ASSERT_TRUE(session_.PassTime(Instant(10s)));
  const uint64_t second = Sent().ping();
  EXPECT_TRUE(session_.lease().IsCatchingUp(Instant(10s)));
  Pong(10s, first);
  EXPECT_FALSE(HasCaughtUp());
  Pong(10s, second);
  EXPECT_TRUE(HasCaughtUp());
}

TEST_F(ParentSessionTest, APongAnswersTheEarlierPingsOfItsOwnSession) {
  int answered = 0;
  Greet(false);
  session_.Ping({}, [&] { answered += 100; });
  session_.Close();
  Greet(false);
  session_.Ping({}, [&] { ++answered; });
  session_.Ping({}, [&] { ++answered; });
  Pong(0s, Sent().ping());
  EXPECT_EQ(answered, 2);
}

TEST_F(ParentSessionTest, ALargeInventoryLeavesInPartsBeforeAnythingElse) {
  Greet(false);
  session_.outbox().AnswerProbe(3);
  session_.outbox().SendInventory(
      std::vector<Holding>(10'000, {{{"example.com", "/a"}}, 1}),
      {{"example.com", "/b"}});
  v1::AgentMessage message = Sent();
  EXPECT_EQ(message.inventory().served_directly_size(), 1);
  EXPECT_FALSE(message.inventory().complete());
  int holdings = 0;
  for (; message.has_inventory(); message = Sent())
    holdings += message.inventory().holdings_size();
  EXPECT_EQ(holdings, 10'000);
  EXPECT_EQ(message.answered_probe(), 3);
}

}  // namespace
}  // namespace freshet
