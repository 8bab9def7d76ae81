// Connects the Coordinator to a real clock, origin and agents. One loop owns
// all state; plans are made on a second thread, and gRPC's threads only post.

#include "server/server.h"

#include <malloc.h>

#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/string_view.h"
#include "absl/time/clock.h"
#include "base/check.h"
#include "base/memory_limit.h"
#include "http/server.h"
#include "protocol/grpc/rpc_server.h"
#include "protocol/local_stream.h"
#include "protocol/parent/child_port.h"
#include "server/admin/admin.h"
#include "server/admin/control_service.h"
#include "server/admin/explanation.h"
#include "server/cluster/cluster.h"
#include "server/local_control.h"
#include "server/store/saved_state.h"

namespace freshet {
namespace {

// Left to itself, glibc learns to keep blocks of the size that a replan takes,
// and they stay resident between replans.
void ReturnLargeBlocks() {
  mallopt(M_MMAP_THRESHOLD, 512 << 10);
  mallopt(M_TRIM_THRESHOLD, 2 << 20);
}

constexpr Duration kDrainTime = std::chrono::seconds(3);
constexpr Duration kSaveInterval = std::chrono::seconds(10);
constexpr Duration kCurveInterval = std::chrono::seconds(3);
// A wake-up costs as much as a fetch, so timers this close share one.
constexpr Duration kTimerGrain = std::chrono::milliseconds(2);
constexpr ObjectId kSavedAtOnce = 4096;
// A server has one shard at a time, so its id can stay the same.
constexpr ChildPort::ShardId kOwnShard = 1;
// A lease must not run out while one endpoint is tried.
constexpr Duration kMembershipTimeout = Membership::kLease / 3;
constexpr Duration kPageTimeout = std::chrono::seconds(4);

// A reload leaves the listeners as they are, so the new credentials are checked
// against those, not against the new settings.
absl::Status AdaptToRunning(const ServerConfig& running, ServerConfig& fresh) {
  fresh.listen = running.listen;
  fresh.has_rpc_port = running.has_rpc_port;
  fresh.admin = running.admin;
  fresh.tls = running.tls;
  fresh.etcd = running.etcd;
  fresh.advertise = running.advertise;
  if (fresh.site.budget_unit != running.site.budget_unit) {
    return absl::InvalidArgumentError("a new budget unit needs a restart");
  }
  return fresh.Check();
}

class Server final : public RunningServer {
 public:
  Server(const ServerConfig& config, const SiteOptions& options)
      : config_(config),
        coordinator_(Now(), options),
        local_control_(coordinator_, [this] { StepSoon(); }),
        agents_(AsParent()),
        cluster_(NewCluster()),
        access_(config.AllCredentials()),
        admin_(coordinator_, control(), access_, config.soft_purges),
        timer_(thread_.loop(),
               [this] {
                 timer_fired_at_ = Now();
                 Step();
               }),
        save_timer_(thread_.loop(), [this] { SaveSomeObjects(); }),
        sample_timer_(thread_.loop(), [this] { SampleActivity(); }),
        saved_purge_(coordinator_.agents().last_purge()) {
    services_ = {NewControlService(thread_.loop(), control(), access_)};
    if (config.has_local_agent) admin_.AwaitLocalAgent();
    if (!cluster_) return;
    admin_.set_cluster([this] { return cluster_->Report(); });
    services_.push_back(NewPeerService(
        thread_.loop(), access_,
        [this](const v1::PeerRequest& request, const PeerCallback& done) {
          cluster_->OnPeerRequest(request, done);
        }));
  }

  ~Server() override {
    if (cluster_) thread_.Call([&] { cluster_->Stop(); });
    rpc_server_ = nullptr;  // It needs the loop in order to stop.
    thread_.Join();
    planner_.Join();
    cluster_ = nullptr;
    if (persistence_ && admin_server_) {
      persistence_->SaveObjects(
          ObjectsToSave(Now(), coordinator_.site().objects(), 0,
                        coordinator_.site().catalog().id_limit()));
    }
  }

  absl::Status Open(std::optional<SavedState> state) {
    if (absl::Status status = Restore(std::move(state)); !status.ok())
      return status;
    absl::StatusOr<HttpClient> origin =
        HttpClient::Create(thread_.loop(), config_.origin);
    if (!origin.ok()) return origin.status();
    origin_ = std::make_unique<HttpClient>(*std::move(origin));
    absl::Status status =
        config_.has_rpc_port ? ListenForRpcs() : absl::OkStatus();
    if (!status.ok()) return status;
    thread_.Call([&] {
      status = ListenForAdmin();
      if (!status.ok()) return;
      if (cluster_) status = Join();
      StepSoon();
      SampleActivity();
    });
    return status;
  }

