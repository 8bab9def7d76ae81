#include <unistd.h>

#include <chrono>
#include <iostream>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "base/log.h"
#include "cli/admin_client.h"
#include "cli/commands.h"
#include "cli/live/deployment.h"
#include "cli/live/event_client.h"
#include "cli/live/replay.h"
#include "cli/live/scoreboard.h"
#include "cli/plan_view.h"
#include "simulator/input/recording.h"
#include "simulator/text_table.h"

namespace freshet {
namespace {

constexpr int kAgents = 3;
constexpr Duration kOriginLatency = std::chrono::milliseconds(20);
constexpr double kBuiltInBudget = 12;
// A real log has many pages, and the first read of each costs a request.
constexpr double kReplayBudget = 100;

struct DemoConfig {
  RecordingFiles files;
  double seconds = 0;
  std::optional<double> budget;
  std::string changes;
  std::string planner;
};

absl::StatusOr<Recording> LoadSite(const RecordingFiles& files) {
  if (!files.requests.empty()) return LoadRecording(files, {.on_disk = true});
  if (files.update_rate || !files.changing.empty())
    return absl::InvalidArgumentError(
        "--update-rate and --changing need --requests");
  Recording recording{.workload = ScoreboardWorkload()};
  if (files.request_rate) recording.workload.reads.ScaleTo(*files.request_rate);
  if (!files.updates.empty()) {
    if (absl::Status status = LoadUpdates(files.updates, recording);
        !status.ok())
      return status;
  }
  return recording;
}

class Demo {
 public:
  Demo(const DemoConfig& config, const Workload& workload)
      : config_(config),
        workload_(workload),
        budget_(config.budget.value_or(
            config.files.requests.empty() ? kBuiltInBudget : kReplayBudget)),
        origin_(loop_, workload.pages, kOriginLatency,
                config.files.requests.empty() ? RenderScoreboard : nullptr),
        fetched_(workload.pages.size()),
        ticker_(loop_, [this] { Tick(); }) {}

  absl::Status Run() {
    if (absl::Status status = origin_.Listen(); !status.ok()) return status;
    origin_.OnRequest([this](PageIndex page) { OnOriginRequest(page); });
    const absl::StatusOr<Deployment> deployment = Deployment::Start(
        origin_.url(), kAgents,
        {"--live", "--budget", absl::StrCat(budget_), "--changes",
         config_.changes, "--planner", config_.planner});
    if (!deployment.ok()) return deployment.status();
    admin_ = std::make_unique<HttpClient>(
        HttpClient::Plain(loop_, deployment->server.admin));
    introduction_ = Introduction(*deployment);
    if (!on_terminal_) std::cout << introduction_ << std::flush;

    replay_ = std::make_unique<Replay>(
        loop_, workload_, origin_,
        ReplayOptions{
            .edges = deployment->edges(),
            .seconds = config_.seconds > 0 ? config_.seconds : kInfinity,
            .on_change = config_.changes == "notified"
                             ? NoticeSender(loop_, deployment->server.admin,
                                            workload_.pages)
                             : nullptr,
            .on_read =
                [this](const ReadOutcome& read) {
                  for (AgeMeter* meter : {&total_, &last_second_})
                    meter->RecordRead(read.age, read.waited);
                },
            .on_done = [this] { loop_.Stop(); }});
    if (config_.files.requests.empty()) {
      listener_.emplace(
          loop_, deployment->agents[0].listen,
          workload_.pages[kScoreboard].path,
          [this](absl::string_view html) { on_screen_ = std::string(html); });
      LookAtScreen();
    }
    loop_.OnStopSignal([this] { replay_->Stop(); });
    ticker_.Set(Now() + std::chrono::seconds(1));
    loop_.Run();
    return Conclude();
  }

 private:
  std::string Introduction(const Deployment& deployment) const {
    const std::string url =
        "http://" + deployment.agents[0].listen.ToString() + SafePath();
    return absl::StrCat(
        "An origin with ", workload_.pages.size(), " pages, a server and ",
        kAgents, " agents are running. ",
        config_.files.requests.empty() ? "Open " + url + " in a browser, or try"
                                       : "Try",
        ":\n  curl -i '", url, "'\n  ", SiblingProgram("freshet"),
        " status --admin ", deployment.server.admin.ToString(),
        "\nThe status page is at http://", deployment.server.admin.ToString(),
        "/\nThe edges are at ",
        absl::StrJoin(deployment.agents, " ",
                      [](std::string* text, const Daemon& agent) {
                        absl::StrAppend(text, "http://",
                                        agent.listen.ToString(), "/");
                      }),
        "\nThe agents' metrics are at ",
        absl::StrJoin(deployment.agents, " ",
                      [](std::string* text, const Daemon& agent) {
                        *text += agent.admin.ToString();
                      }),
        "\n\n");
  }

  // Returns a path that has no single quote, since it is printed inside a
  // quoted shell command.
  std::string SafePath() const {
    for (const Page& page : workload_.pages) {
      if (page.path.find('\'') == std::string::npos) return page.path;
    }
    return "/";
  }

  void OnOriginRequest(PageIndex page) {
    for (AgeMeter* meter : {&total_, &last_second_})
      meter->RecordOriginRequest(Now());
    if (!fetched_[page]) ++first_fetches_;
    fetched_[page] = true;
  }

