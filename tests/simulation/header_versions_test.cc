// Headers are part of a version, so an edge neither keeps nor goes back to old
// ones.

#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"
#include "cache/rules/header_change.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

class HeaderVersionsTest : public testing::TestWithParam<std::string> {
 protected:
  HeaderVersionsTest() {
    site_.page("/a").script = [this](const HttpRequest& /*request*/) {
      return HttpResponse{
          GetParam() == "Location" ? 302 : 200,
          {{"Cache-Control", "max-age=3600"}, {GetParam(), value_}}};
    };
    site_.MakeHot("/a");
  }
  std::string Read(size_t edge) {
    return site_.Read(edge, "/a").headers().Joined(GetParam());
  }

  std::string value_ = "old";
  SimulatedSite site_{{.scheduler = {.budget = 10, .polled = false}}, 2};
};
INSTANTIATE_TEST_SUITE_P(, HeaderVersionsTest,
                         testing::Values("Location", "Content-Security-Policy",
                                         "Access-Control-Allow-Origin",
                                         "X-Total-Count"));

TEST_P(HeaderVersionsTest, AnEdgeThatWasCutOffCatchesUp) {
  site_.Disconnect(0);
  value_ = "new";
  site_.Notify(Path("/a"));
  site_.Run(25s);
  ASSERT_EQ(Read(1), "new");
  site_.Connect(0);
  site_.Run(1s);
  EXPECT_EQ(Read(0), "new");
}

TEST_P(HeaderVersionsTest, WhatAnEdgeFetchedInAnOutageOutlastsItsRestart) {
  site_.Disconnect(0);
  value_ = "new";
  for (int i = 0; i < 100 && Read(0) != "new"; ++i) site_.Run(100ms);
  ASSERT_EQ(Read(0), "new");
  site_.RestartEdge(0);
  site_.Connect(0);
  for (int i = 0; i < 20; ++i) {
    site_.Run(100ms);
    ASSERT_EQ(Read(0), "new");
  }
}

TEST(HeaderChangeTest, APolicyWithANonceChangesForCertainOnlyIfItComesOrGoes) {
  const Headers one = {{"Content-Security-Policy", "script-src 'nonce-a'"}};
  const Headers other = {{"Content-Security-Policy", "script-src 'nonce-b'"}};
  EXPECT_EQ(CompareHeaders(one, other), HeaderChange::kUnknown);
  EXPECT_EQ(CompareHeaders(one, {}), HeaderChange::kCertain);
  EXPECT_EQ(CompareHeaders({}, one), HeaderChange::kCertain);
}

TEST(HeaderChangeTest,
     HeadersOfOneDeliveryMakeNoVersionAndUnknownOnesNoChange) {
  for (const std::string name : {"X-Request-Id", "Server-Timing", "X-Acme"}) {
    SimulatedSite site({.scheduler = {.budget = 10}}, 1);
    int renders = 0;
    site.page("/a").script = [&](const HttpRequest& /*request*/) {
      return HttpResponse{
          200,
          {{"Cache-Control", "max-age=3600"}, {name, absl::StrCat(++renders)}}};
    };
    const auto version = [&] {
      return site.Read(0, "/a").result->stored->copy().version;
    };
    const uint64_t first = version();
    for (int i = 0; i < 3000; ++i, site.Run(100ms)) version();
    EXPECT_EQ(version() == first, name != "X-Acme");
    EXPECT_GT(renders, 3);
    EXPECT_LT(renders, 100) << name;
  }
}

}  // namespace
}  // namespace freshet