  const Address& admin_address() const override {
    return admin_server_->address();
  }
  const Address& rpc_address() const override {
    FRESHET_CHECK(rpc_server_ != nullptr);
    return rpc_server_->address();
  }

  absl::Status Reload(ServerConfig config) override {
    if (absl::Status status = AdaptToRunning(config_, config); !status.ok())
      return status;
    access_.Replace(config.AllCredentials());
    thread_.Call([&] {
      coordinator_.site().Reconfigure(Now(), config.Rules(),
                                      config.site.finds_budget);
      if (cluster_) {
        cluster_->Reconfigure(config);
      } else {
        coordinator_.site().SetBudget(config.BudgetOrCeiling());
      }
      StepSoon();
    });
    LogInfo("reloaded the budget (", config.BudgetText(),
            "), the rules and the tokens; other settings need a restart");
    return absl::OkStatus();
  }

  void Drain(std::function<void()> done) override {
    admin_server_->Drain(kDrainTime, std::move(done));
  }

  std::shared_ptr<StreamToServer> Connect(EventLoop& agents_loop) override {
    const LocalStreams streams = ConnectLocally(agents_loop, thread_.loop());
    thread_.loop().Post([this, stream = streams.servers_end] {
      agents_.Adopt(stream, "this process");
    });
    return streams.agents_end;
  }

  void ShowMetrics(std::function<void(MetricsPage&)> write) override {
    thread_.Call([&] { admin_.set_more_metrics(std::move(write)); });
  }

 private:
  Control& control() {
    return cluster_ ? static_cast<Control&>(*cluster_) : local_control_;
  }

  ChildPort::Parent AsParent() {
    return {
        .shards = [this] { return ServedShards(); },
        .on_message =
            [this](uint64_t /*shard*/, AgentId id,
                   const v1::AgentMessage& message) {
              StepSoon();
              return coordinator_.OnAgentMessage(Now(), id, message);
            },
        .next_message =
            [this](uint64_t /*shard*/, AgentId id, std::string& wire) {
              return coordinator_.NextMessage(Now(), id, wire);
            },
        .on_gone =
            [this](uint64_t /*shard*/, AgentId id) {
              coordinator_.OnAgentGone(id);
              StepSoon();
            },
        .has_more =
            [this](AgentId id) { return coordinator_.agents().HasQueued(id); }};
  }

  absl::StatusOr<ChildPort::Shards> ServedShards() const {
    const ShardTerms& shard = coordinator_.shard();
    if (cluster_ && !shard.view.is_cluster())
      return absl::UnavailableError("it has not joined its cluster yet");
    ChildPort::Shards served{shard.view,
                             std::vector<uint64_t>(shard.view.shards())};
    if (shard.member) served.ids[*shard.member] = kOwnShard;
    return served;
  }

  std::unique_ptr<Cluster> NewCluster() {
    if (!config_.is_clustered()) return nullptr;
    const auto on_view = [this](const ViewNews& news) {
      agents_.DismissShardsBefore(kOwnShard + 1);
      cluster_pages_->SetView(news.view, news.own_index);
      persistence_->ReplaceIndex(news.published);
    };
    return std::make_unique<Cluster>(
        Cluster::Host{thread_.loop(), coordinator_, local_control_, on_view,
                      [this] { StepSoon(); }},
        config_);
  }

  absl::Status Restore(std::optional<SavedState> state) {
    if (cluster_) {
      absl::StatusOr<std::unique_ptr<Etcd>> etcd =
          Etcd::Create(config_.etcd, kPageTimeout);
      if (!etcd.ok()) return etcd.status();
      cluster_pages_ = std::make_shared<EtcdPages>(*std::move(etcd));
      if (absl::Status status =
              state ? state->MovePagesTo(*cluster_pages_) : absl::OkStatus();
          !status.ok())
        return status;
    } else if (!state) {
      return absl::OkStatus();
    }
    thread_.Call([&] {
      persistence_ = std::make_unique<Persistence>(
          thread_.loop(),
          state ? std::optional(std::move(state->store)) : std::nullopt,
          cluster_pages_);
      local_control_.set_persistence(persistence_.get());
      if (!state) return;
      for (const SavedObject& object : state->objects)
        coordinator_.site().Restore(Now(), object);
      persistence_->ReplaceIndex(state->published);
      save_timer_.Set(Now() + kSaveInterval);
    });
    return absl::OkStatus();
  }

