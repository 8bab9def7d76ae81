#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "base/json.h"
#include "tests/support/hit_rates.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using testing::AllOf;
using testing::HasSubstr;

class SizingCommandTest : public testing::Test {
 protected:
  // Zipf reads of 600 pages and images, of up to 40 KB.
  SizingCommandTest() {
    std::vector<double> weights;
    for (int rank = 1; rank <= 600; ++rank) weights.push_back(1.0 / rank);
    std::discrete_distribution<int> pick(weights.begin(), weights.end());
    std::mt19937 random(1);
    std::string lines;
    for (int line = 0; line < 4000; ++line) {
      const int page = pick(random);
      absl::StrAppend(&lines, R"({"time":)", 1'700'000'000 + line,
                      R"(,"uri":"/)", page, page % 2 == 0 ? ".html" : ".png",
                      R"(","size":)", 1 + page * 7919 % 40'000, "}\n");
    }
    log_ = scratch_.Write("a.log", lines);
  }

  Finished Simulate(std::vector<std::string> flags) const {
    flags.insert(flags.begin(), {SiblingProgram("freshet"), "simulate",
                                 "--requests", log_, "--warm-up", "0"});
    return RunToEnd(flags);
  }

  Scratch scratch_;
  std::string log_;
};

// An agent counts its hits in batches, which the simulator does not. That shows
// only in a cache so small that it turns over within a batch.
TEST_F(SizingCommandTest, HitRatesMatchARealAgentAndStackDistances) {
  const std::string output = Simulate({"--edge-memory", "16MiB,8MiB",
                                       "--eviction", "agent,LRU", "--json"})
                                 .output;
  const json::value result =
      OrThrow(ParseJsonObject(output.substr(output.find('{'))));
  const Recording recording = OrThrow(LoadRecording({.requests = log_}));
  ASSERT_EQ(ArrayAt(result, "edges").size(), 4);
  for (const json::value& edge : ArrayAt(result, "edges")) {
    const auto memory =
        static_cast<size_t>(NumberAt(edge, "memory").value_or(0));
    const double hit_rate = NumberAt(edge, "hit_rate").value_or(0);
    if (TextAt(edge, "eviction") == "lru") {
      EXPECT_NEAR(hit_rate, StackDistanceHitRate(recording, memory), 1e-9);
    } else {
      EXPECT_NEAR(hit_rate, RealHitRate(recording, memory), 0.02);
    }
  }
}

TEST_F(SizingCommandTest, ItGoesWithABudgetAndNamesMistakes) {
  EXPECT_THAT(
      Simulate({"--edges", "4", "--budget", "1", "--policies", "ttl"}).output,
      AllOf(HasSubstr("MEAN AGE"), HasSubstr("--max-memory 64MiB"),
            HasSubstr("FALSE HITS")));
  EXPECT_THAT(Simulate({"--eviction", "lru,mru"}).output,
              HasSubstr("use agent, s3-fifo"));
  EXPECT_THAT(Simulate({"--edges", "2", "--groups", "3"}).output,
              HasSubstr("at least as many --edges"));
  EXPECT_EQ(Simulate({"--edge-memory", "1MiB,"}).exit_code, 2);
}

TEST_F(SiteTest, TiersTakesItsDelaysFromARunningServer) {
  Start();
  ASSERT_TRUE(Eventually([&] {
    return Metric(admin(), "freshet_tier_delay_seconds{tier=\"1\"}") > 0;
  }));
  const Scratch scratch;
  const auto tiers = [&](const std::string& content) {
    return RunToEnd({SiblingProgram("freshet"), "tiers",
                     scratch.Write("t.toml", content), "--admin",
                     admin().ToString(), "--json"})
        .output;
  };
  const std::string two = "[[tier]]\ndelay = 1000\n[[tier]]\ndelay = 2\n";
  const json::value result = OrThrow(ParseJsonObject(tiers(two)));
  EXPECT_THAT(NumberAt(ArrayAt(result, "tiers").at(0), "delay").value_or(0),
              AllOf(testing::Gt(0), testing::Lt(1000)));
  EXPECT_EQ(NumberAt(ArrayAt(result, "tiers").at(1), "delay"), 2);
  EXPECT_THAT(tiers(two + "[[tier]]\n"), HasSubstr("the server has 1 "));
}

}  // namespace

}  // namespace freshet
