// Readers who leave, origins that hang, stops, and descriptors that run out.

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/resource.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <deque>
#include <list>
#include <string>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "tests/support/random_text.h"
#include "tests/support/raw_socket.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;
using testing::EndsWith;
using testing::HasSubstr;
using testing::StartsWith;

std::string RequestFor(const std::string& target,
                       const std::string& headers = "") {
  return absl::StrCat("GET ", target, " HTTP/1.1\r\nHost: example.com\r\n",
                      headers, "\r\n");
}

// Its origin says nothing to /hang until it is released, and answers the rest.
class ResilienceTest : public SiteTest {
 protected:
  ~ResilienceTest() override {
    Release();
    site_ = {};
  }

  void StartWith(const std::vector<std::string>& agent_flags = {},
                 const std::vector<std::string>& server_flags = {}) {
    StartFor(raw_origin_.url(), 0, server_flags);
    site_.agents.push_back(OrThrow(
        StartAgent(raw_origin_.url(), site_.server.listen, agent_flags)));
  }

  void Serve(RawSocket& socket) {
    for (std::string head; !(head = socket.ReadHead()).empty();) {
      if (head.find("/hang") != std::string::npos) {
        ++hanging_;
        socket.ReadToEnd();
        --hanging_;
        return;
      }
      if (head.find("/large") != std::string::npos) {
        static const std::string kText = RandomText(2 << 20);
        socket.Send(absl::StrCat(
            "HTTP/1.1 200 OK\r\nCache-Control: max-age=600\r\nContent-Type: "
            "text/html\r\nContent-Length: ",
            kText.size(), "\r\n\r\n", kText));
        continue;
      }
      const bool is_slow = head.find("/slow") != std::string::npos;
      const bool is_private = is_slow && head.starts_with("GET");
      socket.Send(absl::StrCat(
          "HTTP/1.1 200 OK\r\nContent-Length: 4\r\nCache-Control: ",
          is_private ? "private" : "max-age=600", "\r\n\r\npa"));
      if (is_slow) is_released_.wait(false);
      socket.Send("ge");
    }
  }

  void Release() {
    is_released_ = true;
    is_released_.notify_all();
  }

  // The process can open nothing more, while the result lasts.
  static auto WithoutDescriptors(const ChildProcess& process) {
    rlimit usual{};
    prlimit(process.pid(), RLIMIT_NOFILE, nullptr, &usual);
    const rlimit none{3, usual.rlim_max};
    EXPECT_EQ(prlimit(process.pid(), RLIMIT_NOFILE, &none, nullptr), 0);
    return absl::Cleanup([pid = process.pid(), usual] {
      prlimit(pid, RLIMIT_NOFILE, &usual, nullptr);
    });
  }

  ChildProcess& agent() const { return *site_.agents[0].process; }
  ChildProcess& server() const { return *site_.server.process; }
  double AgentMetric(const std::string& series) const {
    return Metric(site_.agents[0].admin, series);
  }

  std::atomic<int> hanging_ = 0;
  std::atomic<bool> is_released_ = false;
  RawServer raw_origin_{[this](RawSocket& socket) { Serve(socket); }};
};

TEST_F(ResilienceTest, WhenReadersLeaveTheirConnectionsAndTheOriginsAreFreed) {
  StartWith({"--max-connections", "20"});
  for (int round = 0; round < 3; ++round) {
    std::deque<RawSocket> readers;
    for (int i = 0; i < 12; ++i) {
      readers.emplace_back(edge()).Send(
          RequestFor(absl::StrCat("/hang/", round, "/", i),
                     i % 2 == 0 ? "" : "Authorization: a\r\n"));
    }
    ASSERT_TRUE(Eventually([&] { return hanging_ == 12; }));
    // One that closes sooner may only have ended its request.
    std::this_thread::sleep_for(150ms);
    readers.clear();
    EXPECT_TRUE(Eventually([&] { return hanging_ == 0; }));
    EXPECT_TRUE(Eventually(
        [&] { return AgentMetric("freshet_agent_waiting_requests") == 0; }));
  }
  EXPECT_EQ(Metric(admin(), "freshet_cancelled_fetches_total"), 18);
}

TEST_F(ResilienceTest, AReaderWhoEndsItsStreamWithItsRequestIsStillAnswered) {
  StartWith();
  for (const char* headers : {"", "Authorization: a\r\n"}) {
    RawSocket reader(edge());
    reader.Send(RequestFor("/a", headers));
    reader.EndSending();
    EXPECT_THAT(reader.ReadToEnd(), EndsWith("page"));
  }
}

TEST_F(ResilienceTest, RequestsThatHangLeaveConnectionsForHitsAndOtherPages) {
  StartWith({"--max-connections", "50"});
  ASSERT_EQ(Get(edge(), "/a").body, "page");
  std::deque<RawSocket> readers;
  for (int i = 1; i <= 40; ++i) {
    readers.emplace_back(edge()).Send(
        RequestFor(absl::StrCat("/hang/", i), "Authorization: a\r\n"));
    ASSERT_TRUE(Eventually([&] { return hanging_ == i; }));
  }
  const HttpResponse refusal = Get(edge(), "/hang/0");
  EXPECT_EQ(refusal.status, 503);
  EXPECT_TRUE(refusal.headers.Has("Retry-After"));
  EXPECT_EQ(AgentMetric(R"(freshet_bounds_reached_total{bound="places"})"), 1);
  EXPECT_EQ(Get(edge(), "/a").body, "page");
  EXPECT_EQ(Get(edge(), "/cold").body, "page");
}