  absl::Status ListenForRpcs() {
    RpcServer::Options options{
        .address = config_.listen,
        .tls = config_.tls,
        .admit_agent =
            [this](absl::string_view token) {
              return access_.Check(Right::kSubscribe, token);
            },
        .on_agent =
            [this](std::shared_ptr<StreamToAgent> stream, std::string peer) {
              agents_.Adopt(std::move(stream), std::move(peer));
            }};
    for (const auto& service : services_)
      options.more_services.push_back(service.get());
    auto server = RpcServer::Listen(thread_.loop(), options);
    if (server.ok()) rpc_server_ = std::move(*server);
    return server.status();
  }

  absl::Status ListenForAdmin() {
    auto server = HttpServer::Listen(
        {&thread_.loop()},
        {.address = config_.admin,
         .handler =
             [this](IncomingRequest incoming, const Responder& responder) {
               admin_.Handle(incoming.request, admin_server_->address().port,
                             responder);
             },
         // Room for the largest page in base64, and its headers.
         .max_body = config_.site.rules.max_object_size * 2 + (16 << 20),
         .screen =
             [this](IncomingRequest incoming) {
               return admin_.Screen(incoming);
             }});
    if (server.ok()) admin_server_ = std::move(*server);
    return server.status();
  }

  absl::Status Join() {
    absl::StatusOr<std::unique_ptr<Etcd>> etcd =
        Etcd::Create(config_.etcd, kMembershipTimeout);
    if (etcd.ok())
      cluster_->Join(
          std::move(*etcd),
          config_.advertise.value_or(rpc_server_->address()).ToString());
    return etcd.status();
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
    if (cluster_) {
      // What was restored is not ours to fetch until there is a view.
      if (!cluster_->view().is_cluster()) return;
      cluster_->BeforeStep(now);
    }
    Coordinator::Actions actions = coordinator_.Poll(now);
    for (OriginFetch& fetch : actions.fetches) Fetch(std::move(fetch));
    for (const AgentId id : actions.agents_with_news) agents_.Flush(id);
    for (FinishedPurge& purge : actions.finished_purges)
      local_control_.OnPurgeFinished(now, std::move(purge));
    for (const std::string& failure : actions.warnings.failures)
      fetch_warning_.Log(now, failure);
    for (const std::string& warning : actions.warnings.refresh_mismatches)
      mismatch_warning_.Log(now, warning);
    for (const std::string& warning : actions.warnings.false_validators)
      validator_warning_.Log(now, warning);
    if (const PurgeId last = coordinator_.agents().last_purge();
        persistence_ && last != saved_purge_) {
      persistence_->SaveLastPurge(saved_purge_ = last, [] {});
    }
    if (actions.plan_job) Replan(*std::move(actions.plan_job));
    if (actions.wake_at <= now) return StepSoon();
    timer_.Set(std::max(actions.wake_at, timer_fired_at_ + kTimerGrain));
  }

  void Fetch(OriginFetch fetch) {
    const auto id = static_cast<ObjectId>(fetch.id);
    const auto finish = [this, id](bool is_published) {
      return [=, this](absl::StatusOr<HttpResponse> response) {
        coordinator_.site().OnFetchDone(Now(), absl::Now(), id,
                                        std::move(response), is_published);
        StepSoon();
      };
    };
    if (persistence_ && persistence_->Fetch(fetch.url, finish(true))) return;
    origin_->Stream(
        std::move(fetch.request),
        {.on_hints =
             [this, id](const Headers& hints) {
               coordinator_.site().OnFetchHints(id, hints);
               StepSoon();
             },
         .on_whole = finish(false),
         .on_head =
             [this, id](HttpResponse head, std::optional<uint64_t> length) {
               StepSoon();
               return coordinator_.site().OnFetchHead(Now(), absl::Now(), id,
                                                      std::move(head), length);
             },
         .on_progress =
             [this] {
               coordinator_.site().OnFetchProgress(Now());
               StepSoon();
             },
         .max_whole = fetch.max_body});
  }

  // A slice at a time, so that attempts stay on time.
  void SaveSomeObjects() {
    std::ranges::move(ObjectsToSave(Now(), coordinator_.site().objects(),
                                    save_cursor_, save_cursor_ + kSavedAtOnce),
                      std::back_inserter(unsaved_));
    save_cursor_ += kSavedAtOnce;
    if (save_cursor_ < coordinator_.site().catalog().id_limit())
      return save_timer_.Set(Now());
    // Writing takes about ten microseconds an object, and delays publishes.
    save_timer_.Set(Now() + std::max(kSaveInterval,
                                     FromSeconds(2e-4 * static_cast<double>(
                                                            unsaved_.size()))));
    save_cursor_ = 0;
    persistence_->SaveObjects(std::exchange(unsaved_, {}));
  }

  void SampleActivity() {
    admin_.activity().Sample(Now(), coordinator_);
    sample_timer_.Set(Now() + std::chrono::seconds(1));
  }

