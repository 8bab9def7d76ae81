#include "cache/bodies/differences.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace freshet {
namespace {

auto Differing(absl::string_view before, absl::string_view after) {
  return DifferingWords(before, after, [](uint64_t /*spot*/) {});
}

TEST(DifferencesTest, ASpotIsTheSameInEveryPageOfATemplate) {
  const auto one = Differing("<h1>Tea</h1><script nonce='a1'>",
                             "<h1>Tea</h1><script nonce='b22'>")
                       .value_or(std::vector<WordDifference>());
  const auto other = Differing("<h1>Hot milk</h1><script nonce='c'>",
                               "<h1>Hot milk</h1><script nonce='d'>")
                         .value_or(std::vector<WordDifference>());
  ASSERT_EQ(one.size(), 1);
  ASSERT_EQ(other.size(), 1);
  EXPECT_EQ(one[0].spot, other[0].spot);
  EXPECT_EQ(one[0].lead, "script nonce='");
  EXPECT_EQ(one[0].after, "b22");
}

TEST(DifferencesTest, AWordMoreOrAnotherSignIsNoMereDifferenceOfWords) {
  EXPECT_FALSE(Differing("<p>one</p>", "<p>one two</p>"));
  EXPECT_FALSE(Differing("<p>one!</p>", "<p>one?</p>"));
}

TEST(DifferencesTest, OnlyTheTimeOfTheRenderIsAClock) {
  const absl::Time date = absl::FromUnixSeconds(1'700'000'000);  // 22:13:20.
  EXPECT_EQ(ClockIn("1700000000", date), Clock::kWholeSeconds);
  EXPECT_EQ(ClockIn("1699999999123", date), Clock::kFiner);
  EXPECT_EQ(ClockIn("2023-11-15T03:43:20.5+05:30", date), Clock::kFiner);
  EXPECT_EQ(ClockIn("a", absl::UnixEpoch()), Clock::kNone);
  EXPECT_EQ(ClockIn("22:12:20", date), Clock::kNone);
  EXPECT_EQ(ClockIn("1699999000", date), Clock::kNone);
}

TEST(DifferencesTest, ALinkCountsIfItCameOrWentOrItsTextChanged) {
  EXPECT_THAT(
      LinksAtDifferences("<a href='/a'>one <a href=/b>two <a href=/c>",
                         "<a href='/a'>won <a href=/b>two <a href=/d>", 9),
      testing::UnorderedElementsAre("/a", "/c", "/d"));
}

}  // namespace
}  // namespace freshet
