// Hits for each second of CPU time, beside nginx's proxy cache and Varnish.

#include <algorithm>
#include <functional>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "cli/live/deployment.h"
#include "cli/live/live_origin.h"
#include "cli/text_table.h"
#include "tests/bench/cpu_time.h"
#include "tests/bench/percentile.h"
#include "tests/support/http_calls.h"

namespace freshet {
namespace {

constexpr size_t kPages = 100;
// A shared machine's speed drifts by a third within a minute. So the caches
// take short turns, and are compared within each round.
constexpr int kRounds = 21;
constexpr int kSecondsInATurn = 1;

// What an edge proxy passes on of a browser's request.
constexpr const char* kScript = R"(
local requests, count = {}, 0
init = function()
  for page = 0, 99 do
    requests[page] = wrk.format("GET", "/page/" .. page, {
      ["User-Agent"] = "Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0",
      ["Accept"] = "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8",
      ["Accept-Language"] = "en-US,en;q=0.5",
      ["X-Forwarded-For"] = "192.0.2." .. page})
  end
end
request = function()
  count = count + 1
  return requests[count % 100]
end
)";

struct Contestant {
  std::string name;
  const ChildProcess* process;
  Address address;
  std::vector<double> costs = {};  // Of a hit in CPU-seconds, by round.
};

std::unique_ptr<Proxy> CachingNginx(const BaseUrl& origin,
                                    const std::string& tuning) {
  return Proxy::Nginx(
      absl::StrCat("proxy_cache_path @FOLDER@cache keys_zone=pages:16m; "
                   "open_file_cache max=1000; ",
                   tuning,
                   " server { listen @LISTEN@; keepalive_requests 100000000; "
                   "location / { proxy_cache pages; proxy_pass ",
                   origin.ToString(), "; } }\n"));
}

void Compare(size_t page_size, TextTable& table) {
  Workload workload = PoissonWorkload(std::vector<PageRates>(kPages), 1, 1);
  for (Page& page : workload.pages) page.size = page_size;
  LoopThread thread;
  LiveOrigin origin(thread.loop(), workload.pages, {});
  OrThrow(origin.Listen());
  const Deployment site = OrThrow(Deployment::Start(
      origin.url(), 1, {"--budget", "1000", "--changes", "notified"}));
  const auto nginx = CachingNginx(origin.url(), "");
  const auto nginx_sendfile =
      CachingNginx(origin.url(), "sendfile on; tcp_nopush on;");
  const auto varnish =
      Proxy::Varnish(absl::StrCat("vcl 4.1; backend origin { .host = \"",
                                  origin.url().Authority(), "\"; }"));
  std::vector<Contestant> contestants = {
      {"Freshet", site.agents[0].process.get(), site.agents[0].listen},
      {"nginx", &nginx->process(), nginx->address()},
      {"nginx, sendfile", &nginx_sendfile->process(),
       nginx_sendfile->address()},
      {"Varnish", &varnish->process(), varnish->address()}};
  const Scratch scratch;
  const std::string script = scratch.Write("pages.lua", kScript);
  // The first round fills the caches.
  for (int round = 0; round <= kRounds; ++round) {
    for (Contestant& one : contestants) {
      const double cost = CpuPerRequest(
          *one.process, kSecondsInATurn,
          {"-c64", "-s", script, "http://" + one.address.ToString()});
      if (round > 0) one.costs.push_back(cost);
    }
    if (Metric(site.agents[0].admin,
               "freshet_agent_requests_total{result=\"hit\"}") == 0) {
      throw std::runtime_error("the agent counted no hit");
    }
  }
  thread.Join();
  for (const Contestant& one : contestants) {
    std::vector<double> ratios(kRounds);
    std::ranges::transform(one.costs, contestants[0].costs, ratios.begin(),
                           std::divides());
    const double cost = Percentile(one.costs, 50);
    table.Add({absl::StrCat(page_size >> 10, " KiB"), one.name,
               Rounded(1 / cost), Rounded(1e6 * cost),
               Rounded(Percentile(ratios, 50)),
               absl::StrCat(Rounded(Percentile(ratios, 25)), " to ",
                            Rounded(Percentile(ratios, 75)))});
  }
}

}  // namespace

}  // namespace freshet

int main() try {
  freshet::TextTable table({"PAGE", "<CACHE", "HITS/CPU-S", "US EACH",
                            "FRESHET OVER IT", "QUARTILES"});
  for (const size_t page_size : {1 << 10, 16 << 10})
    freshet::Compare(page_size, table);
  std::cout << table.ToString();
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
