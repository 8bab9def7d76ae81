// What many edges are sent, what their weights buy them, and what one site's
// trouble does to another. All of it runs on real processes.

#include <algorithm>
#include <array>
#include <future>
#include <iostream>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "base/process.h"
#include "cli/live/deployment.h"
#include "cli/live/replay.h"
#include "scheduler/cost_model.h"
#include "scheduler/refined_planner.h"
#include "simulator/text_table.h"
#include "tests/bench/cpu_time.h"
#include "tests/bench/percentile.h"
#include "tests/bench/quick_origin.h"
#include "tests/support/changing_text.h"
#include "tests/support/http_calls.h"
#include "tests/support/programs.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using Flags = std::vector<std::string>;

constexpr size_t kRegions = 4;
constexpr size_t kAgentsInRegion = 5;
constexpr size_t kPagesInRegion = 250;
constexpr size_t kCommonPages = 50;
constexpr size_t kPageSize = 30'000;
constexpr double kReadRate = 1000;
constexpr double kRegionalShare = 0.8;

struct Times {
  double warm_up;
  double seconds;  // In all.
};

// Plays the workload, with notices. `on_warm` is called when the reads that are
// returned begin.
std::vector<ReadOutcome> Play(
    EventLoop& loop, LiveOrigin& origin, const Deployment& site,
    const Workload& workload, Times times,
    std::function<size_t(PageIndex)> choose_edge,
    const std::function<void()>& on_warm = [] {}) {
  std::vector<ReadOutcome> reads;
  // On a thread of its own, so that it holds up no read.
  const auto warming = std::async(std::launch::async, [&] {
    std::this_thread::sleep_for(FromSeconds(times.warm_up));
    on_warm();
  });
  const Instant warm_at = Now() + FromSeconds(times.warm_up);
  const Replay replay(
      loop, workload, origin,
      {.edges = site.edges(),
       .seconds = times.seconds,
       .on_change = NoticeSender(loop, site.server.admin, workload.pages),
       .on_read =
           [&](const ReadOutcome& read) {
             if (Now() >= warm_at) reads.push_back(read);
           },
       .on_done = [&] { loop.Stop(); },
       .choose_edge = std::move(choose_edge)});
  loop.Run();
  if (replay.failed_reads() > 0)
    std::cout << replay.failed_reads() << " reads failed, first "
              << replay.first_failure() << "\n";
  return reads;
}

template <typename Value>
double Mean(const std::vector<ReadOutcome>& reads, Value value) {
  double sum = 0;
  for (const ReadOutcome& read : reads) sum += std::invoke(value, read);
  return sum / static_cast<double>(reads.size());
}

struct Regions {
  // The reads that are not regional go to pages that every region shares, or
  // else to the pages of the other regions.
  bool has_common_pages;
  double change_rate;  // Of each page. The budget is half the sum.
  Times times;
};

struct Result {
  double bytes = 0;  // This and the CPU time are for each second.
  double agents_cpu = 0;
  double server_cpu = 0;
  double memory = 0;
  double resident = 0;
  double age = 0;
  double waited = 0;
  double p99_reply = 0;
};

void AddZipf(size_t pages, double reads, double change_rate,
             std::vector<PageRates>& rates) {
  double sum = 0;
  for (size_t rank = 1; rank <= pages; ++rank)
    sum += 1.0 / static_cast<double>(rank);
  for (size_t rank = 1; rank <= pages; ++rank)
    rates.push_back({reads / sum / static_cast<double>(rank), change_rate});
}

Result Totals(const Deployment& site) {
  Result totals{.bytes = Metric(site.server.admin, "freshet_sent_bytes_total"),
                .server_cpu = CpuSeconds(*site.server.process)};
  for (const Daemon& agent : site.agents) {
    totals.agents_cpu += CpuSeconds(*agent.process);
    totals.memory += Metric(agent.admin, "freshet_agent_memory_bytes");
    totals.resident +=
        1024 * static_cast<double>(MemoryKib(*agent.process, "RssAnon"));
  }
  return totals;
}

