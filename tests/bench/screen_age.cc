#include "tests/bench/screen_age.h"

#include <algorithm>
#include <deque>
#include <future>
#include <iostream>

#include "absl/strings/str_cat.h"
#include "cli/live/deployment.h"
#include "cli/live/event_client.h"
#include "cli/live/replay.h"
#include "simulator/text_table.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr PageIndex kPages = 30;
constexpr int kReaders = 400;
constexpr Duration kPollGap = 2s;
constexpr Duration kWarmUp = 15s;
constexpr Duration kMeasured = 45s;

struct Audience {
  Workload workload;             // It has changes, and no reads.
  std::vector<PageIndex> pages;  // The one that each reader has open.
};
struct Result {
  double load = 0;
  double age = 0;
};

// An origin, and a look at every reader's screen 20 times a second.
class Stand {
 public:
  explicit Stand(const Audience& audience)
      : screens(audience.pages.size()),
        audience_(audience),
        origin_(loop, audience.workload.pages, 20ms) {
    OrThrow(origin_.Listen());
  }

  BaseUrl origin() const { return origin_.url(); }
  const std::string& PathOf(size_t reader) const {
    return audience_.workload.pages[audience_.pages[reader]].path;
  }

  Result Run(std::function<void(PageIndex)> on_change) {
    const Instant from = Now() + kWarmUp;
    double requests = 0;
    double ages = 0;
    double looks = 0;
    origin_.OnRequest(
        [&](PageIndex /*page*/) { requests += Now() >= from ? 1 : 0; });
    Timer looker(loop, [&] {
      looker.Set(Now() + 50ms);
      for (size_t reader = 0; reader < screens.size(); ++reader, ++looks)
        ages += origin_.AgeOfBody(audience_.pages[reader], screens[reader])
                    .value_or(kInfinity);
    });
    looker.Set(from);
    const Replay replay(loop, audience_.workload, origin_,
                        {.edges = {},
                         .seconds = ToSeconds(kWarmUp + kMeasured),
                         .on_change = std::move(on_change),
                         .on_done = [&] { loop.Stop(); }});
    loop.Run();
    return {requests / ToSeconds(kMeasured), ages / looks};
  }

  EventLoop loop;
  std::vector<std::string> screens;

 private:
  const Audience& audience_;
  LiveOrigin origin_;
};

// The reader who finds a page expired waits for the new one, which is fresher
// than an update in the background.
Result Poll(const Audience& audience, int ttl) {
  Stand stand(audience);
  const auto nginx = Proxy::Nginx(absl::StrCat(
      "proxy_cache_path @FOLDER@cache keys_zone=pages:1m;\n"
      "server { listen @LISTEN@; location / { proxy_pass ",
      stand.origin().ToString(),
      "; proxy_cache pages; proxy_ignore_headers Cache-Control; "
      "proxy_cache_valid ",
      ttl, "s; proxy_cache_lock on; proxy_cache_use_stale updating; } }"));
  const HttpClient client = HttpClient::Plain(stand.loop, nginx->address());
  std::minstd_rand random;
  std::deque<Timer> timers;
  for (size_t reader = 0; reader < stand.screens.size(); ++reader) {
    timers
        .emplace_back(stand.loop,
                      [&, reader] {
                        timers[reader].Set(Now() + kPollGap);
                        client.Fetch(
                            {.target = stand.PathOf(reader)},
                            [&, reader](absl::StatusOr<HttpResponse> response) {
                              stand.screens[reader] =
                                  OrThrow(std::move(response)).body;
                            });
                      })
        .Set(Now() + kPollGap * (random() % 1000) / 1000);
  }
  return stand.Run(nullptr);
}

Result Listen(const Audience& audience, double budget, bool is_notified) {
  Stand stand(audience);
  const Daemon freshet = OrThrow(StartServe(
      stand.origin(), {"--live", "--budget", absl::StrCat(budget), "--changes",
                       is_notified ? "notified" : "polled"}));
  std::deque<EventClient> listeners;
  for (size_t reader = 0; reader < stand.screens.size(); ++reader)
    listeners.emplace_back(stand.loop, freshet.listen, stand.PathOf(reader),
                           [&, reader](absl::string_view body) {
                             stand.screens[reader] = std::string(body);
                           });
  return stand.Run(is_notified ? NoticeSender(stand.loop, freshet.admin,
                                              audience.workload.pages)
                               : nullptr);
}

}  // namespace

void CompareScreenAges(int seed) {
  std::vector<PageRates> rates = StandardRates(seed);
  std::ranges::sort(rates, std::greater(), &PageRates::request_rate);
  rates.resize(kPages);
  Audience audience;
  double all_reads = 0;
  for (const PageRates& page : rates) all_reads += page.request_rate;
  for (PageIndex page = 0; page < kPages; ++page) {
    const double share = std::exchange(rates[page].request_rate, 0) / all_reads;
    audience.pages.insert(audience.pages.end(), std::lround(kReaders * share),
                          page);
  }
  audience.workload =
      PoissonWorkload(rates, ToSeconds(kWarmUp + kMeasured), seed);

  // One second is the least that nginx takes.
  std::vector<std::future<std::array<Result, 3>>> runs;
  constexpr std::array kTtls = {1, 3};
  runs.reserve(kTtls.size());
  for (const int ttl : kTtls) {
    runs.push_back(std::async(std::launch::async, [&audience, ttl] {
      const Result peer = Poll(audience, ttl);
      auto notified = std::async(std::launch::async, Listen,
                                 std::cref(audience), peer.load, true);
      const Result polled = Listen(audience, peer.load, false);
      return std::array{peer, polled, notified.get()};
    }));
  }
  TextTable table({"<SYSTEM", "ORIGIN/S", "AGE ON SCREEN", "/ NGINX"});
  for (size_t i = 0; i < runs.size(); ++i) {
    const std::array<Result, 3> results = runs[i].get();
    const std::array<std::string, 3> names = {
        absl::StrCat("nginx, TTL ", kTtls[i], " s, readers poll"),
        "Freshet, no notices", "Freshet, notices"};
    for (size_t j = 0; j < results.size(); ++j)
      table.Add({names[j], Rounded(results[j].load), Seconds(results[j].age),
                 Rounded(results[j].age / results[0].age)});
  }
  std::cout << audience.pages.size() << " readers of " << kPages
            << " pages, seed " << seed << "\n"
            << table.ToString() << std::endl;
}

}  // namespace freshet
