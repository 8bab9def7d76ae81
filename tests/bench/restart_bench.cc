// Restarts and reads from disk, of `freshet serve` and of nginx's disk cache.
//
// The reads from disk come from files in the kernel's cache. Freshet also takes
// each page into its memory and its plan, and evicts another.

#include <fcntl.h>
#include <unistd.h>

#include <csignal>
#include <iostream>
#include <mutex>
#include <random>
#include <thread>

#include "absl/strings/str_cat.h"
#include "cli/live/deployment.h"
#include "server/store/copy_file.h"
#include "simulator/text_table.h"
#include "tests/bench/cpu_time.h"
#include "tests/bench/paced_client.h"
#include "tests/bench/percentile.h"
#include "tests/bench/scripted_origin.h"
#include "tests/support/http_calls.h"
#include "tests/support/most_within.h"
#include "tests/support/raw_socket.h"
#include "tests/support/steady_readers.h"
#include "tests/support/supervisor.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr int kBudget = 20;

std::string TargetOf(size_t page) { return absl::StrCat("/pages/", page); }

std::vector<std::string> FreshetCommand(const BaseUrl& origin,
                                        const Scratch& folder,
                                        const std::string& memory) {
  return {SiblingProgram("freshet"),
          "serve",
          "--origin",
          origin.ToString(),
          "--budget",
          absl::StrCat(kBudget),
          "--admin",
          "127.0.0.1:0",
          "--state-dir",
          folder.PathOf(""),
          "--max-memory",
          memory,
          "--max-disk",
          "4GiB"};
}

std::vector<std::string> NginxCommand(const BaseUrl& origin,
                                      const Scratch& folder,
                                      const Address& address) {
  std::string config =
      "pid pid; error_log stderr; events { worker_connections 4096; }\nhttp "
      "{\n";
  for (const char* kind : {"client_body", "proxy", "fastcgi", "uwsgi", "scgi"})
    absl::StrAppend(&config, kind, "_temp_path ", kind, ";\n");
  absl::StrAppend(&config, R"(
    access_log off; sendfile on; keepalive_requests 1000000;
    proxy_cache_path cache levels=1:2 keys_zone=pages:16m inactive=1d use_temp_path=off;
    server {
      listen )",
                  address.ToString(), R"( backlog=4096;
      location / {
        proxy_pass )",
                  origin.ToString(), R"(;
        proxy_cache pages; proxy_cache_lock on; proxy_cache_use_stale error timeout updating;
      }
    }})");
  return {"/usr/sbin/nginx",
          "-e",
          "stderr",
          "-p",
          folder.PathOf(""),
          "-c",
          folder.Write("config", config + "\ndaemon off;\n")};
}

// One cache before an origin of its own, on a socket that outlasts its
// restarts.
class Contestant {
 public:
  Contestant(bool is_freshet, size_t page_bytes, const std::string& memory)
      : is_freshet_(is_freshet) {
    origin_.emplace([this, page_bytes](const std::string& target) {
      const std::lock_guard lock(mutex_);
      requests_.push_back(Now());
      std::string body = target;
      body.resize(page_bytes, ' ');
      return HttpResponse{200,
                          {{"Cache-Control", "max-age=3600"},
                           {"Content-Type", "application/octet-stream"}},
                          body};
    });
    supervisor_.emplace(
        address_, is_freshet ? FreshetCommand(origin_->url(), folder_, memory)
                             : NginxCommand(origin_->url(), folder_, address_));
  }

  std::string name() const { return is_freshet_ ? "Freshet" : "nginx"; }
  const Address& address() const { return address_; }
  double cpu_seconds() const { return CpuSeconds(supervisor_->process()); }

  // Each in its own way of letting requests finish.
  void Restart() { supervisor_->Restart(is_freshet_ ? SIGTERM : SIGQUIT); }
  void StopOrigin() { origin_.reset(); }
  std::vector<Instant> TakeOriginRequests() {
    const std::lock_guard lock(mutex_);
    return std::exchange(requests_, {});
  }

  // Throws unless each is served.
  std::vector<double> ReadAll(size_t pages) const {
    return PacedLatencies(address_, 1000, pages, [page = size_t{0}]() mutable {
      return absl::StrCat("GET ", TargetOf(page++),
                          " HTTP/1.1\r\nHost: example.com\r\n\r\n");
    });
  }

 private:
  const bool is_freshet_;
  const Address address_ = FreeAddress();
  Scratch folder_;
  std::mutex mutex_;
  std::vector<Instant> requests_;
  std::optional<ScriptedOrigin> origin_;
  std::optional<Supervisor> supervisor_;
};

