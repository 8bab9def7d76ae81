// What listeners see beside readers who poll nginx, and what they cost beside
// Nchan's.

#include <atomic>
#include <deque>
#include <iostream>
#include <thread>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "base/process.h"
#include "base/settings.h"
#include "cli/live/deployment.h"
#include "cli/live/event_client.h"
#include "simulator/text_table.h"
#include "tests/bench/cpu_time.h"
#include "tests/bench/percentile.h"
#include "tests/bench/screen_age.h"
#include "tests/bench/scripted_origin.h"
#include "tests/support/http_calls.h"
#include "tests/support/raw_socket.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr int kListeners = 10'000;
constexpr int kEvents = 20;
constexpr int kRounds = 5;

std::string BodyOf(int version) {
  return absl::StrCat(version, std::string(200, ' '));
}

// Listeners to one URL, on a thread of their own.
class Crowd {
 public:
  // Returns once all have had the present version.
  Crowd(const Address& server, const std::string& target) {
    constexpr int kAtOnce = 200;
    for (int count = kAtOnce; count <= kListeners; count += kAtOnce) {
      thread_.Call([&] {
        while (std::ssize(clients_) < count)
          clients_.emplace_back(
              thread_.loop(), server, target,
              [this](absl::string_view /*data*/) { ++deliveries_; });
      });
      Await(count);
    }
  }
  ~Crowd() {
    thread_.Call([this] { clients_.clear(); });
  }

  // Each is published once every listener has the last, so none is skipped.
  void Receive(const std::function<void()>& publish) {
    for (int event = 0; event < kEvents; ++event) {
      const int goal = deliveries_ + kListeners;
      publish();
      Await(goal);
    }
  }

 private:
  void Await(int deliveries) {
    if (!Eventually([&] { return deliveries_ >= deliveries; }))
      throw std::runtime_error("an event did not reach every listener");
  }

  LoopThread thread_;
  std::deque<EventClient> clients_;
  std::atomic<int> deliveries_ = 0;
};

// The slowest of the hits that one reader gets, one after another, meanwhile.
double SlowestHit(const Address& server,
                  const std::function<void()>& meanwhile) {
  double slowest = 0;
  std::jthread reader([&](const std::stop_token& stop) {
    RawSocket socket(server);
    for (; !stop.stop_requested(); std::this_thread::sleep_for(1ms)) {
      const Instant start = Now();
      socket.Send("GET /hit HTTP/1.1\r\nHost: example.com\r\n\r\n");
      socket.ReadUntil("the end");
      slowest = std::max(slowest, ToSeconds(Now() - start));
    }
  });
  meanwhile();
  reader = {};
  return slowest;
}

struct Contestant {
  const char* name;
  Address address;
  std::vector<const ChildProcess*> processes;
  pid_t holder;  // Of the listeners.
  std::function<void()> publish;
  std::vector<double> rates = {};
  double bytes = 0;
  double slowest_hit = 0;

  double Cpu() const {
    double seconds = 0;
    for (const ChildProcess* process : processes)
      seconds += CpuSeconds(*process);
    return seconds;
  }

  void RunRound() {
    const size_t before = MemoryKib(holder, "VmRSS");
    Crowd crowd(address, "/live");
    const double start = Cpu();
    crowd.Receive(publish);
    rates.push_back(kListeners * kEvents / (Cpu() - start));
    // Later rounds reuse memory.
    if (rates.size() == 1)
      bytes = 1024.0 *
              static_cast<double>(MemoryKib(holder, "VmRSS") - before) /
              kListeners;
    slowest_hit = std::max(
        slowest_hit, SlowestHit(address, [&] { crowd.Receive(publish); }));
  }
};

void CompareDeliveries() {
  std::atomic<int> version = 0;
  const ScriptedOrigin origin([&](const std::string& target) {
    return HttpResponse{
        200,
        {{"Cache-Control", "max-age=3600"}, {"Content-Type", "text/plain"}},
        target == "/hit" ? "the end" : BodyOf(version)};
  });
  const Deployment site = OrThrow(Deployment::Start(
      origin.url(), 1, {"--live", "--budget", "100", "--changes", "notified"}));
  const Daemon& agent = site.agents[0];
  const auto nchan = Proxy::Nginx(
      R"(server { listen @LISTEN@ backlog=4096; keepalive_requests 1000000; nchan_channel_id scores;
           location = /live { nchan_subscriber eventsource; nchan_subscriber_first_message -1; }
           location = /publish { nchan_publisher; nchan_message_buffer_length 1; }
           location = /hit { return 200 "the end"; } })",
      "load_module /usr/lib/nginx/modules/ngx_nchan_module.so; master_process "
      "off;\n");
  std::array<Contestant, 2> contestants = {
      Contestant{
          "Nchan",
          nchan->address(),
          {&nchan->process()},
          nchan->process().pid(),
          [&] {
            Send(nchan->address(), {"POST", "/publish", {}, BodyOf(++version)});
          }},
      Contestant{"Freshet",
                 agent.listen,
                 {agent.process.get(), site.server.process.get()},
                 agent.process->pid(),
                 [&] {
                   ++version;
                   Send(site.server.admin,
                        {"POST", "/api/notify", {}, R"({"paths": ["/live"]})"});
                 }}};
  for (Contestant& one : contestants) {
    one.publish();
    Get(one.address, "/hit");
  }
  std::vector<double> ratios;
  for (int round = 0; round < kRounds; ++round) {
    for (Contestant& one : contestants) one.RunRound();
    ratios.push_back(contestants[1].rates.back() / contestants[0].rates.back());
  }
  TextTable table({"<SYSTEM", "DELIVERIES/CPU-S", "A LISTENER", "SLOWEST HIT"});
  for (const Contestant& one : contestants)
    table.Add({one.name, Rounded(Percentile(one.rates, 50)), Bytes(one.bytes),
               Seconds(one.slowest_hit)});
  std::cout << kListeners << " listeners of one page\n"
            << table.ToString() << "Freshet, with its server's time, makes "
            << Rounded(Percentile(ratios, 50)) << " times Nchan's deliveries ("
            << Rounded(std::ranges::min(ratios)) << " to "
            << Rounded(std::ranges::max(ratios)) << " in " << kRounds
            << " rounds).\n";
}

}  // namespace
}  // namespace freshet

int main(int argc, char** argv) try {
  using namespace freshet;
  int seed = 1;
  std::string part;
  const Command command{
      .name = "./run bench live",
      .description =
          "Measures listeners: the age of their screens, and their cost. It "
          "takes three minutes.",
      .examples = "  ./run bench live --part cost\n",
      .settings = {{"seed", "N", "Picks the pages' rates and changes",
                    Into(&seed, Integer(0, 1'000'000)), "1"},
                   {"part", "NAME", "age, cost or both",
                    Into(&part, OneOf<std::string>({{"age", "age"},
                                                    {"cost", "cost"},
                                                    {"both", "both"}})),
                    "both"}}};
  return RunCommand(command, {argv + 1, argv + argc}, [&] {
    PrepareProcess();
    if (part != "cost") CompareScreenAges(seed);
    if (part != "age") CompareDeliveries();
    return absl::OkStatus();
  });
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
