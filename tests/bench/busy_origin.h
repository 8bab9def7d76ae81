#ifndef FRESHET_TESTS_BENCH_BUSY_ORIGIN_H_
#define FRESHET_TESTS_BENCH_BUSY_ORIGIN_H_

#include <cstddef>
#include <functional>
#include <map>
#include <memory>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "base/event_loop.h"
#include "http/server.h"
#include "tests/support/worker_pool.h"

namespace freshet {

// A real HTTP origin with a few workers. Any path is a page, whose body is its
// version. Use it on its loop's thread only.
class BusyOrigin {
 public:
  // It answers 503 at once while `breaking_point` requests are in flight.
  BusyOrigin(EventLoop& loop, size_t workers, Duration service_time,
             size_t breaking_point = SIZE_MAX);

  BaseUrl url() const { return {.address = server_->address()}; }
  WorkerPool& pool() { return pool_; }

  void Change(const std::string& target) { changes_[target].push_back(Now()); }
  // How long that body had been out of date when it was asked for.
  double AgeOf(const std::string& target, const std::string& body,
               Instant asked_at);
  // Of the requests since the last call.
  std::vector<double> TakeLatencies() { return std::exchange(latencies_, {}); }

 private:
  void Handle(const std::string& target, const Responder& responder);
  void SendDue();

  const size_t breaking_point_;
  WorkerPool pool_;
  std::map<std::string, std::vector<Instant>> changes_;
  std::multimap<Instant, std::pair<Responder, HttpResponse>> due_;
  std::vector<double> latencies_;
  Timer timer_;
  std::unique_ptr<HttpServer> server_;
};

// Runs a task at the times of a Poisson process, on a loop.
class PoissonTask {
 public:
  PoissonTask(EventLoop& loop, uint64_t seed,
              std::function<void(std::mt19937_64&)> task)
      : random_(seed),
        task_(std::move(task)),
        timer_(loop, [this] { Run(); }) {}

  void SetRate(double rate);

 private:
  void Run();
  Duration Gap() {
    return FromSeconds(std::exponential_distribution(rate_)(random_));
  }

  std::mt19937_64 random_;
  const std::function<void(std::mt19937_64&)> task_;
  double rate_ = 0;
  Instant next_ = kNever;
  Timer timer_;
};

}  // namespace freshet

#endif  // FRESHET_TESTS_BENCH_BUSY_ORIGIN_H_
