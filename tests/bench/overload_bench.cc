// Freshet, nginx and Varnish before an origin that collapses under a long
// queue, through five bad moments in a row.
//
// The scenes are a cold start, a purge of everything, a crawler, a flash crowd
// on new pages, and half the workers with a purge and a crawler. Freshet and
// Varnish get notices, the latter as soft purges with grace. nginx has a TTL of
// 1 s for the hot pages.

#include <array>
#include <functional>
#include <iostream>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "base/process.h"
#include "cli/live/deployment.h"
#include "http/client.h"
#include "simulator/text_table.h"
#include "tests/bench/busy_origin.h"
#include "tests/bench/percentile.h"
#include "tests/support/programs.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr size_t kWorkers = 8;
constexpr Duration kServiceTime = 40ms;
constexpr size_t kBreakingPoint = 64;
constexpr size_t kPeersLimit = 32;

constexpr size_t kPages = 400;
constexpr double kReadRate = 800;
constexpr size_t kHotPages = 5;  // Each changes once a second.
constexpr double kHotReadRate = 100;
constexpr Duration kSceneTime = 15s;

struct Scene {
  const char* name;
  bool purges = false;
  double crawl_rate = 0;
  double crowd_rate = 0;  // On 300 pages that nobody has read before.
  size_t workers = kWorkers;
};

// None asks for more than the origin can render within the scene.
constexpr std::array kScenes = {
    Scene{"Cold start"}, Scene{.name = "Purge of everything", .purges = true},
    Scene{.name = "Crawler", .crawl_rate = 150},
    Scene{.name = "Flash crowd", .crowd_rate = 1200},
    Scene{.name = "Capacity halved",
          .purges = true,
          .crawl_rate = 40,
          .workers = kWorkers / 2}};

struct Tally {
  size_t failures = 0;
  size_t peak = 0;
  std::vector<double> waits;
  double hot_age = 0;
  double hot_reads = 0;
};
using Tallies = std::array<Tally, kScenes.size()>;

// How a cache is reached, and told of changes.
struct Cache {
  Address edge;
  Address control = edge;
  std::function<HttpRequest(const std::string& target)> notice = nullptr;
  std::optional<HttpRequest> purge = std::nullopt;
};

// An origin and its readers, on one loop.
class Stage {
 public:
  BaseUrl origin() const { return origin_.url(); }

  Tallies Run(const Cache& cache) {
    edge_ = HttpClient::Plain(loop_, cache.edge);
    const HttpClient control = HttpClient::Plain(loop_, cache.control);
    const auto ignore = [](const absl::StatusOr<HttpResponse>& /*response*/) {};
    const auto reader_of = [this](const char* folder, size_t pages) {
      return [=, this](std::mt19937_64& random) {
        Read(absl::StrCat(folder, random() % pages));
      };
    };
    PoissonTask readers(loop_, 1, reader_of("/page/", kPages));
    PoissonTask hot_readers(loop_, 2, reader_of("/hot/", kHotPages));
    PoissonTask crawler(loop_, 3, reader_of("/archive/", SIZE_MAX));
    PoissonTask crowd(loop_, 4, reader_of("/event/", 300));
    size_t changes = 0;
    Timer editor(loop_, [&] {
      editor.Set(Now() + Duration(1s) / kHotPages);
      const std::string target = absl::StrCat("/hot/", changes++ % kHotPages);
      origin_.Change(target);
      if (cache.notice) control.Fetch(cache.notice(target), ignore);
    });
    Timer director(loop_, [&] {
      if (scenes_begun_ > 0)
        tallies_[scenes_begun_ - 1].peak = origin_.pool().TakePeak();
      if (scenes_begun_ == kScenes.size()) {
        for (PoissonTask* task : {&readers, &hot_readers, &crawler, &crowd})
          task->SetRate(0);
        is_over_ = true;
        if (open_reads_ == 0) loop_.Stop();
        return;
      }
      const Scene& scene = kScenes[scenes_begun_++];
      director.Set(Now() + kSceneTime);
      origin_.pool().set_workers(scene.workers);
      crawler.SetRate(scene.crawl_rate);
      crowd.SetRate(scene.crowd_rate);
      generation_ += scene.purges ? 1 : 0;
      if (scene.purges && cache.purge) control.Fetch(*cache.purge, ignore);
    });
    director.Set(Now());
    editor.Set(Now());
    readers.SetRate(kReadRate);
    hot_readers.SetRate(kHotReadRate);
    loop_.Run();
    return tallies_;
  }

 private:
  void Read(const std::string& target) {
    ++open_reads_;
    edge_->Fetch({.target = target,
                  .headers = {{"X-Generation", absl::StrCat(generation_)}}},
                 [this, target, asked_at = Now(),
                  &tally = tallies_[std::max<size_t>(scenes_begun_, 1) - 1]](
                     const absl::StatusOr<HttpResponse>& response) {
                   tally.waits.push_back(ToSeconds(Now() - asked_at));
                   if (!response.ok() || response->status != 200) {
                     ++tally.failures;
                   } else if (target.starts_with("/hot/")) {
                     ++tally.hot_reads;
                     tally.hot_age +=
                         origin_.AgeOf(target, response->body, asked_at);
                   }
                   if (--open_reads_ == 0 && is_over_) loop_.Stop();
                 });
  }