  void LookAtScreen() {
    looker_.Set(Now() + std::chrono::milliseconds(10));
    if (const std::optional<double> age =
            origin_.AgeOfBody(kScoreboard, on_screen_)) {
      for (AgeMeter* meter : {&screen_total_, &screen_last_second_})
        meter->RecordRead(*age, false);
    }
  }

  void Tick() {
    ++ticks_;
    ticker_.Set(Now() + FromSeconds(ticks_ + 1 - replay_->seconds()));
    const Freshness second = std::exchange(last_second_, {}).Summarise(1);
    const Freshness screen =
        std::exchange(screen_last_second_, {}).Summarise(1);
    const std::string line = absl::StrFormat(
        "%3d s  reads %4d/s  origin %3.0f/s of %g  mean age %8s  waited "
        "%5s%s\n",
        ticks_, second.reads, second.origin_rate, budget_,
        Seconds(second.mean_age), Percent(second.wait_share),
        screen.reads == 0 ? "" : "  on screen " + Seconds(screen.mean_age));
    admin_->Fetch(
        {.target = "/api/plan?limit=12"},
        [this, line,
         tick = ticks_](const absl::StatusOr<HttpResponse>& response) {
          const absl::StatusOr<json::object> plan = AdminReply(response);
          if (plan.ok())
            return Show(line, tick, PageTable(ArrayAt(*plan, "objects")));
          Show(line +
                   "The server has stopped answering, so the edges fetch for "
                   "themselves.\n",
               tick, "");
        });
  }

  void Show(const std::string& line, int tick, const std::string& table) const {
    if (on_terminal_) {
      std::cout << "\033[H\033[2J" << introduction_ << line << "\n" << table;
    } else {
      std::cout << line << (tick % 10 == 3 ? "\n" + table + "\n" : "");
    }
    std::cout << std::flush;
  }

  absl::Status Conclude() const {
    const double seconds = replay_->seconds();
    const Freshness total = total_.Summarise(seconds);
    std::cout << absl::StrFormat(
        "\nOver %.0f s: %d reads, %d failed.\n"
        "Origin load: %.1f requests/s against a budget of %g. Of those, %.1f/s "
        "were the first "
        "fetch of a page.\n"
        "Measured age: mean %s, p99 %s. %s of responses were stale; %s of "
        "readers waited.\n",
        seconds, total.reads + replay_->failed_reads(), replay_->failed_reads(),
        total.origin_rate, budget_, first_fetches_ / seconds,
        Seconds(total.mean_age), Seconds(total.p99_age),
        Percent(total.stale_share), Percent(total.wait_share));
    if (listener_)
      std::cout << "The score on a listener's screen was "
                << Seconds(screen_total_.Summarise(seconds).mean_age)
                << " old on average.\n";
    if (replay_->failed_reads() == 0) return absl::OkStatus();
    return absl::UnavailableError("the first read to fail was " +
                                  replay_->first_failure());
  }

  const DemoConfig& config_;
  const Workload& workload_;
  const double budget_;
  const bool on_terminal_ = isatty(STDOUT_FILENO) == 1;
  EventLoop loop_;
  LiveOrigin origin_;
  std::unique_ptr<HttpClient> admin_;
  std::unique_ptr<Replay> replay_;
  std::string introduction_;
  AgeMeter total_;
  AgeMeter last_second_;
  std::vector<bool> fetched_;
  int first_fetches_ = 0;
  int ticks_ = 0;
  Timer ticker_;
  // A listener to the scoreboard, and the age of what it has.
  std::optional<EventClient> listener_;
  std::string on_screen_;
  AgeMeter screen_total_;
  AgeMeter screen_last_second_;
  Timer looker_{loop_, [this] { LookAtScreen(); }};
};

Parser<std::string> OneName(const std::vector<std::string>& names) {
  std::vector<std::pair<std::string, std::string>> choices;
  choices.reserve(names.size());
  for (const std::string& name : names) choices.emplace_back(name, name);
  return OneOf(std::move(choices));
}

}  // namespace

int DemoCommand(Arguments arguments) {
  DemoConfig config;
  Command command{.name = "freshet demo",
                  .description =
                      "Runs an origin, a server and three agents on loopback, "
                      "sends them traffic, "
                      "and measures the age of what comes back.",
                  .examples =
                      "  freshet demo\n"
                      "  freshet demo --requests access.log --updates "
                      "updates.csv --request-rate 1000\n",
                  .settings = RecordingSettings(config.files, false)};
  command.settings.insert(
      command.settings.end(),
      {{"seconds", "N", "How long to run; 0 runs until Ctrl-C",
        Into(&config.seconds, Number(0, 1e6)), "45"},
       {"budget", "N",
        "Origin requests a second; by default 12, or 100 with --requests",
        Into(&config.budget, Number(1e-3, 1e6))},
       {"changes", "HOW", "notified or polled",
        Into(&config.changes, OneName({"notified", "polled"})), "notified"},
       {"planner", "NAME", "refined or heuristic2",
        Into(&config.planner, OneName({"refined", "heuristic2"})), "refined"}});
  return RunCommand(command, std::move(arguments), [&] {
    const absl::StatusOr<Recording> site = LoadSite(config.files);
    if (!site.ok()) return site.status();
    for (const std::string& note : site->notes)
      std::cerr << "note: " << Printable(note) << "\n";
    return Demo(config, site->workload).Run();
  });
}

}  // namespace freshet
