#include "cache/keys/write_shape.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

namespace freshet {
namespace {

std::string PatternOf(absl::string_view target) {
  return WriteShape::Of("POST", target, 200, true).pattern;
}

TEST(WriteShapeTest, ItKeepsTheRouteAndDropsWhatNamesARecord) {
  EXPECT_EQ(PatternOf("/wp-admin/post.php"), "/wp-admin/post.php");
  EXPECT_EQ(PatternOf("/wp-json/wp/v2/posts/17/autosaves"),
            "/wp-json/wp/v2/posts/*/autosaves");
  EXPECT_EQ(PatternOf("/admin/news/story/budget/change/"),
            "/admin/news/story/*/change/");
  EXPECT_EQ(PatternOf("/users/ann%40example.com/3f2a9c"), "/users/*/*");
  EXPECT_EQ(PatternOf("/2026/how-it-went"), "/*/*");
}

TEST(WriteShapeTest, ItHasNoValueOfTheQuery) {
  EXPECT_EQ(PatternOf("/index.php?title=Secret&action=submit&secret"),
            "/index.php?action&title");
}

TEST(WriteShapeTest, ItsNameSaysWhoWroteAndWhatCameOfIt) {
  EXPECT_EQ(WriteShape::Of("PUT", "/a", 303, false).Name(),
            "a guest's PUT to /a that redirects");
}

}  // namespace
}  // namespace freshet
