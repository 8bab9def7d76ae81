// How soon a miss's first byte comes, and how long large cold files take,
// beside nginx.

#include <algorithm>
#include <functional>
#include <future>
#include <iostream>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "base/event_loop.h"
#include "cli/live/deployment.h"
#include "simulator/text_table.h"
#include "tests/bench/percentile.h"
#include "tests/support/programs.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr size_t kMiB = 1 << 20;
constexpr size_t kFiles = 40;
constexpr size_t kFileMiB = 15;
constexpr size_t kPageStart = 20'000;
constexpr int kRounds = 5;
constexpr int kPagesInARound = 20;

// A page has 20 KB at once, and the rest after a pause.
void Serve(RawSocket& socket) {
  static const std::string kPiece(kMiB, 'x');
  for (std::string head; !(head = socket.ReadHead()).empty();) {
    const bool is_file = absl::StartsWith(head, "GET /file/");
    socket.Send(
        absl::StrCat("HTTP/1.1 200 OK\r\nCache-Control: "
                     "max-age=600\r\nConnection: close\r\nContent-Length: ",
                     is_file ? kFileMiB * kMiB : kPageStart + 1, "\r\n\r\n",
                     kPiece.substr(0, is_file ? 0 : kPageStart)));
    if (!is_file) std::this_thread::sleep_for(100ms);
    for (size_t i = 0; i < (is_file ? kFileMiB : 1); ++i)
      socket.Send(is_file ? absl::string_view(kPiece) : "x");
  }
}

// Returns the seconds to the first byte of the body.
double Read(const Address& cache, const std::string& target, size_t expected) {
  RawSocket reader(cache);
  const Instant start = Now();
  reader.Send(absl::StrCat(
      "GET ", target,
      " HTTP/1.1\r\nHost: example.com\r\nConnection: close\r\n\r\n"));
  reader.ReadHead();
  size_t size = reader.ReadSome().size();
  const double seconds = ToSeconds(Now() - start);
  for (std::string piece; !(piece = reader.ReadSome()).empty();)
    size += piece.size();
  if (size != expected)
    throw std::runtime_error(absl::StrCat(target, " had ", size, " bytes"));
  return seconds;
}

struct Times {
  void AddRound(const Address& cache, int round) {
    std::vector<double> pages(kPagesInARound);
    for (int page = 0; page < kPagesInARound; ++page)
      pages[page] =
          Read(cache, absl::StrCat("/page/", round, "/", page), kPageStart + 1);
    first_bytes.push_back(Percentile(pages, 50));
    const Instant start = Now();
    std::vector<std::future<double>> reads(kFiles);
    for (size_t file = 0; file < kFiles; ++file)
      reads[file] =
          std::async(std::launch::async, Read, cache,
                     absl::StrCat("/file/", round, "/", file), kFileMiB * kMiB);
    for (std::future<double>& read : reads) read.get();
    files.push_back(ToSeconds(Now() - start));
  }

  // By round.
  std::vector<double> first_bytes;
  std::vector<double> files;
};

void Run() {
  const RawServer origin(Serve);
  const Daemon server = OrThrow(
      StartServer(origin.url(), {"--budget", "20", "--max-memory", "128MiB"}));
  const Daemon agent = OrThrow(
      StartAgent(origin.url(), server.listen, {"--max-memory", "128MiB"}));
  const Daemon serve = OrThrow(
      StartServe(origin.url(), {"--budget", "20", "--max-memory", "256MiB"}));
  Times ours;
  Times of_serve;
  Times theirs;
  for (int round = 0; round < kRounds; ++round) {
    ours.AddRound(agent.listen, round);
    of_serve.AddRound(serve.listen, round);
    const auto nginx = Proxy::Nginx(
        absl::StrCat("proxy_cache_path @FOLDER@cache keys_zone=pages:1m; "
                     "server { listen @LISTEN@; location / { proxy_cache "
                     "pages; proxy_cache_lock on; proxy_pass http://",
                     origin.url().Authority(), "; } }"));
    theirs.AddRound(nginx->address(), round);
  }
  TextTable table({"<CACHE", "FIRST BYTE", "OVER NGINX (RANGE)",
                   "40 FILES OF 15 MIB", "OVER NGINX (RANGE)"});
  const auto over = [](std::vector<double> times,
                       const std::vector<double>& others) {
    std::ranges::transform(times, others, times.begin(), std::divides());
    return MedianAndSpread(times, 0);
  };
  for (const auto& [name, times] : {std::pair("Freshet", ours),
                                    {"freshet serve", of_serve},
                                    {"nginx", theirs}}) {
    table.Add({name, Seconds(Percentile(times.first_bytes, 50)),
               over(times.first_bytes, theirs.first_bytes),
               Seconds(Percentile(times.files, 50)),
               over(times.files, theirs.files)});
  }
  std::cout << table.ToString()
            << "\nWith limits of 128 MiB, the server peaked at "
            << MemoryKib(*server.process, "VmHWM") / 1024
            << " MiB and the agent at "
            << MemoryKib(*agent.process, "VmHWM") / 1024 << " MiB.\n";
}

}  // namespace
}  // namespace freshet

int main() try { freshet::Run(); } catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
