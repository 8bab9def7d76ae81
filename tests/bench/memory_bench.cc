// Whether a process keeps to its --max-memory under the loads that hold most,
// and whether it reports what it holds.

#include <atomic>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "cli/live/deployment.h"
#include "simulator/text_table.h"
#include "tests/bench/scripted_origin.h"
#include "tests/support/http_calls.h"
#include "tests/support/random_text.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr size_t kMiB = 1 << 20;

// The target starts with the body's size in KiB, as in /8192/name.
HttpResponse Answer(const std::string& target) {
  static const std::string kText = RandomText(16 * kMiB);
  return {
      200,
      {{"Cache-Control", "max-age=3600"}, {"Content-Type", "application/json"}},
      kText.substr(0, std::stoul(target.substr(1)) << 10)};
}

using Readers = std::vector<std::unique_ptr<RawSocket>>;

void Ask(const Address& edge, const std::string& target, Readers& readers) {
  readers.emplace_back(std::make_unique<RawSocket>(edge))
      ->Send(absl::StrCat("GET ", target,
                          " HTTP/1.1\r\nHost: example.com\r\n\r\n"));
}

// Each load returns how many of its reads failed. The readers that it leaves
// stay connected until it has been measured.

int StallOnHits(const Address& edge, Readers& readers) {
  int failed = 0;
  for (int file = 0; file < 100; ++file) {
    const std::string target = absl::StrCat("/8192/", file);
    Get(edge, target);
    Ask(edge, target, readers);
    failed +=
        absl::StartsWith(readers.back()->ReadHead(), "HTTP/1.1 200") ? 0 : 1;
  }
  return failed;
}

int ReadInEveryCoding(const Address& edge, Readers& /*readers*/) {
  int failed = 0;
  for (const auto& [kib, count] :
       {std::pair(32, 4000), {512, 400}, {4096, 30}}) {
    for (int file = 0; file < count; ++file) {
      for (const char* coding : {"identity", "br", "zstd", "gzip"})
        failed += Get(edge, absl::StrCat("/", kib, "/", file),
                      {{"Accept-Encoding", coding}})
                              .status == 200
                      ? 0
                      : 1;
    }
  }
  return failed;
}

int DownloadSlowly(const Address& edge, Readers& readers) {
  for (int file = 0; file < 70; ++file)
    Ask(edge, absl::StrCat("/15360/", file), readers);
  int failed = 0;
  for (const auto& reader : readers)
    failed += absl::StartsWith(reader->ReadHead(), "HTTP/1.1 200") ? 0 : 1;
  for (int round = 0; round < 200; ++round) {
    for (const auto& reader : readers) reader->ReadSome();
    std::this_thread::sleep_for(50ms);
  }
  return failed;
}

struct Load {
  const char* name;
  size_t limit_mib;
  int (*run)(const Address& edge, Readers& readers);
};

struct Watched {
  const char* name;
  const Daemon* daemon;
  std::vector<std::string> gauges;  // They add up to its reported size.
};

double Mib(const Watched& process, const std::string& field) {
  return static_cast<double>(MemoryKib(*process.daemon->process, field)) / 1024;
}

void Measure(const Load& load, bool is_one_process, TextTable& table) {
  // Otherwise the busy pages would be fetched again at once after the purge.
  std::atomic<bool> has_pages = true;
  const ScriptedOrigin origin([&](const std::string& target) {
    return has_pages ? Answer(target) : HttpResponse{404};
  });
  const std::string limit = absl::StrCat(load.limit_mib, "MiB");
  const std::vector<std::string> flags = {
      "--budget", "10000", "--changes", "notified", "--max-memory", limit};
  const Daemon server =
      OrThrow(is_one_process ? StartServe(origin.url(), flags)
                             : StartServer(origin.url(), flags));
  Daemon agent;
  std::vector<Watched> processes = {
      {"serve",
       &server,
       {"freshet_memory_bytes", "freshet_agent_memory_bytes"}}};
  if (!is_one_process) {
    agent = OrThrow(
        StartAgent(origin.url(), server.listen, {"--max-memory", limit}));
    processes = {{"agent", &agent, {"freshet_agent_memory_bytes"}},
                 {"server", &server, {"freshet_memory_bytes"}}};
  }
  Readers readers;
  const int failed = load.run(processes[0].daemon->listen, readers);
  std::this_thread::sleep_for(2s);
  std::vector<std::vector<std::string>> rows;
  for (const Watched& process : processes) {
    double reported = 0;
    for (const std::string& gauge : process.gauges)
      reported += Metric(process.daemon->admin, gauge) / kMiB;
    rows.push_back(
        {load.name, process.name, Rounded(load.limit_mib),
         Rounded(Mib(process, "VmHWM")),
         Rounded(Mib(process, "VmHWM") / static_cast<double>(load.limit_mib)),
         Rounded(reported / Mib(process, "VmRSS")), Rounded(failed)});
  }
  readers.clear();
  has_pages = false;
  Send(server.admin,
       {.method = "POST", .target = "/api/purge", .body = R"({"all": true})"});
  std::this_thread::sleep_for(3s);
  for (size_t i = 0; i < rows.size(); ++i) {
    rows[i].push_back(Rounded(Mib(processes[i], "VmRSS")));
    table.Add(rows[i]);
  }
}

void Run() {
  TextTable table({"<LOAD", "<PROCESS", "LIMIT, MIB", "PEAK", "OVER LIMIT",
                   "REPORTED OVER RESIDENT", "FAILED READS", "AFTER A PURGE"});
  for (const Load& load : {Load{"Stalled readers", 128, StallOnHits},
                           {"Every coding", 256, ReadInEveryCoding},
                           {"Slow downloads", 128, DownloadSlowly}}) {
    for (const bool is_one_process : {false, true})
      Measure(load, is_one_process, table);
  }
  std::cout << table.ToString();
}

}  // namespace
}  // namespace freshet

int main() try { freshet::Run(); } catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
