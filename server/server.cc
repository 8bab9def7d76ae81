// Connects the Coordinator to a real clock, origin and agents. One loop owns
// all state; plans are made on a second thread, and gRPC's threads only post.

#include "server/server.h"

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "freshet/v1/edge.pb.h"
#include "net/http/server.h"
#include "net/process/event_loop.h"
#include "net/process/log.h"
#include "net/stream/rpc_server.h"
#include "server/admin.h"
#include "server/control_service.h"
#include "server/coordinator.h"
#include "server/explanation.h"
#include "server/state_store.h"

namespace freshet {
namespace {

constexpr size_t kLargestAdminBody = 16 << 20;
constexpr Duration kDrainTime = std::chrono::seconds(3);
// A version is an epoch, in milliseconds, followed by this many bits of count.
constexpr int kVersionCountBits = 21;

class Server final : public Control {
 public:
  Server(const ServerConfig& config, CoordinatorOptions options)
      : config_(config),
        coordinator_(Now(), std::move(options)),
        admin_(coordinator_, *this, config.soft_purges),
        control_service_(NewControlService(thread_.loop(), *this)),
        timer_(thread_.loop(), [this] { Step(); }) {}

  ~Server() override {
    rpc_server_ = nullptr;  // It needs the loop in order to stop.
    thread_.Join();
    planner_.Join();
  }

  absl::Status Start() {
    absl::StatusOr<HttpClient> origin =
        HttpClient::Create(thread_.loop(), config_.origin);
    if (!origin.ok()) return origin.status();
    origin_ = std::make_unique<HttpClient>(*std::move(origin));

    auto rpc_server = RpcServer::Listen(
        thread_.loop(),
        {.address = config_.listen,
         .on_agent =
             [this](std::shared_ptr<StreamToAgent> stream, std::string peer) {
               Adopt(std::move(stream), std::move(peer));
             },
         .more_services = {control_service_.get()}});
    if (!rpc_server.ok()) return rpc_server.status();
    rpc_server_ = *std::move(rpc_server);

    absl::Status status;
    thread_.Call([&] { status = ListenForAdmin(); });
    if (!status.ok()) return status;
    LogInfo("serving gRPC on ", rpc_server_->address().ToString(),
            " and admin on ", admin_server_->address().ToString(), " for ",
            config_.origin.server.ToString(), ", with a budget of ",
            config_.coordinator.scheduler.budget, " ",
            BudgetUnitName(config_.coordinator.budget_unit), " a second");
    return absl::OkStatus();
  }

  void Drain(std::function<void()> done) {
    admin_server_->Drain(kDrainTime, std::move(done));
  }

  size_t Notify(Selector selector) override {
    StepSoon();
    return coordinator_.Notify(Now(), std::move(selector));
  }

  void Purge(Selector selector,
             std::function<void(PurgeResult)> done) override {
    StepSoon();
    purges_[coordinator_.Purge(Now(), std::move(selector))] = std::move(done);
  }

 private:
  struct AgentLink {
    std::shared_ptr<StreamToAgent> stream;
    std::string name;
  };

  absl::Status ListenForAdmin() {
    auto server = HttpServer::Listen(
        {&thread_.loop()},
        {.address = config_.admin,
         .handler =
             [this](IncomingRequest incoming, const Responder& responder) {
               admin_.Handle(incoming.request, admin_server_->address().port,
                             responder);
             },
         .max_body = kLargestAdminBody});
    if (server.ok()) admin_server_ = std::move(*server);
    return server.status();
  }

  void Adopt(std::shared_ptr<StreamToAgent> stream, std::string peer) {
    const AgentId id = ++last_agent_;
    AgentLink& link = agents_[id] = {std::move(stream), std::move(peer)};
    link.stream->Start(
        {.on_message =
             [this, id](v1::AgentMessage& message) { OnMessage(id, message); },
         .next_message =
             [this, id](v1::ServerMessage& message) {
               return coordinator_.NextMessage(Now(), id, message);
             },
         .on_closed =
             [this, id](const absl::Status& status) {
               LogInfo("agent ", agents_.at(id).name, " left",
                       status.ok() ? "" : ": ", status.message());
               agents_.erase(id);
               coordinator_.OnAgentGone(id);
               StepSoon();
             }});
  }