  EventLoop loop_;
  BusyOrigin origin_{loop_, kWorkers, kServiceTime, kBreakingPoint};
  std::optional<HttpClient> edge_;
  Tallies tallies_;
  size_t scenes_begun_ = 0;
  int generation_ = 0;
  size_t open_reads_ = 0;
  bool is_over_ = false;
};

Tallies RunFreshet(const std::string& budget) {
  Stage stage;
  const Deployment site = OrThrow(Deployment::Start(
      stage.origin(), 1, {"--budget", budget, "--changes", "notified"}));
  return stage.Run({site.agents[0].listen, site.server.admin,
                    [](const std::string& target) {
                      return HttpRequest{
                          "POST",
                          "/api/notify",
                          {},
                          absl::StrCat(R"({"paths": [")", target, "\"]}")};
                    },
                    HttpRequest{"POST", "/api/purge", {}, R"({"all": true})"}});
}

// It has no purge, so a generation in the key stands for one.
Tallies RunNginx(bool is_limited) {
  Stage stage;
  const auto nginx = Proxy::Nginx(absl::StrFormat(
      R"(
      upstream origin { server %s max_conns=%d max_fails=0; keepalive 64; }
      proxy_cache_path @FOLDER@cache keys_zone=pages:16m;
      server {
        listen @LISTEN@ backlog=4096; keepalive_requests 1000000;
        proxy_cache pages; proxy_cache_key $http_x_generation$request_uri;
        proxy_cache_lock on; proxy_cache_use_stale updating error http_503;
        proxy_http_version 1.1; proxy_set_header Connection "";
        proxy_ignore_headers Cache-Control;
        location / { proxy_pass http://origin; proxy_cache_valid 200 1h; }
        location /hot/ { proxy_pass http://origin; proxy_cache_valid 200 1s; }
      })",
      stage.origin().Authority(), is_limited ? kPeersLimit : 0));
  return stage.Run({nginx->address()});
}

// A notice is a soft purge, with grace.
Tallies RunVarnish(bool is_limited) {
  Stage stage;
  const auto varnish =
      Proxy::Varnish(absl::StrFormat(R"(vcl 4.1;
      import purge;
      backend origin { .host = "%s"; .max_connections = %d; }
      sub vcl_recv {
        if (req.method == "BAN") { ban("obj.status != 0"); return (synth(200)); }
        if (req.method == "PURGE") { return (hash); }
      }
      sub soft_purge {
        if (req.method == "PURGE") { purge.soft(0s, 60s, 0s); return (synth(200)); }
      }
      sub vcl_hit { call soft_purge; }
      sub vcl_miss { call soft_purge; }
      sub vcl_backend_response {
        if (beresp.status >= 500 && bereq.is_bgfetch) { return (abandon); }
      })",
                                     stage.origin().Authority(),
                                     is_limited ? kPeersLimit : 100'000),
                     {"-p", "timeout_idle=600", "-p", "thread_pool_min=500"});
  return stage.Run({.edge = varnish->address(),
                    .notice =
                        [](const std::string& target) {
                          return HttpRequest{"PURGE", target};
                        },
                    .purge = HttpRequest{"BAN"}});
}

// One at a time, so that none waits for another's processor.
void Run(const std::string& only) {
  PrepareProcess();
  const std::vector<std::pair<std::string, std::function<Tallies()>>> systems =
      {{"Freshet, budget 20", [] { return RunFreshet("20"); }},
       {"Freshet, auto", [] { return RunFreshet("auto"); }},
       {"nginx", [] { return RunNginx(false); }},
       {"nginx, max_conns", [] { return RunNginx(true); }},
       {"Varnish", [] { return RunVarnish(false); }},
       {"Varnish, max_connections", [] { return RunVarnish(true); }}};
  std::vector<std::pair<std::string, Tallies>> results;
  for (const auto& [system, run] : systems) {
    if (system.starts_with(only)) results.emplace_back(system, run());
  }
  TextTable table({"<SCENE", "<SYSTEM", "READS", "FAILED", "PEAK IN FLIGHT",
                   "P99 WAIT", "HOT PAGES' AGE"});
  for (size_t scene = 0; scene < kScenes.size(); ++scene) {
    for (const auto& [system, tallies] : results) {
      const Tally& tally = tallies[scene];
      table.Add({kScenes[scene].name, system, absl::StrCat(tally.waits.size()),
                 absl::StrCat(tally.failures), absl::StrCat(tally.peak),
                 Seconds(Percentile(tally.waits, 99)),
                 Seconds(tally.hot_age / tally.hot_reads)});
    }
  }
  std::cout << table.ToString();
}

}  // namespace
}  // namespace freshet

// An argument, such as "Freshet", runs only the systems whose names begin so.
int main(int argc, char** argv) try {
  freshet::Run(argc > 1 ? argv[1] : "");
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
