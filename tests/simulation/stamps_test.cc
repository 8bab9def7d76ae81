// Pages that differ on every render, through the real server.

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <functional>
#include <string>
#include <vector>

#include "absl/strings/match.h"
#include "tests/simulation/audience.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::HasSubstr;
using testing::Not;

absl::Time WallTime(const SimulatedSite& site) {
  return absl::FromUnixSeconds(1'700'000'000) +
         absl::FromChrono(site.now().time_since_epoch());
}

struct Stamp {
  std::string name;
  std::function<std::string(SimulatedSite&)> make;
};

const std::vector<Stamp> kStamps = {
    {"Nonce",
     [](SimulatedSite& site) {
       return absl::StrCat("<script nonce=\"", absl::Hex(site.random()()),
                           "\">");
     }},
    {"Clock",
     [](SimulatedSite& site) {
       return absl::FormatTime("<!-- made %a, %d %b %Y %H:%M:%S -->",
                               WallTime(site), absl::UTCTimeZone());
     }},
    {"Milliseconds",
     [](SimulatedSite& site) {
       return absl::StrCat("{\"now\":", absl::ToUnixMillis(WallTime(site)),
                           "}");
     }},
    {"RenderTime",
     [](SimulatedSite& site) {
       return absl::StrCat("<!-- took 0.", 100 + site.random()() % 50,
                           " seconds -->");
     }},
    {"Counter", [](SimulatedSite& site) {
       return absl::StrCat("<!-- request ", site.origin_request_times().size(),
                           " -->");
     }}};

void Render(SimulatedSite& site, const std::string& target,
            const Stamp& stamp) {
  site.page(target).script = [&site, target,
                              stamp](const HttpRequest& /*request*/) {
    return HttpResponse{
        200,
        {{"Cache-Control", "max-age=3600"}},
        absl::StrCat("<h1>", target, "</h1><p>price ",
                     site.page(target).version, "</p>", stamp.make(site))};
  };
}

// The mean age of five pages that change about once a second, from 25 to 60 s.
double AgeOfLivePages(const Stamp& stamp) {
  SimulatedSite site({.scheduler = {.budget = 10}}, 1);
  for (size_t page = 0; page < 30; ++page) {
    Render(site, Target(page), stamp);
    KeepReading(site, Target(page), 3);
  }
  std::mt19937_64 random(2);
  std::vector<std::vector<Instant>> changes(5);
  double age = 0;
  int reads = 0;
  for (; site.now() < Instant(60s); site.Run(20ms)) {
    const size_t page = random() % changes.size();
    const std::string target = Target(30 + page);
    if (random() % 10 == 0) {
      site.page(target).Change();
      changes[page].push_back(site.now());
    }
    site.StartRead(
        0, target, {}, [&, page](const SimulatedSite::Reading& read) {
          if (site.now() < Instant(25s)) return;
          ++reads;
          if (const size_t version = std::stoul(read.body().substr(1));
              version <= changes[page].size())
            age += ToSeconds(site.now() - changes[page][version - 1]);
        });
  }
  return age / reads;
}

class StampsTest : public testing::TestWithParam<Stamp> {
 protected:
  void StartSite() {
    for (size_t page = 0; page < 10; ++page)
      Render(site_, Target(page), GetParam());
    StartAudience(site_, 10, 30);
    site_.Run(2min);
  }

  SimulatedSite site_{{.scheduler = {.budget = 10}}, 1};
};
INSTANTIATE_TEST_SUITE_P(Kinds, StampsTest, testing::ValuesIn(kStamps),
                         [](const auto& stamp) { return stamp.param.name; });

TEST_P(StampsTest, TheyLeaveTheBudgetToLivePages) {
  const double without =
      AgeOfLivePages({"", [](SimulatedSite& /*site*/) { return ""; }});
  EXPECT_LT(AgeOfLivePages(GetParam()), 2 * without);
}

TEST_P(StampsTest, TheyAreLearnedWhileABudgetIsFoundToo) {
  SimulatedSite site({.scheduler = {.budget = 5}, .finds_budget = true}, 1);
  for (size_t page = 0; page < 10; ++page)
    Render(site, Target(page), GetParam());
  StartAudience(site, 10, 30);
  site.Run(2min);
  EXPECT_THAT(LearnedOf(site, Target(0)), HasSubstr("has not changed"));
  EXPECT_LT(FetchesSince(site, site.now() - 30s), 30);
}

TEST_P(StampsTest, OneFigureBesideThemIsStillAChange) {
  StartSite();
  EXPECT_THAT(StatusOf(site_), Not(HasSubstr("\"stamps\":[]")));
  EXPECT_THAT(LearnedOf(site_, Target(0)), HasSubstr("has not changed"));
  site_.page(Target(0)).Change();
  site_.Run(40s);
  EXPECT_THAT(site_.Read(0, Target(0)).body(), HasSubstr("price 2"));
  EXPECT_THAT(LearnedOf(site_, Target(0)), Not(HasSubstr("has not changed")));
}

TEST_P(StampsTest, AFigureThatChangesAtEveryPollIsNotTakenForOne) {
  StartSite();
  for (int step = 0; step < 400; ++step, site_.Run(300ms)) {
    for (size_t page = 0; page < 10; ++page) site_.page(Target(page)).Change();
  }
  EXPECT_GT(FetchesSince(site_, site_.now() - 30s), 250);
  EXPECT_THAT(StatusOf(site_), Not(HasSubstr("p>price")));
}

}  // namespace
}  // namespace freshet
