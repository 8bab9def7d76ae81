// What a polled site learns from the writes that pass through an edge.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <string>

#include "tests/simulation/audience.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::HasSubstr;

constexpr size_t kPages = 200;

AcceptedWrites Post(const std::string& target, bool has_session = true) {
  return {.host = "",
          .shape = WriteShape::Of("POST", target, 200, has_session)};
}

class WritesTest : public testing::TestWithParam<double> {
 protected:
  WritesTest() {
    StartAudience(site_, kPages, 5);
    site_.Run(5min);
  }

  // The first page is the front page, which every save changes.
  std::string Save() {
    std::string target = Target(1 + site_.random()() % (kPages - 1));
    site_.page(target).Change();
    site_.page(Target(0)).Change();
    site_.ReportWrites(Post("/admin/save"));
    site_.Run(100ms);
    return target;
  }
  ptrdiff_t FetchesOver(Duration span,
                        const std::function<void()>& each_second) {
    const Instant start = site_.now();
    for (; site_.now() < start + span; site_.Run(1s)) each_second();
    return FetchesSince(site_, start);
  }

  SimulatedSite site_{{.scheduler = {.budget = GetParam()}}, 1};
};
INSTANTIATE_TEST_SUITE_P(Budgets, WritesTest, testing::Values(5, 50));

TEST_P(WritesTest, ASaveThatNamesNoPageShowsOnItAndOnTheFrontPage) {
  int prompt = 0;
  for (int save = 0; save < 20;
       ++save, site_.Run(5s + site_.random()() % 120 * 1s)) {
    const std::string target = Save();
    prompt +=
        SecondsUntilShown(site_, target) + SecondsUntilShown(site_, Target(0)) <
                2
            ? 1
            : 0;
  }
  EXPECT_GE(prompt, 19);
  const auto says_so = testing::ContainsRegex(
      "a POST to /admin/save changes a page (nearly every time|[89] times in "
      "10)");
  EXPECT_THAT(StatusOf(site_), says_so);
  EXPECT_THAT(LearnedOf(site_, Target(7)), says_so);
}

TEST_P(WritesTest, BeaconsAndAutosavesSoonCostNothingAndHideNoSave) {
  const ptrdiff_t quiet = FetchesOver(5min, [] {});
  const auto chatter = [&] {
    AcceptedWrites beacon = Post("/collect", false);
    beacon.pages.emplace(Naming::kReferer, Target(site_.random()() % kPages));
    site_.ReportWrites(beacon);
    if (site_.random()() % 10 == 0) site_.ReportWrites(Post("/admin/autosave"));
  };
  FetchesOver(15min, chatter);
  EXPECT_LE(FetchesOver(5min, chatter), quiet * 5 / 4);
  EXPECT_THAT(StatusOf(site_),
              AllOf(HasSubstr("a guest's POST to /collect changes nothing"),
                    HasSubstr("a POST to /admin/autosave changes nothing")));
  EXPECT_LT(SecondsUntilShown(site_, Save()), 2);
}

TEST_P(WritesTest, ACommentShowsOnThePageThatItCameFrom) {
  for (size_t page = 100; page < 120; ++page, site_.Run(10s)) {
    site_.page(Target(page)).Change();
    AcceptedWrites comment = Post("/comment", false);
    comment.pages.emplace(Naming::kReferer, Target(page));
    site_.ReportWrites(comment);
    site_.Run(100ms);
    EXPECT_LT(SecondsUntilShown(site_, Target(page)), 1) << page;
  }
}

TEST_P(WritesTest, AChangeThatShowsOnlyAfterTheWriteIsFoundSoonToo) {
  for (int save = 0; save < 10; ++save, site_.Run(20s)) {
    site_.ReportWrites(Post("/admin/save"));
    site_.Run(1s);
    site_.page(Target(0)).Change();
    EXPECT_LT(SecondsUntilShown(site_, Target(0)), 4) << save;
  }
}

TEST_P(WritesTest, NoFloodOfWritesExceedsTheBudget) {
  const auto flood = [&] {
    for (int i = 0; i < 20; ++i) {
      std::string path = "/";
      for (int letter = 0; letter < 6; ++letter)
        path += static_cast<char>('a' + site_.random()() % 26);
      AcceptedWrites writes = Post(path);
      writes.count = 1000;
      writes.pages.emplace(Naming::kReferer, Target(site_.random()() % kPages));
      site_.ReportWrites(writes);
      site_.StartRead(0, Target(site_.random()() % kPages));
    }
  };
  EXPECT_LE(FetchesOver(1min, flood), 61 * GetParam());
}

TEST_P(WritesTest, AChangeWithNoWriteIsStillFound) {
  for (int save = 0; save < 60; ++save, site_.Run(10s))
    SecondsUntilShown(site_, Save());
  site_.Run(2min);
  site_.page(Target(0)).Change();
  EXPECT_LT(SecondsUntilShown(site_, Target(0)), 45);
}

}  // namespace
}  // namespace freshet
