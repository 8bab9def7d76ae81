// The age of what readers get behind a quota, from Freshet and from nginx.
//
// Reads follow Zipf's law. Each document changes between six times in a period
// and once in sixty. Ages are measured over 20 periods, after five for
// learning. A few reads get a 503 at the cold start, when the first reads of
// quiet documents look like a crawler's.

#include <cmath>
#include <future>
#include <iostream>
#include <random>
#include <set>

#include "absl/strings/str_cat.h"
#include "base/settings.h"
#include "simulator/text_table.h"
#include "tests/bench/contestants.h"
#include "tests/support/most_within.h"

namespace freshet {
namespace {

constexpr int kDocuments = 50;
constexpr int kQuota = 60;
constexpr double kReadsInAPeriod = 1200;
constexpr int kPeriods = 25;
constexpr int kWarmUpPeriods = 5;

// Reads follow Zipf's law. Whatever its rank, a document changes between six
// times in a period and once in sixty, evenly on a log scale.
std::vector<PageRates> Rates(double period, int seed) {
  std::mt19937_64 random(seed);
  double sum = 0;
  for (int rank = 1; rank <= kDocuments; ++rank) sum += 1.0 / rank;
  std::vector<PageRates> rates;
  for (int rank = 1; rank <= kDocuments; ++rank)
    rates.push_back(
        {kReadsInAPeriod / period / sum / rank,
         6 / period / std::pow(360, std::uniform_real_distribution()(random))});
  return rates;
}

// nginx need keep to the quota only on average, and Freshet in every period.
void Compete(int period, int seed) {
  const double seconds = kPeriods * period;
  const double budget = static_cast<double>(kQuota) / period;
  const Scenario scenario{
      "",
      PoissonWorkload(Rates(period, seed), seconds, seed),
      {.seconds = seconds,
       .warm_up = static_cast<double>(kWarmUpPeriods * period)},
      budget};
  std::vector<std::future<Measurement>> runs;
  runs.push_back(std::async(std::launch::async, MeasureFreshetWithQuota,
                            std::cref(scenario),
                            absl::StrCat(kQuota, "/", period, "s")));
  std::set<int> ttls;
  for (int twentieths = 8; twentieths <= 17; ++twentieths)
    ttls.insert(std::max(period * twentieths / 20, 1));
  for (const int ttl : ttls)
    runs.push_back(std::async(std::launch::async, MeasureNginxWithTtl,
                              std::cref(scenario), ttl));

  TextTable table({"<SYSTEM", "<SETTING", "MEAN AGE", "QUOTA USED",
                   "MOST IN A PERIOD", "WAITED", "FAILED"});
  double ours = 0;
  double best_peer = kInfinity;
  for (std::future<Measurement>& run : runs) {
    const Measurement result = run.get();
    const Freshness& live = result.live;
    table.Add({result.system, result.setting, Seconds(live.mean_age),
               Percent(live.origin_rate / budget),
               absl::StrCat(MostWithin(result.request_times,
                                       std::chrono::seconds(period))),
               Percent(live.wait_share), absl::StrCat(result.failed_reads)});
    if (result.system == "Freshet") {
      ours = live.mean_age;
    } else if (live.origin_rate <= budget) {
      best_peer = std::min(best_peer, live.mean_age);
    }
  }
  std::cout << "Seed " << seed << "\n"
            << table.ToString() << "Freshet's age is "
            << Rounded(ours / best_peer)
            << " times that of the best TTL within the quota.\n"
            << std::endl;
}

}  // namespace
}  // namespace freshet

int main(int argc, char** argv) try {
  using namespace freshet;
  int period = 0;
  std::vector<int> seeds;
  const Command command{
      .name = "./run bench quota",
      .description =
          "Measures Freshet and nginx behind 60 requests in a period. Each "
          "seed takes 25 periods.",
      .examples = "  ./run bench quota --period 60 --seed 1\n",
      .settings = {
          {"period", "SECONDS", "60 is real time, and 6 is ten times as fast",
           Into(&period, Integer(2, 600)), "6"},
          {.name = "seed",
           .placeholder = "N",
           .help = "Picks the rates and events; by default 1, 2 and 3",
           .set = AppendTo(&seeds, Integer(0, 1'000'000)),
           .repeated = true}}};
  return RunCommand(command, {argv + 1, argv + argc}, [&] {
    for (const int seed : seeds.empty() ? std::vector{1, 2, 3} : seeds)
      Compete(period, seed);
    return absl::OkStatus();
  });
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
