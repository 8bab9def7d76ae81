// How long an unrelated reader waits while a cache of a million pages does its
// largest jobs, beside a quiet spell of the same run.

#include <algorithm>
#include <csignal>
#include <functional>
#include <future>
#include <iostream>
#include <stdexcept>
#include <stop_token>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "base/settings.h"
#include "base/value_parsers.h"
#include "cli/live/deployment.h"
#include "simulator/text_table.h"
#include "tests/bench/scripted_origin.h"
#include "tests/support/http_calls.h"
#include "tests/support/random_text.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr Duration kLeastSpell = 10s;
constexpr size_t kFillers = 32;
constexpr int kRoutes = 1000;

// Half of the pages have the tag cat_c_0, and half cat_c_1.
HttpResponse Answer(absl::string_view target) {
  static const std::string kLarge = RandomText(12'000'000);
  Headers headers = {{"Cache-Control", "max-age=36000"},
                     {"Content-Type", "text/html"}};
  if (absl::StartsWith(target, "/large/"))
    return {200, std::move(headers), kLarge};
  if (size_t page = 0;
      absl::ConsumePrefix(&target, "/page/") && absl::SimpleAtoi(target, &page))
    headers.Add("X-Magento-Tags",
                absl::StrCat("store,cat_c_", page % 2, ",cat_p_", page));
  return {200, std::move(headers), "<html></html>"};
}

void ReadSmallPage(RawSocket& reader, const std::string& target) {
  reader.Send(
      absl::StrCat("GET ", target, " HTTP/1.1\r\nHost: example.com\r\n\r\n"));
  if (!absl::StartsWith(reader.ReadUntil("</html>"), "HTTP/1.1 200"))
    throw std::runtime_error("a read of " + target + " failed");
}

// Reads the pages from `first` on, in steps of `step`.
void Fill(const Address& edge, size_t pages, size_t first, size_t step) {
  std::vector<std::future<void>> fillers(kFillers);
  for (size_t i = 0; i < kFillers; ++i) {
    fillers[i] = std::async(std::launch::async, [=] {
      RawSocket reader(edge);
      for (size_t page = first + i * step; page < pages;
           page += kFillers * step)
        ReadSmallPage(reader, absl::StrCat("/page/", page));
    });
  }
  for (std::future<void>& filler : fillers) filler.get();
}

// Reads with short pauses until it is stopped, and returns the slowest time.
double SlowestRead(const Address& edge, Duration pause,
                   const std::function<std::string()>& next_target,
                   const std::stop_token& stop) {
  RawSocket reader(edge);
  Duration slowest{};
  while (!stop.stop_requested()) {
    const Instant began = Now();
    ReadSmallPage(reader, next_target());
    slowest = std::max(slowest, Now() - began);
    std::this_thread::sleep_for(pause);
  }
  return ToSeconds(slowest);
}

class Spells {
 public:
  Spells(const Daemon& server, const Daemon& edge)
      : server_(server), edge_(edge) {}

  // The first is the quiet one. `job` returns what came of it.
  void Measure(const std::string& name,
               const std::function<std::string()>& job) {
    const double objects = Metric(edge_.admin, "freshet_agent_copies");
    Get(edge_.listen, "/front");
    std::stop_source stop;
    auto hit = std::async(
        std::launch::async, SlowestRead, edge_.listen, 1ms,
        [] { return "/front"; }, stop.get_token());
    auto miss = std::async(
        std::launch::async, SlowestRead, edge_.listen, 20ms,
        [this] { return absl::StrCat("/new/", ++misses_); }, stop.get_token());
    const absl::Cleanup stop_on_error = [&] { stop.request_stop(); };
    const Instant began = Now();
    const std::string outcome = job();
    const Duration took = Now() - began;
    std::this_thread::sleep_for(std::max<Duration>(kLeastSpell - took, 3s));
    stop.request_stop();
    const double slowest = hit.get();
    if (quiet_ == 0) quiet_ = slowest;
    table_.Add({name, Rounded(objects), Seconds(ToSeconds(took)),
                Seconds(slowest), Rounded(slowest / quiet_),
                Seconds(miss.get()), outcome});
  }

  void AwaitPlans(int count) const {
    const double goal = Metric(server_.admin, "freshet_plans_total") + count;
    while (Metric(server_.admin, "freshet_plans_total") < goal)
      std::this_thread::sleep_for(500ms);
  }

  std::string ToString() const { return table_.ToString(); }

