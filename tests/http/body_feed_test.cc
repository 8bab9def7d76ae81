#include "http/body_feed.h"

#include <gtest/gtest.h>

#include <memory>
#include <string>

#include "cache/bodies/gzip.h"

namespace freshet {
namespace {

constexpr size_t kMiB = 1 << 20;

class BodyFeedTest : public testing::Test {
 protected:
  std::shared_ptr<BodyFeed> NewFeed(std::optional<uint64_t> length,
                                    size_t keep_limit) const {
    return std::make_shared<BodyFeed>(
        BodyFeed::Terms{length, keep_limit, memory_});
  }

  // All that has come.
  static BodyPiece Drain(BodySource& source, size_t at_once = 1000) {
    BodyPiece all;
    while (!all.end) {
      const BodyPiece piece = source.Read(at_once, [] {});
      if (piece.is_pending()) break;
      all.bytes += piece.bytes;
      all.end = piece.end;
    }
    return all;
  }

  const std::shared_ptr<BodyMemory> memory_ =
      std::make_shared<BodyMemory>(64 * kMiB);
};

TEST_F(BodyFeedTest, AKeptBodyWaitsForNobodyAndCanBeJoinedLate) {
  const auto feed = NewFeed(8 * kMiB, 16 * kMiB);
  const auto idle = feed->Open();
  EXPECT_GE(feed->wanted_until(), 8 * kMiB);
  feed->Append(std::string(8 * kMiB, 'x'));
  EXPECT_EQ(feed->Whole(), nullptr);
  feed->End(absl::OkStatus());
  EXPECT_EQ(Drain(*feed->Open(), kMiB).bytes, *feed->Whole());
}

TEST_F(BodyFeedTest, AWaitingReaderIsCalledOnce) {
  const auto feed = NewFeed(std::nullopt, kMiB);
  const auto reader = feed->Open();
  int calls = 0;
  EXPECT_TRUE(reader->Read(10, [&] { ++calls; }).is_pending());
  feed->Append("a");
  feed->Append("b");
  EXPECT_EQ(calls, 1);
  EXPECT_EQ(Drain(*reader).bytes, "ab");
}

TEST_F(BodyFeedTest, AnUnkeptBodyGoesAtItsFastestReadersPaceInBoundedMemory) {
  const auto feed = NewFeed(std::nullopt, 0);
  const auto stuck = feed->Open();
  auto fast = feed->Open();
  while (feed->size() < 50 * kMiB) {
    feed->Append(std::string(feed->wanted_until() - feed->size(), 'x'));
    ASSERT_LE(feed->wanted_until(), feed->size());
    ASSERT_FALSE(Drain(*fast, kMiB).end);
    ASSERT_LT(memory_->used, 10 * kMiB);
  }
  EXPECT_FALSE(Drain(*stuck).end.value_or(absl::OkStatus()).ok());
  EXPECT_EQ(feed->Open(), nullptr);
  EXPECT_FALSE(feed->is_abandoned());
  fast = nullptr;
  EXPECT_TRUE(feed->is_abandoned());
}

TEST_F(BodyFeedTest, KeptBodiesTakeAtMostHalfOfTheMemoryAndGiveItBack) {
  {
    const auto first = NewFeed(15 * kMiB, 16 * kMiB);
    const auto second = NewFeed(15 * kMiB, 16 * kMiB);
    EXPECT_TRUE(second->is_kept());
    EXPECT_FALSE(NewFeed(15 * kMiB, 16 * kMiB)->is_kept());
  }
  EXPECT_EQ(memory_->used, 0);
}

TEST_F(BodyFeedTest, ABodyThatEndsShortOrLosesItsWriterIsCut) {
  const auto feed = NewFeed(5, kMiB);
  feed->Append("abc");
  feed->End(absl::OkStatus());
  EXPECT_EQ(feed->Whole(), nullptr);
  const auto reader = FeedWriter({std::nullopt, kMiB, memory_}).feed().Open();
  EXPECT_FALSE(Drain(*reader).end.value_or(absl::OkStatus()).ok());
}

TEST_F(BodyFeedTest, PackingAndUnpackingHoldNothingBack) {
  const auto feed = NewFeed(std::nullopt, kMiB);
  const auto reader = Gunzipping(Gzipping(feed->Open()));
  for (const std::string& piece :
       {std::string("first"), std::string(100'000, 'x')}) {
    feed->Append(piece);
    EXPECT_EQ(Drain(*reader).bytes, piece);
  }
  feed->End(absl::OkStatus());
  EXPECT_EQ(Drain(*reader).end, absl::OkStatus());
}

TEST_F(BodyFeedTest, UnpackingTakesSeveralMembersAndReportsOneThatIsCutShort) {
  const std::string packed = Gzip("one, ") + Gzip("two");
  const BodyPiece whole =
      Drain(*Gunzipping(std::make_shared<WholeBodySource>(nullptr, packed)), 7);
  EXPECT_EQ(whole.bytes, "one, two");
  EXPECT_EQ(whole.end, absl::OkStatus());
  const auto cut = std::make_shared<WholeBodySource>(
      nullptr, absl::string_view(packed).substr(0, packed.size() - 3));
  EXPECT_FALSE(Drain(*Gunzipping(cut)).end.value_or(absl::OkStatus()).ok());
}

}  // namespace
}  // namespace freshet
