// Real processes under load, killed and stopped, with an origin that comes and
// goes.

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <csignal>
#include <filesystem>
#include <thread>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "tests/support/site_test.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

class ChaosTest : public SiteTest {
 protected:
  static constexpr int kEdges = 2;
  static constexpr int kPages = 4;

  struct Edge {
    std::mutex mutex;  // Held for a read, and to replace the process.
    std::atomic<int> reads = 0;
    std::atomic<bool> is_doomed = false;
    std::array<bool, kPages> holds{};
    std::array<std::atomic<int>, kPages> seen{};
  };

  void SetUp() override {
    origin_.Run("/page", [this](const HttpRequest& /*request*/,
                                const Responder& responder) {
      responder.Send(origin_is_down_
                         ? TextResponse(503, "down")
                         : HttpResponse{200,
                                        {{"Cache-Control", "max-age=3600"}},
                                        absl::StrCat(version_.load())});
    });
    Start(kEdges, ServerFlags());
    server_flags_ = ServerFlags();
    server_flags_.insert(server_flags_.end(),
                         {"--listen", site_.server.listen.ToString(), "--admin",
                          admin().ToString()});
    for (int edge = 0; edge < kEdges; ++edge)
      Repeat(2ms, [this, edge] { Read(edge); });
    Repeat(20ms, [this, server = admin()] {
      ++version_;
      Send(server, {.method = "POST",
                    .target = "/api/notify",
                    .body = R"({"prefixes": ["/page"]})"});
    });
    Repeat(30ms, [this, server = admin(), number = 0]() mutable {
      const std::string path = absl::StrCat("/published/", ++number);
      const std::string body =
          absl::StrCat(R"({"path": ")", path, R"(", "body": ")", path, R"("})");
      if (Send(server,
               {.method = "POST", .target = "/api/publish", .body = body})
              .status == 200)
        acknowledged_.push_back(path);
    });
  }
  void TearDown() override { load_.clear(); }

  std::vector<std::string> ServerFlags() const {
    return {"--budget", "100",         "--changes",
            "notified", "--state-dir", state_.PathOf("")};
  }

  void Repeat(Duration gap, std::function<void()> task) {
    load_.emplace_back(
        [gap, task = std::move(task)](const std::stop_token& stop) {
          for (; !stop.stop_requested(); std::this_thread::sleep_for(gap))
            task();
        });
  }

  void Read(int index) {
    Edge& state = edges_[index];
    const std::lock_guard lock(state.mutex);
    const int page = state.reads++ % kPages;
    const HttpResponse response =
        Get(edge(index), absl::StrCat("/page?", page));
    int version = 0;
    if (response.status != 200 || !absl::SimpleAtoi(response.body, &version)) {
      EXPECT_TRUE(state.is_doomed || !state.holds[page])
          << response.status << " " << response.body;
      return;
    }
    EXPECT_GE(version, state.seen[page].exchange(version))
        << "edge " << index << " went back";
    state.holds[page] |=
        absl::StrContains(response.headers.Joined("Cache-Status"), "; hit");
  }

  bool ReadsGoOn(int index) {
    return Eventually([this, index, goal = edges_[index].reads + 50] {
      return edges_[index].reads > goal;
    });
  }

  bool EdgeCatchesUp(int index) {
    return Eventually([this, index, goal = version_.load()] {
      return std::ranges::all_of(
          edges_[index].seen, [&](const auto& seen) { return seen >= goal; });
    });
  }

  bool HasServer(int index) const {
    return Metric(site_.agents[index].admin, "freshet_agent_connected") == 1;
  }

  void KillServer(int /*index*/, bool is_long) {
    site_.server.process->Signal(SIGKILL);
    site_.server.process->Wait(30s);
    for (int index = 0; index < kEdges; ++index)
      EXPECT_TRUE(is_long ? EdgeCatchesUp(index) : ReadsGoOn(index));
    site_.server = OrThrow(StartServer(origin_.url(), server_flags_));
  }

  void StopServer(int index, bool is_long) {
    site_.server.process->Signal(SIGSTOP);
    EXPECT_TRUE(is_long ? EdgeCatchesUp(index) : ReadsGoOn(index));
    site_.server.process->Signal(SIGCONT);
  }

