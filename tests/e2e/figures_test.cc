// The status page's figures, beside those measured from outside.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <iostream>
#include <map>
#include <mutex>
#include <sstream>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "re2/re2.h"
#include "tests/support/browser_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr double kShownSeconds = 30;

// A time comes out in seconds.
double NumberIn(const std::string& text) {
  std::istringstream words(absl::StrReplaceAll(text, {{",", ""}}));
  double number = 0;
  std::string unit;
  words >> number >> unit;
  return unit == "ms" ? number / 1000 : number;
}

class FiguresTest : public BrowserTest {
 protected:
  struct Figures {
    double requests = 0;
    double load = 0;
    double age = 0;
  };

  // All from one update of the page.
  Figures Shown() {
    const std::vector<std::string> texts = absl::StrSplit(
        browser_.Evaluate("['requests', 'load', 'age'].map(id => "
                          "document.getElementById(id).innerText).join('|')"),
        '|');
    return {NumberIn(texts[0]), NumberIn(texts[1]), NumberIn(texts[2])};
  }

  static void ExpectWithinAFifth(const Figures& shown,
                                 const Figures& measured) {
    std::cout << "Shown and measured: requests " << shown.requests << ", "
              << measured.requests << "; load " << shown.load << ", "
              << measured.load << "; age " << shown.age << ", " << measured.age
              << "\n";
    EXPECT_NEAR(shown.requests / measured.requests, 1, 0.2);
    EXPECT_NEAR(shown.load / measured.load, 1, 0.2);
    EXPECT_NEAR(shown.age / measured.age, 1, 0.2);
  }
};

TEST_F(FiguresTest, InTheDemoTheyAreWhatReadersGet) {
  const auto demo = OrThrow(ChildProcess::Start(
      {SiblingProgram("freshet"), "demo", "--seconds", "0"}));
  browser_.Open(OrThrow(demo->AwaitLine("status page is at ", 60s)));
  OrThrow(demo->AwaitLine(" 40 s  reads", 120s));
  const Figures shown = Shown();
  browser_.Screenshot("demo");

  const std::string output = demo->output();
  const RE2 line(
      R"((\d+) s  reads +(\d+)/s  origin +(\d+)/s of 12  mean age +(.+?)  waited)");
  re2::StringPiece rest(output);
  Figures measured;
  Figures second;
  std::string age;
  for (int tick = 0; RE2::FindAndConsume(&rest, line, &tick, &second.requests,
                                         &second.load, &age);) {
    if (tick >= 40 || tick < 40 - kShownSeconds) continue;
    measured.requests += second.requests / kShownSeconds;
    measured.load += second.load / kShownSeconds;
    measured.age += NumberIn(age) * second.requests / kShownSeconds;
  }
  measured.age /= measured.requests;
  ExpectWithinAFifth(shown, measured);
}

// Values with their times. Thread-safe.
class Series {
 public:
  void Add(double value) {
    const std::scoped_lock lock(mutex_);
    values_.emplace(Now(), value);
  }
  // For each second, over the time that the page shows.
  double Rate() {
    const std::scoped_lock lock(mutex_);
    double sum = 0;
    for (auto it = values_.lower_bound(Now() - FromSeconds(kShownSeconds));
         it != values_.end(); ++it)
      sum += it->second;
    return sum / kShownSeconds;
  }

 private:
  std::mutex mutex_;
  std::multimap<Instant, double> values_;
};

TEST_F(FiguresTest, BeforeAFailingOriginTheyAreTrueAndTheTroubleComesFirst) {
  const Instant start = Now();
  const auto clock = [start] { return ToSeconds(Now() - start); };
  const auto at_origin = std::make_shared<Series>();
  // The page changes every 2 s, and says when it next will.
  origin_.Run("/score", [=](const HttpRequest& /*request*/,
                            const Responder& responder) {
    at_origin->Add(1);
    responder.Send(
        clock() > 12
            ? TextResponse(500, "")
            : HttpResponse{200,
                           {{"Cache-Control", "max-age=3600"}},
                           absl::StrCat(2 + 2 * std::floor(clock() / 2))});
  });
  origin_.Run("/account",
              [=](const HttpRequest& /*request*/, const Responder& responder) {
                at_origin->Add(1);
                responder.Send({200, {{"Cache-Control", "private"}}, "mine"});
              });
  Start(1, {"--changes", "polled", "--budget", "5"});
  Series requests;
  Series reads;
  Series ages;
  const std::jthread readers([&](const std::stop_token& stop) {
    for (int turn = 0; !stop.stop_requested();
         ++turn, std::this_thread::sleep_for(20ms)) {
      const HttpResponse page =
          Get(edge(), turn % 5 == 0 ? "/account" : "/score");
      requests.Add(1);
      if (turn % 5 == 0) continue;
      reads.Add(1);
      ages.Add(std::max(clock() - NumberIn(page.body), 0.0));
    }
  });
  OpenStatusPage();
  ASSERT_TRUE(Eventually([&] { return clock() > 20; }));
  ASSERT_TRUE(Eventually([&] { return clock() > 40; }));
  ASSERT_TRUE(Eventually([&] { return clock() > 12 + 45; }));
  ExpectWithinAFifth(Shown(), {requests.Rate(), at_origin->Rate(),
                               ages.Rate() / reads.Rate()});
  EXPECT_TRUE(Shows("#problems .problem", "The origin is failing"));
  EXPECT_NEAR(NumberIn(browser_.Text("#plan td:nth-child(2)")) / (clock() - 12),
              1, 0.2);
  browser_.Screenshot("failing-origin");
}

}  // namespace
}  // namespace freshet
