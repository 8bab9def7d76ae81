// Bodies that reach their readers while they arrive.

#include <gtest/gtest.h>

#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tests/simulation/simulated_site.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

// Edge 0 is a relay, and edge 2 its child.
class StreamedMissTest : public testing::Test {
 protected:
  explicit StreamedMissTest(const SiteOptions& options =
                                {.scheduler = {.budget = 20, .polled = false}})
      : site_(options, 3), page_(site_.page("/a")) {
    site_.choose_parent = [](size_t edge) {
      return edge == 2 ? std::optional<size_t>(0) : std::nullopt;
    };
    site_.MakeRelays(1);
    site_.origin.body_time = [] { return 3s; };
    site_.Run(6s);
    page_.padding = kPadding;
  }

  static bool IsWhole(const SimulatedSite::Reading& reading) {
    return reading.done() && !reading.was_cut &&
           reading.padded_body().size() == 2 + kPadding;
  }

  static constexpr size_t kPadding = 600'000;
  SimulatedSite site_;
  SimulatedSite::Page& page_;
};

TEST_F(StreamedMissTest, EveryWaitingReaderGetsBytesAtOnceFromOneFetch) {
  std::vector<std::shared_ptr<const SimulatedSite::Reading>> readings;
  for (const size_t edge : {2, 2, 1, 0, 1, 2}) {
    readings.push_back(site_.StartRead(edge, "/a"));
    site_.Run(300ms);
  }
  site_.Run(2s);
  for (const auto& reading : readings) {
    EXPECT_TRUE(IsWhole(*reading));
    EXPECT_LT(reading->first_byte_at - reading->asked_at, 30ms);
  }
  EXPECT_EQ(page_.requests.size(), 1);
  for (const size_t edge : {0, 1, 2}) {
    EXPECT_LT(site_.bytes_sent(edge), 1.1 * kPadding);
    const SimulatedSite::Reading again = site_.Read(edge, "/a");
    EXPECT_TRUE(IsWhole(again));
    EXPECT_FALSE(again.waited());
  }
}

TEST_F(StreamedMissTest, AfterAPurgeNobodyJoinsTheOldBodyAndItIsNotKept) {
  page_.headers.Add("Cache-Tag", "t");
  for (const Selector& selector : {Tag("t"), Path("/a")}) {
    site_.Purge(selector);
    const auto early = site_.StartRead(2, "/a");
    site_.Run(1s);
    page_.Change();
    site_.Purge(selector);
    const auto late = site_.StartRead(2, "/a");
    site_.Run(4s);
    EXPECT_TRUE(IsWhole(*early));
    EXPECT_LT(late->first_byte_at - late->asked_at, 50ms);
    for (const auto& reading :
         {*late, site_.Read(0, "/a"), site_.Read(2, "/a")})
      EXPECT_EQ(reading.body(), absl::StrCat("v", page_.version));
  }
}

TEST_F(StreamedMissTest, ABodyThatBreaksOffIsCutForItsReadersAndNotKept) {
  const auto reading = site_.StartRead(2, "/a");
  site_.Run(500ms);
  site_.origin.breaks_off = [] { return true; };
  site_.Run(1s);
  EXPECT_TRUE(reading->was_cut);
  site_.origin.breaks_off = [] { return false; };
  site_.Run(3s);
  EXPECT_TRUE(IsWhole(site_.Read(2, "/a")));
  EXPECT_EQ(page_.requests.size(), 2);
}

TEST_F(StreamedMissTest, ItsReadersOutliveTheServerUnlessThePageHasChanged) {
  for (const bool changes : {false, true}) {
    site_.Purge(Path("/a"));
    const auto reading = site_.StartRead(1, "/a");
    site_.Run(1500ms);
    if (changes) page_.Change();
    site_.Disconnect(1);
    site_.Run(5s);
    EXPECT_EQ(IsWhole(*reading), !changes);
    EXPECT_EQ(reading->was_cut, changes);
    site_.Connect(1);
    site_.Run(1s);
  }
}

TEST_F(StreamedMissTest, APrivateBodyGoesToItsOwnReaderAloneAndIsAskedForOnce) {
  page_.headers = {{"Cache-Control", "private, no-store"}};
  const auto own = site_.StartRead(2, "/a");
  const auto other = site_.StartRead(2, "/a");
  site_.Run(4s);
  EXPECT_TRUE(IsWhole(*own));
  EXPECT_TRUE(other->went_to_origin());
  EXPECT_EQ(page_.requests.size(), 1);
}

