// A real cluster in network namespaces, between which packets silently vanish.

#include <array>
#include <atomic>
#include <deque>
#include <iostream>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/substitute.h"
#include "tests/support/busiest_window.h"
#include "tests/support/namespaces.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr int kRounds = 30;
constexpr double kBudget = 30;
constexpr int kBusyPages = 12;
// These change only just before they are purged, and get no notices.
constexpr int kPurgedPages = 6;
constexpr int kPages = kBusyPages + kPurgedPages;

using Hosts = std::vector<int>;
const Hosts kServers = {1, 2, 3};
const Hosts kAgents = {4, 5};
constexpr int kEtcd = 6;

std::string IpOf(int host) { return absl::StrCat("10.0.", host, ".2"); }
Address AdminOf(int host) { return {IpOf(host), 7401}; }
std::string Target(int page) {
  return absl::StrCat(page < kBusyPages ? "/busy/" : "/purged/", page);
}

// Hosts that are each a namespace, joined by this one as their router.
class Network {
 public:
  Network() {
    Shell(
        "echo 1 >/proc/sys/net/ipv4/ip_forward; ip address add 10.0.0.1/32 dev "
        "lo; "
        "for kind in all default; do echo 0 "
        ">/proc/sys/net/ipv4/conf/$kind/rp_filter; done");
  }

  void Start(int host, std::vector<std::string> command) {
    command.insert(
        command.begin(),
        {"unshare", "-n", "sh", "-c",
         "PATH=$PATH:/usr/sbin; echo is apart; until ip route get 10.0.0.1 "
         ">/dev/null 2>&1; do sleep 0.05; done; exec \"$@\"",
         "sh"});
    const auto& process =
        processes_.emplace_back(OrThrow(ChildProcess::Start(command)));
    OrThrow(process->AwaitLine("is apart", 30s));
    Shell(absl::Substitute(
        "ip link add name to$0 type veth peer name wire netns $1; ip address "
        "add 10.0.$0.1/24 dev to$0; ip link set to$0 up; "
        "nsenter -t $1 -n sh -ec 'ip link set lo up; ip address add "
        "10.0.$0.2/24 dev wire; ip link set wire up; ip route add default via "
        "10.0.$0.1'",
        host, process->pid()));
  }

  void Drop(const Hosts& senders, const Hosts& receivers) {
    for (const int from : senders) {
      for (const int to : receivers)
        Shell("ip rule add " +
              rules_.emplace_back(absl::StrCat("from ", IpOf(from), " to ",
                                               IpOf(to), " blackhole")));
    }
  }
  void Part(const Hosts& some, const Hosts& others) {
    Drop(some, others);
    Drop(others, some);
  }
  void Heal() {
    for (const std::string& rule : std::exchange(rules_, {}))
      Shell("ip rule delete " + rule);
  }

  std::string Logs() const {
    std::string logs;
    for (const auto& process : processes_)
      absl::StrAppend(&logs, "----\n", process->output());
    return logs;
  }

 private:
  std::vector<std::unique_ptr<ChildProcess>> processes_;
  std::vector<std::string> rules_;
};

// Each page's body is its version.
class Origin {
 public:
  struct Request {
    Instant time;
    std::string sender;
    bool is_for_a_reader;
  };

  Origin()
      : server_(OrThrow(HttpServer::Listen(
            {&thread_.loop()},
            {.address = {"10.0.0.1", 8080},
             .handler = [this](IncomingRequest incoming,
                               const Responder& responder) {
               const std::lock_guard lock(mutex_);
               requests_.push_back({Now(), std::string(incoming.peer),
                                    incoming.request.headers.Has("X-Reader")});
               const int version = incoming.request.target.starts_with("/busy")
                                       ? busy_version
                                       : purged_version;
               responder.Send(
                   HttpResponse{200,
                                {{"Cache-Control", "max-age=3600"}},
                                absl::StrCat(version, std::string(600, ' '))});
             }}))) {}
  ~Origin() { thread_.Join(); }

  std::vector<Instant> Times(
      const std::function<bool(const Request&)>& counts) {
    const std::lock_guard lock(mutex_);
    std::vector<Instant> times;
    for (const Request& request : requests_) {
      if (counts(request)) times.push_back(request.time);
    }
    return times;
  }

  std::atomic<int> busy_version = 1;
  std::atomic<int> purged_version = 1;

 private:
  std::mutex mutex_;
  std::vector<Request> requests_;
  LoopThread thread_;
  std::unique_ptr<HttpServer> server_;
};