  void Replan(PlanJob job) {
    planner_.loop().Post(
        [this, job = std::move(job),
         budget = coordinator_.site().options().scheduler.budget] {
          Plan plan = job.Run();
          const double price = plan.summary.price;
          thread_.loop().Post([this, plan = std::move(plan)]() mutable {
            OnPlan(std::move(plan));
          });
          if (config_.is_clustered()) {
            thread_.loop().Post([this, demand = DemandOf(job, price, budget)] {
              cluster_->set_demand(demand);
            });
          }
          if (Now() < next_curve_at_) return;
          next_curve_at_ = Now() + kCurveInterval;
          thread_.loop().Post([this, curve = BudgetCurve(job)] {
            admin_.activity().set_curve(curve);
          });
        });
  }

  void OnPlan(Plan plan) {
    coordinator_.site().OnPlan(std::move(plan));
    const std::string warning =
        UnmetRulesWarning(coordinator_.site().scheduler().Report(Now()),
                          coordinator_.site().options());
    if (!warning.empty()) rules_warning_.Log(Now(), warning);
    StepSoon();
  }

  const ServerConfig& config_;
  LoopThread thread_;
  LoopThread planner_;
  Coordinator coordinator_;
  LocalControl local_control_;
  ChildPort agents_;
  std::unique_ptr<Cluster> cluster_;  // These two are null without --etcd.
  std::shared_ptr<EtcdPages> cluster_pages_;
  Access access_;
  Admin admin_;
  std::vector<std::shared_ptr<grpc::Service>> services_;
  Timer timer_;
  Instant timer_fired_at_;
  Timer save_timer_;
  Timer sample_timer_;
  Instant next_curve_at_;  // Belongs to the planner's thread.
                           // Null with neither --state-dir nor --etcd.
  std::unique_ptr<Persistence> persistence_;
  std::vector<SavedObject> unsaved_;
  ObjectId save_cursor_ = 0;
  PurgeId saved_purge_;
  std::unique_ptr<HttpClient> origin_;
  std::unique_ptr<HttpServer> admin_server_;
  std::unique_ptr<RpcServer> rpc_server_;
  bool step_is_posted_ = false;
  ThrottledWarning fetch_warning_;
  ThrottledWarning mismatch_warning_;
  ThrottledWarning validator_warning_;
  ThrottledWarning rules_warning_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RunningServer>> RunningServer::Start(
    const ServerConfig& config) {
  SiteOptions options = config.site;
  options.rules = config.Rules();
  options.scheduler.budget = config.BudgetOrCeiling();
  options.queue_patience = config.origin.timeout / 2;
  options.scheduler.saves_for_bursts = !config.is_clustered();
  options.max_memory = RoomForObjects(options.max_memory);
  options.history = FreshHistory(absl::Now());
  std::optional<SavedState> state;
  if (!config.state_dir.empty()) {
    absl::StatusOr<SavedState> loaded =
        SavedState::Load(config.state_dir, options.history);
    if (!loaded.ok()) return loaded.status();
    options.history = state.emplace(*std::move(loaded)).history;
  }
  if (!config.listen.IsLocal() && config.tls.certificate.empty()) {
    LogWarning(
        "gRPC is served beyond loopback without TLS, so tokens and pages can "
        "be read on the way");
  }
  RaiseFileLimit();
  SpeedUpLocks();
  ReturnLargeBlocks();

  auto server = std::make_unique<Server>(config, options);
  if (absl::Status status = server->Open(std::move(state)); !status.ok())
    return status;
  return server;
}

absl::Status RunServer(const ServerConfig& config,
                       std::function<absl::StatusOr<ServerConfig>()> reload) {
  EventLoop main_loop;
  std::unique_ptr<RunningServer> server;
  main_loop.OnStopSignal([&] { server->Drain([&] { main_loop.Stop(); }); });
  main_loop.OnReloadSignal([&] {
    absl::StatusOr<ServerConfig> fresh = reload();
    const absl::Status status =
        fresh.ok() ? server->Reload(*std::move(fresh)) : fresh.status();
    if (!status.ok()) LogWarning("the old settings stay: ", status.message());
  });
  absl::StatusOr<std::unique_ptr<RunningServer>> started =
      RunningServer::Start(config);
  if (!started.ok()) return started.status();
  server = *std::move(started);
  LogInfo("serving gRPC on ", server->rpc_address().ToString(),
          " and admin on ", server->admin_address().ToString(), " for ",
          config.origin.server.ToString(), ", with a budget of ",
          config.BudgetText(), " ", BudgetUnitName(config.site.budget_unit),
          " a second");
  main_loop.Run();
  LogInfo("stopping");
  return absl::OkStatus();
}

}  // namespace freshet
