// A URL that has not been seen to be shareable may be private, or work only
// once. So its first reader's cookies go with the fetch.

#include <gtest/gtest.h>

#include "absl/strings/str_cat.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

// Each runs with the server, and again without it.
class FirstReaderTest : public testing::TestWithParam<bool> {
 protected:
  FirstReaderTest() {
    site_.Run(1s);
    if (GetParam()) site_.Disconnect(0);
  }
  void ServeCookies(const std::string& cache_control) {
    site_.page("/a").script = [=, this](const HttpRequest& request) {
      ++renders_;
      return HttpResponse{200,
                          {{"Cache-Control", cache_control}},
                          request.headers.Joined("Cookie")};
    };
  }

  int renders_ = 0;
  SimulatedSite site_{
      {.scheduler = {.budget = 10},
       .rules = {.routes =
                     RouteTable({{.rules = {.session_cookies = {"id"}}}})}},
      1};
};
INSTANTIATE_TEST_SUITE_P(, FirstReaderTest, testing::Bool());

TEST_P(FirstReaderTest, ASignedInReaderNeverFlipsToGuest) {
  ServeCookies("private");
  for (int i = 0; i < 100; ++i, site_.Run(1s)) {
    // Once the page is known to be private, even these are sent.
    const std::string cookies = i == 0 ? "sid=alice" : "_ga=1";
    const SimulatedSite::Reading reading =
        site_.Read(0, "/a", {{"Cookie", cookies}});
    EXPECT_TRUE(reading.went_to_origin() || reading.body() == cookies) << i;
  }
  EXPECT_EQ(renders_, 4);
}

TEST_P(FirstReaderTest, ALinkThatIsReadOnceIsNeverFetchedAgain) {
  ServeCookies("max-age=60");
  EXPECT_EQ(site_.Read(0, "/a", {{"Cookie", "sid=alice"}}).body(), "sid=alice");
  site_.Run(2h);
  EXPECT_EQ(renders_, 1);
}

TEST_P(FirstReaderTest, ACrowdWithCookiesCostsOneFetchMoreAndGetsNoneOfThem) {
  ServeCookies("max-age=3600");
  std::vector<std::shared_ptr<const SimulatedSite::Reading>> readings;
  readings.reserve(50);
  for (int i = 0; i < 50; ++i)
    readings.push_back(
        site_.StartRead(0, "/a", {{"Cookie", absl::StrCat("sid=", i)}}));
  site_.Run(200ms);
  for (const auto& reading : readings) {
    EXPECT_FALSE(reading->went_to_origin());
    EXPECT_EQ(reading->body(), reading == readings.front() ? "sid=0" : "");
  }
  EXPECT_EQ(renders_, 2);
}

TEST_P(FirstReaderTest, AnErrorThatOneReaderGotTwiceGoesToNoOther) {
  for (const std::string name : {"Cookie", "X-Acme"}) {
    const std::string path = "/" + name;
    site_.page(path).script = [name](const HttpRequest& request) {
      return HttpResponse{500, {}, request.headers.Joined(name)};
    };
    site_.Read(0, path, {{name, "sid=alice"}});
    site_.Run(2500ms);
    site_.StartRead(0, path, {{name, "sid=alice"}, {"Pragma", "no-cache"}});
    const auto other = site_.StartRead(0, path, {{name, "sid=bob"}});
    site_.Run(1s);
    EXPECT_NE(other->body(), "sid=alice") << name;
  }
}

TEST_P(FirstReaderTest, ALinkThatFailedStillHasItsCookiesTheNextTime) {
  site_.page("/a").status = 500;
  site_.page("/a").headers = {};
  EXPECT_EQ(site_.Read(0, "/a", {{"Cookie", "sid=alice"}}).status(), 500);
  site_.Run(1min);
  ServeCookies("private");
  EXPECT_EQ(site_.Read(0, "/a", {{"Cookie", "sid=alice"}}).body(), "sid=alice");
  EXPECT_EQ(renders_, 1);
}

}  // namespace
}  // namespace freshet