// Reads every page in turn at one edge, and fails the test if it breaks a
// promise.
class Reader {
 public:
  explicit Reader(int host)
      : host_(host), thread_([this](const std::stop_token& stop) {
          for (; !stop.stop_requested(); std::this_thread::sleep_for(5ms))
            Read(reads_++ % kPages);
        }) {}

  int host() const { return host_; }
  int reads() const { return reads_; }
  bool HasSeen(int busy_version) const {
    return std::all_of(seen_.begin(), seen_.begin() + kBusyPages,
                       [&](const auto& seen) { return seen >= busy_version; });
  }
  // A purge binds the reads that start from now on.
  void Bind(int purged_version) { least_purged_version_ = purged_version; }

 private:
  void Read(int page) {
    const int least = page < kBusyPages ? 0 : least_purged_version_.load();
    const HttpResponse response =
        Get({IpOf(host_), 7480}, Target(page), {{"X-Reader", "yes"}});
    int version = 0;
    ASSERT_TRUE(response.status == 200 &&
                absl::SimpleAtoi(response.body, &version))
        << "a read failed: " << response.status << " " << response.body;
    EXPECT_GE(version, seen_[page].exchange(version)) << "an edge went back";
    EXPECT_GE(version, least) << "a confirmed purge was undone";
  }

  const int host_;
  std::array<std::atomic<int>, kPages> seen_{};
  std::atomic<int> least_purged_version_ = 0;
  std::atomic<int> reads_ = 0;
  std::jthread thread_;
};

HttpResponse Order(int server, const std::string& route,
                   const std::string& prefix) {
  return Send(
      AdminOf(server),
      {"POST", "/api/" + route, {}, R"({"prefixes": [")" + prefix + "\"]}"});
}

bool IsConnected(int agent) {
  return Metric(AdminOf(agent), "freshet_agent_connected") == 1;
}

bool Settles() {
  return Eventually([] {
    const double revision =
        Metric(AdminOf(kServers[0]), "freshet_cluster_view_revision");
    return std::ranges::all_of(
               kServers,
               [&](int server) {
                 const std::string page = Get(AdminOf(server), "/metrics").body;
                 return MetricIn(page, "freshet_cluster_view_revision") ==
                            revision &&
                        MetricIn(page, "freshet_cluster_members") == 3 &&
                        MetricIn(page, "freshet_cluster_etcd_up") == 1 &&
                        MetricIn(page, "freshet_cluster_cut_off") == 0;
               }) &&
           std::ranges::all_of(kAgents, [&](int agent) {
             return IsConnected(agent) &&
                    Metric(AdminOf(agent), "freshet_agent_view_revision") ==
                        revision;
           });
  });
}

void StartCluster(Network& network, const Scratch& files) {
  const std::string etcd = "http://" + IpOf(kEtcd) + ":2379";
  network.Start(
      kEtcd, {"etcd", "--data-dir", files.PathOf("etcd"),
              "--listen-client-urls", etcd, "--advertise-client-urls", etcd});
  for (const int server : kServers) {
    network.Start(
        server,
        {SiblingProgram("freshet-server"), "--origin", "http://10.0.0.1:8080",
         "--budget", absl::StrCat(kBudget), "--changes", "notified", "--etcd",
         etcd, "--listen", IpOf(server) + ":7400", "--admin",
         AdminOf(server).ToString(), "--allow-unauthenticated"});
  }
  for (const int agent : kAgents) {
    network.Start(
        agent, {SiblingProgram("freshet-agent"), "--server",
                "10.0.1.2:7400,10.0.2.2:7400,10.0.3.2:7400", "--listen",
                IpOf(agent) + ":7480", "--admin", AdminOf(agent).ToString(),
                "--allow-unauthenticated", "--name", IpOf(agent), "--state-dir",
                files.PathOf(IpOf(agent))});
  }
}

// Returns whether the others will take over from the server.
bool Cut(Network& network, int kind, int server) {
  Hosts rest = kServers;
  std::erase(rest, server);
  rest.push_back(kEtcd);
  switch (kind) {
    case 0:
      network.Part({server}, kAgents);
      return false;
    case 1:
      network.Drop({server}, {kAgents[0]});
      return false;
    case 2:
      network.Drop(kAgents, {server});
      return false;
    case 3:
      network.Part({server}, {kEtcd});
      return true;
    case 4:
      network.Drop(rest, {server});
      return true;
    default:
      network.Part({server}, rest);
      network.Part({server}, kAgents);
      return true;
  }
}