Result Measure(const Regions& scene, const Flags& agent_flags) {
  std::vector<PageRates> rates;
  for (size_t region = 0; region < kRegions; ++region)
    AddZipf(
        kPagesInRegion,
        kReadRate / kRegions * (scene.has_common_pages ? kRegionalShare : 1),
        scene.change_rate, rates);
  if (scene.has_common_pages)
    AddZipf(kCommonPages, kReadRate * (1 - kRegionalShare), scene.change_rate,
            rates);
  const Workload workload = PoissonWorkload(rates, scene.times.seconds, 1);
  std::vector<std::pair<size_t, ChangingText>> texts;  // Each with its version.
  for (size_t page = 0; page < rates.size(); ++page)
    texts.emplace_back(0, ChangingText(kPageSize, page));
  EventLoop loop;
  LiveOrigin origin(
      loop, workload.pages, 20ms,
      [&](PageIndex page, size_t version, absl::Time /*changed_at*/,
          const HttpRequest& /*request*/) {
        for (size_t& edits = texts[page].first; edits < version; ++edits)
          texts[page].second.Edit();
        return HttpResponse{
            200,
            {{"Cache-Control", "max-age=3600"}, {"Content-Type", "text/html"}},
            texts[page].second.text()};
      });
  OrThrow(origin.Listen());
  Deployment site = OrThrow(
      Deployment::Start(origin.url(), 0,
                        {"--changes", "notified", "--budget",
                         absl::StrCat(scene.change_rate *
                                      static_cast<double>(rates.size()) / 2)}));
  for (size_t agent = 0; agent < kRegions * kAgentsInRegion; ++agent)
    site.agents.push_back(
        OrThrow(StartAgent(origin.url(), site.server.listen, agent_flags)));

  std::mt19937_64 random(1);
  const auto choose_edge = [&](PageIndex page) {
    size_t region = page / kPagesInRegion;
    if (region == kRegions) {
      region = random() % kRegions;
    } else if (!scene.has_common_pages &&
               !std::bernoulli_distribution(kRegionalShare)(random)) {
      region = (region + 1 + random() % (kRegions - 1)) % kRegions;
    }
    return region * kAgentsInRegion + random() % kAgentsInRegion;
  };
  Result before;
  const std::vector<ReadOutcome> reads =
      Play(loop, origin, site, workload, scene.times, choose_edge,
           [&] { before = Totals(site); });
  Result result = Totals(site);
  for (double Result::*total :
       {&Result::bytes, &Result::agents_cpu, &Result::server_cpu})
    result.*total = (result.*total - before.*total) /
                    (scene.times.seconds - scene.times.warm_up);
  result.age = Mean(reads, &ReadOutcome::age);
  result.waited = 1 - Mean(reads, &ReadOutcome::was_hit);
  std::vector<double> replies(reads.size());
  std::ranges::transform(reads, replies.begin(), &ReadOutcome::seconds);
  result.p99_reply = Percentile(std::move(replies), 99);
  return result;
}

const std::vector<std::pair<std::string, Flags>>& Arms() {
  static const std::vector<std::pair<std::string, Flags>> kArms = {
      {"all pages, whole", {"--all-pages", "--whole-updates"}},
      {"per-edge plans", {"--whole-updates"}},
      {"deltas", {"--all-pages"}},
      {"both", {}}};
  return kArms;
}

void CompareArms(bool has_common_pages) {
  TextTable table({"<AGENTS", "KB/S", "FEWER BY", "MEMORY, MB", "LESS BY",
                   "RESIDENT, MB", "MEAN AGE", "NOT HITS", "AGENTS' CPU",
                   "SERVER'S", "P99 REPLY"});
  std::optional<Result> first;
  for (const auto& [name, flags] : Arms()) {
    const Result result = Measure({has_common_pages, 0.1, {45, 90}}, flags);
    if (!first) first = result;
    table.Add({name, Rounded(result.bytes / 1e3),
               Rounded(first->bytes / result.bytes),
               Rounded(result.memory / 1e6),
               Rounded(first->memory / result.memory),
               Rounded(result.resident / 1e6), Seconds(result.age),
               Percent(result.waited), Percent(result.agents_cpu),
               Percent(result.server_cpu), Seconds(result.p99_reply)});
  }
  std::cout << "A fifth of the reads go to "
            << (has_common_pages ? "pages that all regions share"
                                 : "other regions' pages")
            << ".\n"
            << table.ToString() << std::endl;
}

void RaiseTheChangeRate() {
  TextTable table(
      {"CHANGES/S", "<AGENTS", "KB/S", "AGENTS' CPU", "SERVER'S", "P99 REPLY"});
  for (const double rate : {0.1, 0.4, 1.6}) {
    for (const auto& [name, flags] : {Arms().front(), Arms().back()}) {
      const Result result = Measure({false, rate, {15, 30}}, flags);
      table.Add({Rounded(rate * kRegions * kPagesInRegion), name,
                 Rounded(result.bytes / 1e3), Percent(result.agents_cpu),
                 Percent(result.server_cpu), Seconds(result.p99_reply)});
    }
  }
  std::cout << table.ToString() << std::endl;
}