  void OnMessage(AgentId id, const v1::AgentMessage& message) {
    AgentLink& link = agents_.at(id);
    if (message.has_hello()) {
      link.name = absl::StrCat(message.hello().name().substr(0, 200), " at ",
                               link.name);
      LogInfo("agent ", link.name, " joined");
    }
    const absl::Status status = coordinator_.OnAgentMessage(Now(), id, message);
    if (!status.ok()) link.stream->Close(status);
    StepSoon();
  }

  // Lets the events that are already waiting share one step, and one batch.
  void StepSoon() {
    if (std::exchange(step_is_posted_, true)) return;
    thread_.loop().Post([this] {
      step_is_posted_ = false;
      Step();
    });
  }

  void Step() {
    const Instant now = Now();
    Coordinator::Actions actions = coordinator_.Poll(now);
    for (OriginFetch& fetch : actions.fetches) Fetch(std::move(fetch));
    for (const AgentId id : actions.agents_with_news)
      agents_.at(id).stream->Flush();
    for (FinishedPurge& purge : actions.finished_purges) {
      if (const auto& names = purge.result.unconfirmed_agents; !names.empty()) {
        purge_warning_.Log(
            now, "a purge was not confirmed by " + absl::StrJoin(names, ", "));
      }
      purges_.extract(purge.id).mapped()(std::move(purge.result));
    }
    for (const std::string& failure : actions.fetch_failures) {
      fetch_warning_.Log(now, failure);
    }
    if (actions.plan_job) Replan(*std::move(actions.plan_job));
    if (actions.wake_at <= now) return StepSoon();
    timer_.Set(actions.wake_at);
  }

  void Fetch(OriginFetch fetch) {
    for (const auto& [name, value] : config_.origin_headers) {
      fetch.request.headers.Set(name, value);
    }
    origin_->Fetch(
        std::move(fetch.request),
        [this, id = fetch.id](absl::StatusOr<HttpResponse> response) {
          coordinator_.OnFetchDone(Now(), absl::Now(), id, std::move(response));
          StepSoon();
        },
        {.max_body = config_.max_object_size,
         .body_patience =
             [lifetime = fetch.default_lifetime](const HttpResponse& head) {
               return BodyPatience(
                   head, {.time = absl::Now(), .default_lifetime = lifetime});
             }});
  }

  void Replan(PlanJob job) {
    planner_.loop().Post([this, job = std::move(job)] {
      thread_.loop().Post([this, plan = job.Run()]() mutable {
        coordinator_.OnPlan(std::move(plan));
        const std::string warning = UnmetRulesWarning(
            coordinator_.scheduler().Report(Now()), coordinator_.options());
        if (!warning.empty()) rules_warning_.Log(Now(), warning);
        StepSoon();
      });
    });
  }

  const ServerConfig& config_;
  LoopThread thread_;
  LoopThread planner_;
  Coordinator coordinator_;
  Admin admin_;
  std::shared_ptr<grpc::Service> control_service_;
  Timer timer_;
  std::unique_ptr<HttpClient> origin_;
  std::unique_ptr<HttpServer> admin_server_;
  std::unique_ptr<RpcServer> rpc_server_;

  absl::flat_hash_map<AgentId, AgentLink> agents_;
  absl::flat_hash_map<PurgeId, std::function<void(PurgeResult)>> purges_;
  AgentId last_agent_ = 0;
  bool step_is_posted_ = false;
  ThrottledWarning fetch_warning_;
  ThrottledWarning purge_warning_;
  ThrottledWarning rules_warning_;
};

}  // namespace

absl::Status RunServer(const ServerConfig& config) {
  // Without a state file, versions rise across restarts because the clock does.
  absl::StatusOr<int64_t> epoch = absl::ToUnixMillis(absl::Now());
  absl::StatusOr<StateStore> store;
  if (!config.state_dir.empty()) {
    store = StateStore::Open(config.state_dir);
    if (!store.ok()) return store.status();
    epoch = store->NextEpoch(*epoch);
    if (!epoch.ok()) return epoch.status();
  }
  CoordinatorOptions options = config.coordinator;
  options.routes = config.Routes();
  options.first_version = static_cast<uint64_t>(*epoch) << kVersionCountBits;

  EventLoop main_loop;
  Server server(config, std::move(options));
  main_loop.OnStopSignal([&] { server.Drain([&] { main_loop.Stop(); }); });
  if (absl::Status status = server.Start(); !status.ok()) return status;
  main_loop.Run();
  LogInfo("stopping");
  return absl::OkStatus();
}

}  // namespace freshet
