#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "agent/live/event_bodies.h"
#include "agent/live/event_id.h"
#include "agent/live/long_poll.h"
#include "cache/bodies/gzip.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

Copy CopyOf(std::string body,
            Headers headers = {{"Content-Type", "text/plain"}}) {
  return {.headers = std::move(headers),
          .body = std::make_shared<std::string>(std::move(body))};
}
std::string LinesOf(Copy copy) {
  return EventBody(StoredCopy(std::move(copy))).lines;
}

TEST(EventBodyTest, EveryLineStaysData) {
  EXPECT_EQ(
      LinesOf(CopyOf("a\n\nid: 1\revent: x\r\n:c\n")),
      "data: a\ndata: \ndata: id: 1\ndata: event: x\ndata: :c\ndata: \n\n");
  EXPECT_EQ(LinesOf(CopyOf("")), "data: \n\n");
}

TEST(EventBodyTest, TextIsSentAsPlainUtf8) {
  const std::string expected = "data: caf\xC3\xA9\n\n";
  EXPECT_EQ(LinesOf(CopyOf("\xEF\xBB\xBF"
                           "caf\xC3\xA9")),
            expected);
  EXPECT_EQ(LinesOf(CopyOf("caf\xC3\xA9", {})), expected);
  EXPECT_EQ(LinesOf(CopyOf("caf\xE9", {{"Content-Type",
                                        "text/html; Charset=\"ISO-8859-1\""}})),
            expected);
  EXPECT_EQ(
      LinesOf(CopyOf(Gzip("caf\xC3\xA9"), {{"Content-Type", "application/json"},
                                           {"Content-Encoding", "gzip"}})),
      expected);
}

TEST(EventBodyTest, WhatIsNotTextOrIsTooLargeHasNoLines) {
  EXPECT_EQ(LinesOf(CopyOf("GIF89a", {{"Content-Type", "image/gif"}})), "");
  EXPECT_EQ(LinesOf(CopyOf("caf\xE9")), "");
  EXPECT_EQ(
      LinesOf(CopyOf("a", {{"Content-Type", "text/plain; charset=nonsense"}})),
      "");
  EXPECT_EQ(LinesOf(CopyOf(std::string(EventBody::kLargest + 1, 'a'))), "");
}

TEST(EventBodiesTest, EncodesABodyOnceAndCountsItsMemoryWhileItIsHeld) {
  const auto memory = std::make_shared<BodyMemory>(1 << 20);
  EventBodies bodies(memory);
  const Copy copy = CopyOf("one");
  auto first = bodies.For(StoredCopy(copy));
  EXPECT_EQ(bodies.For(StoredCopy(copy)), first);
  EXPECT_NE(bodies.For(StoredCopy(CopyOf("two")))->hash, first->hash);
  EXPECT_EQ(memory->used, first->lines.size());
  first = nullptr;
  EXPECT_EQ(memory->used, 0);
}

TEST(EventIdTest, KeepsItsFormAndRefusesAnyOther) {
  const std::string text = "freshet-ab.10,0.0,cd.11.ff";
  EXPECT_EQ(FormatEventIds({{0xab, {16}}, {}, {0xcd, {17, 255}}}), text);
  EXPECT_EQ(FormatEventIds(ParseEventIds(text)), text);
  for (const char* other :
       {"", "7", "freshet-", "freshet-1.2.3.4", "freshet-1,", "freshet-x"})
    EXPECT_THAT(ParseEventIds(other), testing::IsEmpty()) << other;
}

TEST(PositionTest, RisesWithAnyPartAndIsUnknownWithOneThatAnAgentFetched) {
  const Copy page{.version = 9};
  const Copy old_part{.version = 3};
  const Copy new_part{.version = 4};
  const Copy own_part{.version = kOwnVersion | 5};
  EXPECT_LT(Position::Of({&page, &old_part}), Position::Of({&page, &new_part}));
  EXPECT_FALSE(Position::Of({&page, &own_part}).is_known());
}

TEST(PreferredWaitTest, IsFoundAmongOtherPreferencesWhichStay) {
  Headers request = {{"Prefer", "return=minimal, WAIT = \"30\"; x"}};
  EXPECT_EQ(PreferredWait(request), 30s);
  RemovePreferredWait(request);
  EXPECT_EQ(request.Joined("Prefer"), "return=minimal");
  EXPECT_EQ(PreferredWait({{"Prefer", "wait=99999999999"}}), 30min);
  for (const char* other : {"wait", "wait=-1", "wait=soon", "waiting=3"})
    EXPECT_EQ(PreferredWait({{"Prefer", other}}), std::nullopt) << other;
}

}  // namespace
}  // namespace freshet
