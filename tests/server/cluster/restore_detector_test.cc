#include "server/cluster/restore_detector.h"

#include <gtest/gtest.h>

namespace freshet {
namespace {

TEST(RestoreDetectorTest, AnyMarkThatFallsShowsARestore) {
  RestoreDetector detector;
  detector.Accept({7, 10, 20, 30});
  detector.Witness({.cluster = 7, .publish = 31});
  detector.Witness({8, 99, 99, 99});
  EXPECT_FALSE(detector.HasGoneBack({7, 10, 20, 31}));
  EXPECT_TRUE(detector.HasGoneBack({7, 9, 20, 31}));
  EXPECT_TRUE(detector.HasGoneBack({7, 40, 19, 31}));
  EXPECT_TRUE(detector.HasGoneBack({7, 40, 41, 30}));
}

TEST(RestoreDetectorTest, ANewClusterIsNoneButAnEarlierOneIs) {
  RestoreDetector detector;
  detector.Accept({7, 10, 20, 30});
  EXPECT_FALSE(detector.HasGoneBack({}));
  EXPECT_FALSE(detector.HasGoneBack({8, 2, 1, 0}));
  detector.Accept({8, 2, 1, 0});
  EXPECT_TRUE(detector.HasGoneBack({7, 10, 20, 30}));
}

}  // namespace
}  // namespace freshet