void RestartUnderLoad() {
  constexpr size_t kPages = 5000;
  TextTable table({"<SYSTEM", "READS", "FAILED", "SLOWEST",
                   "MOST ORIGIN REQUESTS IN 10 S",
                   "SERVED WITH THE ORIGIN DOWN"});
  for (const bool is_freshet : {true, false}) {
    Contestant cache(is_freshet, 10 << 10, "1GiB");
    cache.ReadAll(kPages);
    cache.TakeOriginRequests();
    SteadyReaders readers(cache.address(), 1000,
                          [random = std::mt19937(1)]() mutable {
                            return TargetOf(random() % kPages);
                          });
    std::this_thread::sleep_for(15s);
    cache.Restart();
    std::this_thread::sleep_for(15s);
    readers.Stop();
    cache.StopOrigin();
    cache.Restart();
    int served = 0;
    for (size_t page = 0; page < kPages; ++page)
      served += Get(cache.address(), TargetOf(page))
                        .body.starts_with(TargetOf(page) + " ")
                    ? 1
                    : 0;
    table.Add({cache.name(), absl::StrCat(readers.sent()),
               absl::StrCat(readers.failed()),
               Seconds(ToSeconds(readers.slowest())),
               absl::StrCat(MostWithin(cache.TakeOriginRequests(), 10s)),
               absl::StrCat(served, " of ", kPages)});
  }
  std::cout << "A restart under 1,000 reads a second. The budget allows "
            << 11 * kBudget << " requests in 10 s.\n"
            << table.ToString() << std::endl;
}

void ReadFromDisk() {
  constexpr size_t kPages = 20'480;
  TextTable table({"<SYSTEM", "CPU TIME FOR A READ", "MEDIAN", "P99"});
  std::vector<double> costs;
  for (const bool is_freshet : {true, false}) {
    Contestant cache(is_freshet, 32 << 10, "64MiB");
    cache.ReadAll(kPages);
    cache.StopOrigin();
    const double before = cache.cpu_seconds();
    const std::vector<double> latencies = cache.ReadAll(kPages);
    costs.push_back((cache.cpu_seconds() - before) / kPages);
    table.Add({cache.name(), Seconds(costs.back()),
               Seconds(Percentile(latencies, 50)),
               Seconds(Percentile(latencies, 99))});
  }
  std::cout << "All of 640 MiB is served from 64 MiB of memory, with the "
               "origin down.\n"
            << table.ToString() << "A read from disk takes "
            << Rounded(costs[0] / costs[1]) << " times nginx's CPU time.\n"
            << std::endl;
}

// Repeats the file's one copy under other URLs, and takes it out of the page
// cache.
void Multiply(const std::string& path, size_t copies) {
  {
    CopyFile file = OrThrow(CopyFile::Open(path));
    CopyFile::Marks marks = OrThrow(file.ReadMarks());
    std::optional<DiskCopy> first =
        OrThrow(file.Find({"example.com", TargetOf(0)}, {}, 0));
    if (!first) throw std::runtime_error("no copy was kept");
    for (size_t page = 1; page < copies; ++page) {
      first->key.url.target = TargetOf(page);
      OrThrow(file.Put(first->key, first->copy, ++marks.change));
      if (page % 100'000 == 0) OrThrow(file.Commit(marks, false));
    }
    OrThrow(file.Commit(marks, true));
  }
  posix_fadvise(Descriptor(open(path.c_str(), O_RDONLY | O_CLOEXEC)).get(), 0,
                0, POSIX_FADV_DONTNEED);
}

void StartWithMany() {
  constexpr size_t kCopies = 1'000'000;
  const Scratch folder;
  const std::vector<std::string> flags = {"--state-dir", folder.PathOf(""),
                                          "--max-disk", "4GiB"};
  {
    const ScriptedOrigin origin([](const std::string& /*target*/) {
      return HttpResponse{
          200, {{"Cache-Control", "max-age=3600"}}, std::string(500, ' ')};
    });
    Get(OrThrow(StartServe(origin.url(), flags)).listen, TargetOf(0));
  }
  Multiply(folder.PathOf("copies.sqlite"), kCopies);
  const Instant start = Now();
  const Daemon freshet = OrThrow(StartServe({.address = FreeAddress()}, flags));
  if (Get(freshet.listen, TargetOf(kCopies / 2)).status != 200)
    throw std::runtime_error("not served: " + freshet.process->output());
  std::cout << "With a million copies on disk, the first is served "
            << Seconds(ToSeconds(Now() - start)) << " after the start."
            << std::endl;
}

}  // namespace
}  // namespace freshet

int main() try {
  freshet::RestartUnderLoad();
  freshet::ReadFromDisk();
  freshet::StartWithMany();
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