// Each of two edges reads ten pages of its own.
void WeighEdges() {
  constexpr size_t kPages = 10;
  constexpr std::array kWeights = {4.0, 1.0};
  constexpr Duration kLatency = 2ms;
  const Workload workload =
      PoissonWorkload(std::vector<PageRates>(2 * kPages, {20, 5}), 80, 1);
  Problem problem{
      .objects = std::vector<Demand>(2 * kPages, {20, 5}),
      .budget = 20,
      .terms = {.wait_cost = 1, .origin_latency = ToSeconds(kLatency)}};
  for (size_t page = 0; page < 2 * kPages; ++page)
    problem.objects[page].weight = kWeights[page / kPages];
  const Plan plan = PlanRefined(problem);
  EventLoop loop;
  LiveOrigin origin(loop, workload.pages, kLatency);
  OrThrow(origin.Listen());
  Deployment site = OrThrow(Deployment::Start(
      origin.url(), 0,
      {"--changes", "notified", "--budget", absl::StrCat(problem.budget)}));
  for (const double weight : kWeights)
    site.agents.push_back(OrThrow(StartAgent(
        origin.url(), site.server.listen, {"--weight", absl::StrCat(weight)})));
  const std::vector<ReadOutcome> reads =
      Play(loop, origin, site, workload, {20, 80},
           [](PageIndex page) { return page / kPages; });
  TextTable table({"WEIGHT", "MEAN AGE", "BY THE MODEL", "RATIO"});
  for (size_t edge = 0; edge < 2; ++edge) {
    std::vector<ReadOutcome> own = reads;
    std::erase_if(own,
                  [&](const ReadOutcome& read) { return read.edge != edge; });
    const double age = Mean(own, &ReadOutcome::age);
    const double predicted = ExpectedAge(problem.objects[edge * kPages],
                                         plan.policies[edge * kPages]);
    table.Add({Rounded(kWeights[edge]), Seconds(age), Seconds(predicted),
               Rounded(age / predicted)});
  }
  std::cout << table.ToString() << std::endl;
}

// The standard workload, at share 0.5. With neighbours, the same server and
// agents also have an origin that never answers, with 20 new readers a second,
// and one with a crawler of 300 new URLs a second.
double AgeOfASite(bool has_neighbours) {
  const std::vector<PageRates> rates = StandardRates(1);
  const Workload workload = PoissonWorkload(rates, 90, 1);
  EventLoop loop;
  LiveOrigin origin(loop, workload.pages, 20ms);
  OrThrow(origin.Listen());
  const QuickOrigin crawled(10'000);
  std::vector<Responder> unanswered;
  const auto hanging = OrThrow(
      HttpServer::Listen({&loop}, {.address = {"127.0.0.1"},
                                   .handler = [&](IncomingRequest /*incoming*/,
                                                  const Responder& responder) {
                                     unanswered.push_back(responder);
                                   }}));
  const Scratch files;
  const std::string neighbours =
      absl::StrCat("[[site]]\nhosts = 'hanging'\norigin = 'http://",
                   hanging->address().ToString(),
                   "'\n[[site]]\nhosts = 'crawled'\norigin = '",
                   crawled.url().ToString(), "'\n");
  const Deployment site = OrThrow(Deployment::Start(
      origin.url(), 3,
      {"--changes", "notified", "--budget",
       absl::StrCat(PurgeOnChangeLoad(rates) / 2), "--config",
       files.Write("sites.toml", has_neighbours ? neighbours : "")}));
  const HttpClient client = HttpClient::Plain(loop, site.agents[0].listen);
  int sent = 0;
  Timer trouble(loop, [&] {
    ++sent;
    client.Fetch(
        {.target = absl::StrCat("/", sent),
         .headers = {{"Host", sent % 16 == 0 ? "hanging" : "crawled"}}},
        [](const absl::StatusOr<HttpResponse>& /*response*/) {});
    trouble.Set(Now() + FromSeconds(1.0 / 320));
  });
  if (has_neighbours) trouble.Set(Now());
  return Mean(Play(loop, origin, site, workload, {30, 90}, nullptr),
              &ReadOutcome::age);
}

void ShareAServer() {
  std::future<double> alone = std::async(std::launch::async, AgeOfASite, false);
  const double beside = AgeOfASite(true);
  std::cout << "A site's mean age is " << Seconds(alone.get()) << " alone, and "
            << Seconds(beside)
            << " beside an origin that hangs and one that is crawled.\n"
            << std::endl;
}

}  // namespace
}  // namespace freshet

// Arguments pick among the parts.
int main(int argc, char** argv) try {
  using namespace freshet;
  const std::vector<std::pair<std::string, std::function<void()>>> parts = {
      {"regions", [] { CompareArms(false); }},
      {"common", [] { CompareArms(true); }},
      {"rates", RaiseTheChangeRate},
      {"weights", WeighEdges},
      {"sites", ShareAServer}};
  const Flags chosen(argv + 1, argv + argc);
  PrepareProcess();
  for (const auto& [name, run] : parts) {
    if (chosen.empty() || std::ranges::count(chosen, name) > 0) run();
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