  void KillAgent(int index, bool /*is_long*/) {
    Edge& state = edges_[index];
    state.is_doomed = true;
    site_.agents[index].process->Signal(SIGKILL);
    Daemon successor =
        OrThrow(StartAgent(origin_.url(), site_.server.listen, {}));
    const std::lock_guard lock(state.mutex);
    site_.agents[index] = std::move(successor);
    state.holds = {};
    state.is_doomed = false;
  }

  void StopAgent(int index, bool is_long) {
    site_.agents[index].process->Signal(SIGSTOP);
    EXPECT_TRUE(EdgeCatchesUp(1 - index));
    if (is_long) {
      EXPECT_THAT(Post("/api/purge", R"({"paths": ["/other"]})").body,
                  testing::HasSubstr(R"("unconfirmed_agents":[")"));
    }
    site_.agents[index].process->Signal(SIGCONT);
  }

  void FailOrigin(int index, bool is_long) {
    origin_is_down_ = true;
    EXPECT_TRUE(ReadsGoOn(index));
    if (is_long) KillServer(index, false);
    origin_is_down_ = false;
  }

  void RunRound(int round) {
    constexpr std::array kFaults = {
        &ChaosTest::KillServer, &ChaosTest::StopServer, &ChaosTest::KillAgent,
        &ChaosTest::StopAgent, &ChaosTest::FailOrigin};
    (this->*kFaults[round % 5])(round % kEdges, round % 3 == 0);
    AwaitConvergence();
  }

  void AwaitConvergence() {
    for (int index = 0; index < kEdges; ++index) {
      ASSERT_TRUE(Eventually([&] { return HasServer(index); }));
      ASSERT_TRUE(EdgeCatchesUp(index));
    }
  }

  Scratch state_;
  std::vector<std::string> server_flags_;
  std::atomic<int> version_ = 1;
  std::atomic<bool> origin_is_down_ = false;
  std::array<Edge, kEdges> edges_;
  std::vector<std::string> acknowledged_;  // The load's, until it ends.
  std::vector<std::jthread> load_;
};

TEST_F(ChaosTest, FiftyRoundsFailNoHeldReadLoseNoPublishAndEndInAgreement) {
  AwaitConvergence();
  for (int round = 0; round < 50 && !HasFailure(); ++round) {
    SCOPED_TRACE(round);
    RunRound(round);
  }
  load_.clear();
  Post("/api/notify", R"({"prefixes": ["/page"]})");
  for (int page = 0; page < kPages; ++page)
    EXPECT_TRUE(AllEdgesGet(absl::StrCat("/page?", page),
                            absl::StrCat(version_.load())));
  EXPECT_GT(acknowledged_.size(), 50);
  for (const std::string& path : acknowledged_)
    ASSERT_EQ(Get(edge(), path).body, path);
  site_ = {};  // The origin's script uses members of this class.
}

TEST_F(SiteTest, AnAgentThatIsKilledDuringAnOutageDoesNotGoBack) {
  const Scratch notes;
  const auto has_notes = [&] {
    const std::filesystem::directory_iterator files(notes.PathOf(""));
    return std::any_of(begin(files), end(files), [](const auto& file) {
      return !file.path().filename().string().starts_with("sites");
    });
  };
  for (const std::vector<std::string>& flags :
       {std::vector<std::string>(), {"--state-dir", notes.PathOf("")}}) {
    Start(0);
    Daemon agent =
        OrThrow(StartAgent(origin_.url(), site_.server.listen, flags));
    origin_.Serve("/a", "old");
    ASSERT_EQ(Get(agent.listen, "/a").body, "old");
    site_.server.process->Signal(SIGSTOP);
    origin_.Serve("/a", "new");
    ASSERT_TRUE(
        Eventually([&] { return Get(agent.listen, "/a").body == "new"; }));
    agent.process->Signal(SIGKILL);
    agent.process = nullptr;
    site_.server.process->Signal(SIGCONT);
    EXPECT_NE(has_notes(), flags.empty());
    agent = OrThrow(StartAgent(origin_.url(), site_.server.listen, flags));
    EXPECT_EQ(Get(agent.listen, "/a").body, "new");
    EXPECT_TRUE(Eventually([&] { return !has_notes(); }));
  }
}

}  // namespace
}  // namespace freshet