 private:
  const Daemon& server_;
  const Daemon& edge_;
  size_t misses_ = 0;
  double quiet_ = 0;
  TextTable table_{{"<DURING", "COPIES", "TOOK", "SLOWEST HIT", "OVER QUIET",
                    "SLOWEST MISS", "<OUTCOME"}};
};

std::string Purge(const Daemon& server, HttpRequest request) {
  return std::string(
      absl::StripAsciiWhitespace(Send(server.admin, std::move(request)).body));
}

std::string CompressLargePages(const Address& edge) {
  int compressed = 0;
  for (const char* page : {"/large/1", "/large/2"}) {
    Get(edge, page);
    for (const char* coding : {"br", "zstd", "gzip"})
      compressed += Get(edge, page, {{"Accept-Encoding", coding}})
                            .headers.Has("Content-Encoding")
                        ? 1
                        : 0;
  }
  return absl::StrCat(compressed, " of 6 compressed");
}

void Run(size_t pages, bool is_one_process) {
  const ScriptedOrigin origin(Answer);
  const Scratch scratch;
  const std::vector<std::string> flags = {
      "--budget",     "1000000",
      "--changes",    "notified",
      "--max-memory", "8GiB",
      "--config",     scratch.Write("freshet.toml", "")};
  const Daemon server =
      OrThrow(is_one_process ? StartServe(origin.url(), flags)
                             : StartServer(origin.url(), flags));
  Daemon agent;
  if (!is_one_process)
    agent = OrThrow(
        StartAgent(origin.url(), server.listen, {"--max-memory", "4GiB"}));
  const Daemon& edge = is_one_process ? server : agent;
  Spells spells(server, edge);

  Fill(edge.listen, pages, 0, 1);
  // Without reads, the next plan is half a minute after this one.
  spells.AwaitPlans(2);
  spells.Measure("A quiet spell", [] { return ""; });
  spells.Measure("A replan", [&] {
    spells.AwaitPlans(1);
    return "";
  });
  spells.Measure("A reload", [&] {
    std::string routes;
    for (int route = 0; route < kRoutes; ++route)
      absl::StrAppend(&routes, "[[route]]\npath = \"/page/*", route,
                      "\"\nweight = 2\n");
    scratch.Write("freshet.toml", routes);
    server.process->Signal(SIGHUP);
    OrThrow(server.process->AwaitLine("reloaded the budget", 60s));
    spells.AwaitPlans(2);
    return absl::StrCat(kRoutes, " routes");
  });
  // So many routes would slow the filling that follows.
  scratch.Write("freshet.toml", "");
  server.process->Signal(SIGHUP);
  spells.Measure("Compression",
                 [&] { return CompressLargePages(edge.listen); });
  spells.Measure("A purge by tag", [&] {
    return Purge(server, {.method = "POST",
                          .target = "/api/purge",
                          .body = R"({"tags": ["cat_c_0"]})"});
  });
  Fill(edge.listen, pages, 0, 2);
  spells.Measure("A purge by pattern", [&] {
    return Purge(
        server,
        {.method = "PURGE",
         .target = "/",
         .headers = {{"X-Magento-Tags-Pattern", "((^|,)cat_c_1(,|$))"}}});
  });
  Fill(edge.listen, pages, 1, 2);
  spells.Measure("A purge of all", [&] {
    return Purge(
        server,
        {.method = "POST", .target = "/api/purge", .body = R"({"all": true})"});
  });
  std::cout << (is_one_process ? "freshet serve" : "A server and an agent")
            << ":\n"
            << spells.ToString() << "\n"
            << std::flush;
}

}  // namespace
}  // namespace freshet

int main(int argc, char** argv) try {
  using namespace freshet;
  int pages = 0;
  std::string only;
  const Command command{
      .name = "./run bench stalls",
      .description =
          "Times unrelated reads during purges, a reload, a replan and "
          "compression.",
      .examples = "  ./run bench stalls --pages 200000 --only serve\n",
      .settings = {{"pages", "N", "How many pages are cached",
                    Into(&pages, Integer(1000, 4'000'000)), "1000000"},
                   {"only", "KIND", "agent or serve; by default both",
                    Into(&only, OneOf<std::string>({{"agent", "agent"},
                                                    {"serve", "serve"}}))}}};
  return RunCommand(command, {argv + 1, argv + argc}, [&] {
    if (only != "serve") Run(pages, false);
    if (only != "agent") Run(pages, true);
    return absl::OkStatus();
  });
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