TEST_F(ResilienceTest, ACrowdAtAPageThatIsBeingCompressedEvictsNothing) {
  StartWith({"--max-memory", "128MiB"}, {"--changes", "notified"});
  for (int page = 0; page < 20; ++page)
    Get(edge(), absl::StrCat("/large/", page));
  ASSERT_TRUE(
      Eventually([&] { return AgentMetric("freshet_agent_copies") == 20; }));
  std::list<RawSocket> readers;
  for (int reader = 0; reader < 40; ++reader) readers.emplace_back(edge());
  for (const RawSocket& reader : readers)
    reader.Send(RequestFor("/large/0", "Accept-Encoding: br\r\n"));
  for (RawSocket& reader : readers)
    EXPECT_THAT(reader.ReadHead(), HasSubstr("Content-Encoding: br"));
  EXPECT_EQ(AgentMetric("freshet_agent_evictions_total"), 0);
}

TEST_F(ResilienceTest, AStopLetsAPostAndAPrivateStreamFinish) {
  StartWith();
  RawSocket writer(edge());
  RawSocket reader(edge());
  writer.Send("POST /slow HTTP/1.1\r\nHost: example.com\r\n\r\n");
  reader.Send(RequestFor("/slow/mine"));
  writer.ReadUntil("\r\n\r\npa");
  reader.ReadUntil("\r\n\r\npa");
  server().Signal(SIGTERM);
  agent().Signal(SIGTERM);
  std::this_thread::sleep_for(4s);
  EXPECT_EQ(
      Send(site_.server.admin, {.method = "PURGE", .target = "/a"}).status,
      200);
  Release();
  EXPECT_EQ(writer.ReadUntil("ge"), "ge");
  EXPECT_EQ(reader.ReadUntil("ge"), "ge");
  EXPECT_EQ(agent().Wait(10s), 0);
  EXPECT_EQ(server().Wait(10s), 0);
}

TEST_F(ResilienceTest, AStopWaitsNoLongerThanTheDrainTimeoutOrASecondSignal) {
  StartWith({"--drain-timeout", "100ms"});
  site_.agents.push_back(
      OrThrow(StartAgent(raw_origin_.url(), site_.server.listen)));
  RawSocket first(edge(0));
  RawSocket second(edge(1));
  for (RawSocket* reader : {&first, &second})
    reader->Send(RequestFor("/hang", "Authorization: a\r\n"));
  ASSERT_TRUE(Eventually([&] { return hanging_ == 2; }));
  EXPECT_EQ(agent().Stop(), 0);
  ChildProcess& patient = *site_.agents[1].process;
  patient.Signal(SIGTERM);
  OrThrow(patient.AwaitLine("stopping", 10s));
  EXPECT_EQ(patient.Stop(), 0);
}

TEST_F(ResilienceTest, AServerTakesAgentsAgainOnceItHasDescriptors) {
  StartWith();
  {
    const auto shortage = WithoutDescriptors(server());
    const RawSocket agent(site_.server.listen);
    OrThrow(server().AwaitLine("cannot accept a connection", 10s));
    server().Signal(SIGHUP);
    EXPECT_TRUE(Eventually([&] {
      return absl::StrContains(server().output(), "reloaded") ||
             absl::StrContains(server().output(), "old settings stay");
    }));
  }
  site_.agents.push_back(
      OrThrow(StartAgent(raw_origin_.url(), site_.server.listen)));
  EXPECT_EQ(Get(edge(1), "/a").body, "page");
}

TEST_F(ResilienceTest, AnAgentWithoutDescriptorsOutlivesItsServerAndASighup) {
  StartWith();
  RawSocket reader(edge());
  reader.Send(RequestFor("/a"));
  reader.ReadUntil("page");
  const Address port = site_.server.listen;
  {
    const auto shortage = WithoutDescriptors(agent());
    server().Signal(SIGKILL);
    OrThrow(agent().AwaitLine("lost the server", 10s));
    agent().Signal(SIGHUP);
    OrThrow(agent().AwaitLine("reloaded", 10s));
    std::this_thread::sleep_for(3s);  // It dials several times.
    reader.Send(RequestFor("/a"));
    EXPECT_THAT(reader.ReadUntil("page"), StartsWith("HTTP/1.1 200"));
  }
  site_.server = OrThrow(StartServer(
      raw_origin_.url(), {"--budget", "10", "--listen", port.ToString()}));
  EXPECT_TRUE(
      Eventually([&] { return AgentMetric("freshet_agent_connected") == 1; }));
}

TEST_F(ResilienceTest, AnAgentTakesNoMoreConnectionsThanItHasDescriptorsFor) {
  const auto agent = OrThrow(ChildProcess::Start(
      {"prlimit", "--nofile=100:200", SiblingProgram("freshet-agent"),
       "--origin", raw_origin_.url().ToString(), "--server",
       FreeAddress().ToString(), "--listen", "0", "--admin", "0"}));
  EXPECT_THAT(OrThrow(agent->AwaitLine("the limit of 200 open files", 10s)),
              HasSubstr("room for 75 connections"));
}

}  // namespace
}  // namespace freshet