TEST_F(StreamedMissTest, APurgeDoesNotMakeAPrivateResponseBeAskedForAgain) {
  for (const Duration time : {0s, 3s}) {
    site_.origin.body_time = [=] { return time; };
    const std::string target = absl::StrCat("/once", time.count());
    site_.page(target).headers = {{"Cache-Control", "no-store"}};
    const auto reading = site_.StartRead(2, target);
    site_.Run(10ms);
    site_.Purge(Path(target));
    site_.Run(4s);
    EXPECT_EQ(reading->body(), "v1");
    EXPECT_EQ(site_.page(target).requests.size(), 1);
  }
}

TEST_F(StreamedMissTest, AnAgentWithoutAServerStreamsToo) {
  site_.Disconnect(1);
  site_.page("/own").headers = {{"Cache-Control", "private"}};
  site_.page("/own").padding = kPadding;
  for (const char* target : {"/a", "/own"}) {
    const SimulatedSite::Reading reading = site_.Read(1, target);
    EXPECT_TRUE(IsWhole(reading));
    EXPECT_LT(reading.first_byte_at - reading.asked_at, 30ms);
  }
  EXPECT_FALSE(site_.Read(1, "/a").waited());
  EXPECT_EQ(site_.edge_request_times().size(), 2);
}

TEST_F(StreamedMissTest, AnEndlessBodyGoesOnButNoLongerHoldsItsObject) {
  site_.origin.body_time = [] { return 3 * Download::kLongest; };
  const auto reading = site_.StartRead(2, "/a");
  site_.Run(Download::kLongest + 1s);
  EXPECT_EQ(site_.server().site().fetcher().gate().limit().in_flight(), 0);
  EXPECT_TRUE(site_.Read(2, "/a").went_to_origin());
  site_.Run(3 * Download::kLongest);
  EXPECT_TRUE(IsWhole(*reading));
  EXPECT_EQ(page_.requests.size(), 1);
}

TEST_F(StreamedMissTest,
       ABodyThatOutrunsTheLinkIsSentOnceToAnAgentThatHeldTheLast) {
  page_.headers = {{"Cache-Control", "max-age=2"}};
  page_.padding = 8'000'000;
  site_.origin.body_time = [] { return 3ms; };
  site_.network_delay = [] { return 5ms; };
  for (int round = 0; round < 3; ++round, site_.Run(4s)) {
    page_.Change();
    EXPECT_EQ(site_.Read(1, "/a").body(), absl::StrCat("v", page_.version));
  }
  EXPECT_LT(site_.bytes_sent(1), 3.3 * 8'000'000);
}

TEST_F(StreamedMissTest, APurgeAtAnyMomentOfALargeBodyBindsARelaysChild) {
  page_.padding = 8'000'000;
  site_.origin.body_time = [] { return 3ms; };
  site_.network_delay = [] { return 5ms; };
  for (Duration delay = 20ms; delay < 400ms; delay += 20ms) {
    site_.Purge(Path("/a"));
    site_.StartRead(2, "/a");
    site_.Run(delay);
    page_.Change();
    site_.Purge(Path("/a"));
    EXPECT_EQ(site_.Read(2, "/a").body(), absl::StrCat("v", page_.version));
    site_.Run(1s);
  }
}

class StreamedLargeMissTest : public StreamedMissTest {
 protected:
  StreamedLargeMissTest()
      : StreamedMissTest({.scheduler = {.budget = 20},
                          .rules = {.max_object_size = kPadding / 2}}) {}
};

TEST_F(StreamedLargeMissTest,
       ABodyThatTurnsOutTooLargeGoesOnToAllWhoHaveItsStart) {
  const auto first = site_.StartRead(2, "/a");
  const auto second = site_.StartRead(1, "/a");
  site_.Run(4s);
  EXPECT_TRUE(IsWhole(*first));
  EXPECT_TRUE(IsWhole(*second));
  EXPECT_EQ(page_.requests.size(), 1);
  EXPECT_EQ(site_.server().site().results().LastRefusal({"example.com", "/a"}),
            Reason::kTooLarge);
  EXPECT_TRUE(site_.Read(1, "/a").went_to_origin());
  EXPECT_EQ(site_.server().site().bytes_in_flight(), 0);
}

}  // namespace
}  // namespace freshet