// Returns whether it was confirmed. It then binds each edge that was in touch
// throughout.
bool Purge(int server, Origin& origin, std::deque<Reader>& readers) {
  const int version = ++origin.purged_version;
  const auto session_of = [](const Reader& reader) {
    return IsConnected(reader.host())
               ? Metric(AdminOf(reader.host()), "freshet_agent_sessions_total")
               : 0;
  };
  std::vector<double> before;
  std::ranges::transform(readers, std::back_inserter(before), session_of);
  const HttpResponse reply = Order(server, "purge", "/purged/");
  for (size_t index = 0; index < readers.size() && reply.status == 200;
       ++index) {
    Reader& reader = readers[index];
    if (before[index] > 0 && before[index] == session_of(reader) &&
        !absl::StrContains(reply.body, IpOf(reader.host())))
      reader.Bind(version);
  }
  return reply.status == 200;
}

void ExpectLoadWithinBounds(Origin& origin) {
  const auto busiest =
      [&](const std::function<bool(const Origin::Request&)>& counts) {
        return static_cast<double>(BusiestWindow(origin.Times(counts), 10s));
      };
  const double of_servers = busiest([](const Origin::Request& request) {
    return !request.is_for_a_reader && request.sender < IpOf(kAgents[0]);
  });
  const double refreshes = busiest(
      [](const Origin::Request& request) { return !request.is_for_a_reader; });
  const double all =
      busiest([](const Origin::Request& /*request*/) { return true; });
  std::cout << "In the busiest 10 s, over the budget: the servers' refreshes "
            << of_servers / (10 * kBudget) << ", with the agents' "
            << refreshes / (10 * kBudget) << ", and with first reads "
            << all / (10 * kBudget) << ".\n";
  // A cut-off server's share may be spent twice for 2.5 s.
  EXPECT_LE(of_servers, 11 * kBudget + 2.5 * kBudget / 3);
  EXPECT_GT(of_servers, 8 * kBudget);
  EXPECT_LE(refreshes, 2 * 11 * kBudget);
}

TEST(PartitionTest, ThePromisesHoldWhilePacketsVanish) {
  if (!RunsInNamespaces()) return;
  const Scratch files;
  Network network;
  Origin origin;
  StartCluster(network, files);
  ASSERT_TRUE(Settles()) << network.Logs();
  std::deque<Reader> readers;
  for (const int agent : kAgents) readers.emplace_back(agent);
  std::atomic<int> notified = kServers[0];
  const std::jthread notifier([&](const std::stop_token& stop) {
    for (; !stop.stop_requested(); std::this_thread::sleep_for(100ms)) {
      ++origin.busy_version;
      Order(notified, "notify", "/busy/");
    }
  });
  const auto turns_fresh = [&] {
    return Eventually([&, goal = origin.busy_version + 1] {
      return std::ranges::all_of(
          readers, [&](const Reader& reader) { return reader.HasSeen(goal); });
    });
  };
  int confirmed = 0;
  for (int round = 0; round < kRounds && !HasFailure(); ++round) {
    SCOPED_TRACE(absl::StrCat("round ", round));
    const int victim = kServers[(round + round / 6) % 3];
    notified = victim % 3 + 1;
    ASSERT_TRUE(turns_fresh());
    const bool is_replaced = Cut(network, round % 6, victim);
    const Instant cut_at = Now();
    // Every other purge comes before anybody has noticed the cut.
    bool is_confirmed = round / 6 % 2 == 0 && Purge(notified, origin, readers);
    ASSERT_TRUE(Eventually([&] {
      return is_replaced
                 ? Metric(AdminOf(notified), "freshet_cluster_members") == 2
                 : !IsConnected(kAgents[0]);
    }));
    const Instant replaced_at = Now();
    if (!is_confirmed) is_confirmed = Purge(notified, origin, readers);
    EXPECT_TRUE(turns_fresh());
    std::this_thread::sleep_until(cut_at + 5s);
    if (is_replaced) {
      EXPECT_THAT(origin.Times([&](const Origin::Request& request) {
        return request.sender == IpOf(victim) &&
               request.time > replaced_at + 1s;
      }),
                  testing::IsEmpty())
          << "a server went on spending a share that others had taken over";
    }
    network.Heal();
    ASSERT_TRUE(Settles()) << network.Logs();
    if (!is_confirmed) continue;
    ++confirmed;
    for (Reader& reader : readers) reader.Bind(origin.purged_version);
  }
  EXPECT_TRUE(turns_fresh());
  std::cout << readers[0].reads() + readers[1].reads() << " reads and "
            << confirmed << " confirmed purges.\n";
  EXPECT_GE(confirmed, kRounds * 2 / 3);
  ExpectLoadWithinBounds(origin);
}

}  // namespace
}  // namespace freshet
