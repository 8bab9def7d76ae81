// A crawler reads ever-new URLs through one agent, beside readers of a few hot
// pages. Memory should level off, and the hot pages should stay.

#include <chrono>
#include <iostream>
#include <thread>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "cli/live/deployment.h"
#include "tests/support/programs.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

constexpr int kUrlsPerSecond = 300;
constexpr int kHotPages = 100;

// Every other page is tiny, so that keys and headers weigh too.
void ServePages(RawSocket& connection) {
  for (int served = 0; !connection.ReadHead().empty(); ++served) {
    const std::string body =
        std::string(served % 2 == 0 ? 100 : 1000 * (served % 32), 'x') + "END";
    connection.Send(absl::StrCat(
        "HTTP/1.1 200 OK\r\nCache-Control: max-age=3600\r\nContent-Length: ",
        body.size(), "\r\n\r\n", body));
  }
}

void Soak(int minutes) {
  const RawServer origin(ServePages);
  const Daemon server = OrThrow(StartServer(
      origin.url(),
      {"--budget", "1000", "--changes", "notified", "--max-memory", "128MiB"}));
  const Daemon agent = OrThrow(
      StartAgent(origin.url(), server.listen, {"--max-memory", "64MiB"}));
  RawSocket reader(agent.listen);
  int failed = 0;
  const auto is_hit = [&](const std::string& target) {
    reader.Send(
        absl::StrCat("GET ", target, " HTTP/1.1\r\nHost: example.com\r\n\r\n"));
    const std::string response = reader.ReadUntil("END");
    failed += !absl::StartsWith(response, "HTTP/1.1 200");
    return absl::StrContains(response, "; hit");
  };
  std::cout << "Resident MiB, with limits of 128 for the server and 64 for the "
               "agent.\n"
               "MINUTE     URLS  SERVER  AGENT  HOT MISSES  FAILED\n";
  const auto start = std::chrono::steady_clock::now();
  int urls = 0;
  for (int minute = 0; minute <= minutes; ++minute) {
    int hot_misses = 0;
    while (std::chrono::steady_clock::now() <
           start + std::chrono::minutes(minute)) {
      std::this_thread::sleep_until(
          start + std::chrono::microseconds(1'000'000) * urls / kUrlsPerSecond);
      is_hit(absl::StrCat("/once/", ++urls));
      if (urls % 3 == 0)
        hot_misses += !is_hit(absl::StrCat("/hot/", urls / 3 % kHotPages));
    }
    std::cout << absl::StrFormat("%6d %8d %7d %6d %11d %7d\n", minute, urls,
                                 MemoryKib(*server.process, "VmRSS") >> 10,
                                 MemoryKib(*agent.process, "VmRSS") >> 10,
                                 hot_misses, failed)
              << std::flush;
  }
}

}  // namespace
}  // namespace freshet

int main(int argc, char** argv) try {
  freshet::Soak(argc > 1 ? std::stoi(argv[1]) : 20);
} catch (const std::exception& error) {
  std::cerr << "Usage: soak_bench [MINUTES]\n" << error.what() << "\n";
  return 1;
}
