#include "http/headers.h"

#include <gtest/gtest.h>

#include <array>
#include <string>

namespace freshet {
namespace {

std::string TextOf(const Headers& headers) {
  std::string text;
  headers.WriteTo(text);
  return text;
}

TEST(HeadersTest, RemovedLinesAreNeitherWrittenNorCopied) {
  Headers headers = {{"A", "1"}, {"B", ""},  {"C", "3"},
                     {"b", "4"}, {"D", "5"}, {"E", "6"}};
  headers.Remove("B");
  headers.Append("a", "2");
  const std::string expected = "C: 3\r\nD: 5\r\nE: 6\r\na: 1, 2\r\n";
  EXPECT_EQ(TextOf(headers), expected);
  const Headers copy = headers;
  headers.Clear();
  headers.Add("Other", "text in the same block");
  EXPECT_EQ(TextOf(copy), expected);
  EXPECT_EQ(copy.Get("d"), "5");
  EXPECT_EQ(copy.Count("B"), 0);
}

TEST(NameSetTest, TellsApartNamesThatShareABucket) {
  static constexpr auto kNames =
      std::to_array<absl::string_view>({"X-One-Z", "Via", "X-Two-Z"});
  static_assert(BucketOfName("X-One-Z") == BucketOfName("x-six-z"));
  constexpr NameSet kSet(kNames);
  EXPECT_EQ(kSet.BitOf("x-ONE-z"), 1);
  EXPECT_EQ(kSet.BitOf("VIA"), 2);
  EXPECT_EQ(kSet.BitOf("X-Two-Z"), 4);
  EXPECT_FALSE(kSet.Has("X-Six-Z"));
  EXPECT_FALSE(kSet.Has(""));
}

}  // namespace

}  // namespace freshet
