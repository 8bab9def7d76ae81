// Connects the Coordinator to a real clock, origin and agents. One loop owns
// all state; plans are made on a second thread, and gRPC's threads only post.

#include "server/server.h"

#include <algorithm>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/time/clock.h"
#include "base/check.h"
#include "base/memory_limit.h"
#include "base/process.h"
#include "http/server.h"
#include "protocol/grpc/rpc_server.h"
#include "protocol/local_stream.h"
#include "protocol/parent/child_port.h"
#include "server/admin/admin.h"
#include "server/admin/control_service.h"
#include "server/admin/rpc_guard.h"
#include "server/cluster/cluster.h"
#include "server/config_messages.h"
#include "server/local_control.h"
#include "server/quota_keeper.h"
#include "server/site_runner.h"
#include "server/store/disk_copies.h"
#include "server/store/saved_state.h"
#include "server/store/state_saver.h"

namespace freshet {
namespace {

// A wake-up costs as much as a fetch, so timers this close share one.
constexpr Duration kTimerGrain = std::chrono::milliseconds(2);
// A server has one shard at a time, so its id can stay the same.
constexpr ChildPort::ShardId kOwnShard = 1;
// A lease must not run out while one endpoint is tried.
constexpr Duration kMembershipTimeout = Membership::kLease / 3;
constexpr Duration kPageTimeout = std::chrono::seconds(4);

class Server final : public RunningServer, private Cluster::Observer {
 public:
  Server(const ServerConfig& config, std::vector<SiteOptions> sites)
      : config_(config),
        coordinator_(Now(), std::move(sites)),
        local_control_(coordinator_, [this] { StepSoon(); }),
        agents_(AsParent()),
        cluster_(NewCluster()),
        access_(config.AllCredentials()),
        admin_(coordinator_, control(), access_, {thread_.loop(), memory_},
               config.soft_purges),
        timer_(thread_.loop(),
               [this] {
                 timer_fired_at_ = Now();
                 Step();
               }),
        sample_timer_(thread_.loop(), [this] { SampleActivity(); }),
        memory_timer_(thread_.loop(), [this] { CheckMemory(); }),
        saved_purge_(coordinator_.agents().last_purge()) {
    services_ = {NewControlService(thread_.loop(), control(),
                                   rpc_guard_.access(),
                                   coordinator_.site_table())};
    planner_.loop().Post(LowerThreadPriority);
    if (config.has_local_agent) admin_.AwaitLocalAgent();
    admin_.set_state_dir(config.state_dir);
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
    disk_ = nullptr;
    if (saver_ && admin_server_) saver_->SaveAll();
  }

  absl::Status Open(std::optional<SavedState> state) {
    if (absl::Status status = Restore(std::move(state)); !status.ok())
      return status;
    if (absl::Status status = MakeRunners(); !status.ok()) return status;
    if (absl::Status status = quotas_.Open(); !status.ok()) return status;
    absl::Status status =
        config_.has_rpc_port ? ListenForRpcs() : absl::OkStatus();
    if (!status.ok()) return status;
    thread_.Call([&] {
      status = ListenForAdmin();
      if (!status.ok()) return;
      if (cluster_) status = Join();
      StepSoon();
      SampleActivity();
      CheckMemory();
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
    if (absl::Status status = rpc_guard_.Prepare(config.AllCredentials());
        !status.ok())
      return status;
    thread_.Call([&] {
      size_t index = 0;
      for (const SiteConfig* site : config.Sites()) {
        Site& running = coordinator_.site(index++);
        running.Reconfigure(Now(), site->Rules(), site->options.finds_budget);
        if (!cluster_) running.SetBudget(site->BudgetOrCeiling());
      }
      coordinator_.SendRules();
      if (const absl::Status status = quotas_.Open(); !status.ok())
        LogWarning(status.message());
      if (cluster_) cluster_->Reconfigure(config);
      StepSoon();
    });
    LogInfo("reloaded the budget (", BudgetsText(config),
            "), the rules and the tokens");
    return absl::OkStatus();
  }

  void Drain(std::function<void()> done) override {
    thread_.loop().Post(
        [=, this, began = Now()] { AwaitReaders(began, began, done); });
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
            [this](uint64_t /*shard*/, AgentId id, SerializedMessage& wire) {
              return coordinator_.NextMessage(Now(), id, wire);
            },
        .on_gone =
            [this](uint64_t /*shard*/, AgentId id) {
              coordinator_.OnAgentGone(Now(), id);
              StepSoon();
            },
        .has_more =
            [this](AgentId id) { return coordinator_.agents().HasQueued(id); },
        .on_hello = [this](const Hello& hello) { OnHello(hello); }};
  }

  void OnHello(const Hello& hello) {
    if (cluster_) cluster_->OnHello(hello);
    WarnOfOldAgent(hello, coordinator_.site_table());
  }

  absl::StatusOr<ChildPort::Shards> ServedShards() const {
    const ShardTerms& shard = coordinator_.shard();
    if (cluster_ && !shard.view.is_cluster())
      return absl::UnavailableError("it has not joined its cluster yet");
    if (cluster_ && cluster_->has_resigned())
      return absl::UnavailableError("it is cut off from its cluster");
    ChildPort::Shards served{shard.view,
                             std::vector<uint64_t>(shard.view.shards())};
    if (shard.member) served.ids[*shard.member] = kOwnShard;
    return served;
  }

  std::unique_ptr<Cluster> NewCluster() {
    if (!config_.is_clustered()) return nullptr;
    return std::make_unique<Cluster>(thread_.loop(), coordinator_,
                                     local_control_,
                                     static_cast<Observer&>(*this), config_);
  }

  void OnView(const ViewNews& news) override {
    OnCutOff();
    cluster_pages_->SetView(news.view, news.own_index);
    persistence_->ReplaceIndex(news.published);
  }
  void OnCutOff() override { agents_.DismissShardsBefore(kOwnShard + 1); }
  void OnShardChanged() override { StepSoon(); }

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
      for (const SavedObject& object : state->objects) {
        if (const std::optional<size_t> index =
                coordinator_.site_table().IndexOf(object.key->url.host))
          coordinator_.site(*index).Restore(Now(), object);
      }
      persistence_->ReplaceIndex(state->published);
      saver_.emplace(thread_.loop(), coordinator_, *persistence_);
      OpenDisk(state->history);
    });
    return absl::OkStatus();
  }

  // A member of a cluster does not hear of the purges that are made while it is
  // away.
  void OpenDisk(const History& history) {
    auto disk = DiskCopies::Open(
        thread_.loop(),
        {config_.state_dir, cluster_ ? 0 : config_.max_disk, history,
         coordinator_.site_table(), [this] { StepSoon(); }});
    if (!disk.ok())
      return LogWarning("no copies are kept in ", config_.state_dir, ": ",
                        disk.status().message());
    disk_ = *std::move(disk);
    for (Site& site : coordinator_.sites()) site.disk().Attach(disk_.get());
  }

  absl::Status MakeRunners() {
    for (const SiteConfig* site : config_.Sites()) {
      absl::StatusOr<HttpClient> origin =
          HttpClient::Create(thread_.loop(), site->Origin());
      if (!origin.ok()) return origin.status();
      const size_t index = runners_.size();
      SiteRunner::Host host{
          .loop = thread_.loop(),
          .planner = planner_.loop(),
          .step_soon = [this] { StepSoon(); },
          .fetch_published =
              [this, is_main = site->options.hosts.empty()](
                  const Url& url, const HttpClient::Callback& done) {
                return persistence_ && persistence_->Fetch(url, is_main, done);
              },
          .on_demand = nullptr};
      if (cluster_)
        host.on_demand = [this, index](DemandCurve demand) {
          cluster_->set_demand(index, std::move(demand));
        };
      runners_.emplace_back(std::move(host), coordinator_.site(index),
                            admin_.activity(index), *std::move(origin));
    }
    return absl::OkStatus();
  }

  absl::Status ListenForRpcs() {
    if (absl::Status status = rpc_guard_.Prepare(config_.AllCredentials());
        !status.ok())
      return status;
    RpcServer::Options options{
        .address = config_.listen,
        .tls = rpc_guard_.tls(),
        .admit_agent =
            [this](absl::string_view token) {
              return rpc_guard_.AdmitAgent(token);
            },
        .on_agent =
            [this](std::shared_ptr<StreamToAgent> stream, std::string peer) {
              agents_.Adopt(std::move(stream), std::move(peer));
            }};
    for (const auto& service : services_)
      options.more_services.push_back(service.get());
    auto server = RpcServer::Listen(thread_.loop(), options);
    if (!server.ok()) return server.status();
    rpc_server_ = std::move(*server);
    return rpc_guard_.OnListening(config_.advertise.value_or(
        Address{config_.listen.host, rpc_server_->address().port}));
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
         .max_body = SIZE_MAX,
         .max_body_of =
             [this](const HttpRequest& request) {
               return admin_.MaxBodyOf(request);
             },
         .screen =
             [this](IncomingRequest incoming) {
               return admin_.Screen(incoming);
             },
         .max_connections =
             static_cast<int>(std::min<size_t>(FileLimit() / 4, 1000)),
         .tls = config_.admin_tls});
    if (server.ok()) admin_server_ = std::move(*server);
    return server.status();
  }

  absl::Status Join() {
    absl::StatusOr<std::unique_ptr<Etcd>> etcd =
        Etcd::Create(config_.etcd, kMembershipTimeout);
    if (etcd.ok())
      cluster_->Join(
          std::move(*etcd), cluster_pages_->ledger(),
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
      quotas_.Claim(
          now, cluster_->view().members(),
          cluster_->has_resigned() ? std::nullopt : cluster_->own_index());
    }
    Coordinator::Actions actions = coordinator_.Poll(now);
    quotas_.Save(now);
    for (size_t index = 0; index < runners_.size(); ++index)
      runners_[index].Carry(now, std::move(actions.sites[index]));
    for (const AgentId id : actions.agents_with_news) agents_.Flush(id);
    for (const auto& completion : actions.completions) completion();
    if (const PurgeId last = coordinator_.agents().last_purge();
        persistence_ && last != saved_purge_) {
      persistence_->SaveLastPurge(saved_purge_ = last, [] {});
    }
    if (actions.wake_at <= now) return StepSoon();
    timer_.Set(std::max(actions.wake_at, timer_fired_at_ + kTimerGrain));
  }

  // An agent can ask the origin for anything else itself, but not for the rest
  // of a private body, nor again for a URL that works once.
  // Notices and purges are taken for as long as agents rely on the server.
  void AwaitReaders(Instant began, Instant streams_until,
                    const std::function<void()>& done) {
    constexpr Duration kGap = std::chrono::milliseconds(50);
    const Instant now = Now();
    const Duration left = began + config_.drain_timeout - now;
    const bool has_fetches = coordinator_.HasReadersFrom(began);
    // Any of those may turn into a stream before the next look.
    if (has_fetches) streams_until = now + 2 * kGap;
    if (left <= Duration::zero() ||
        (!has_fetches && !coordinator_.HasStreamsFrom(streams_until)))
      return admin_server_->Drain(left, done);
    drain_timer_ = std::make_unique<Timer>(thread_.loop(), [=, this] {
      AwaitReaders(began, streams_until, done);
    });
    drain_timer_->Set(now + kGap);
  }

  void CheckMemory() {
    memory_timer_.Set(memory_.Update(Now(), coordinator_.MemoryBytes()));
    coordinator_.SetRoom(memory_.room());
    StepSoon();
  }

  void SampleActivity() {
    for (SiteRunner& runner : runners_) runner.Sample(Now());
    // The others are back within a moment.
    if (rpc_guard_.TakeHasRevoked())
      agents_.CloseAll(absl::AbortedError("the tokens have changed"));
    sample_timer_.Set(Now() + std::chrono::seconds(1));
  }

  const ServerConfig& config_;
  LoopThread thread_;
  LoopThread planner_;
  Coordinator coordinator_;
  QuotaKeeper quotas_{thread_.loop(), coordinator_, config_};
  LocalControl local_control_;
  ChildPort agents_;
  std::unique_ptr<Cluster> cluster_;  // These two are null without --etcd.
  std::shared_ptr<EtcdPages> cluster_pages_;
  MemoryLimit memory_{config_.max_memory};
  Access access_;
  RpcGuard rpc_guard_{config_, access_};
  Admin admin_;
  std::vector<std::shared_ptr<grpc::Service>> services_;
  Timer timer_;
  Instant timer_fired_at_;
  Timer sample_timer_;
  Timer memory_timer_;
  std::unique_ptr<Timer> drain_timer_;
  // Null with neither --state-dir nor --etcd.
  std::unique_ptr<Persistence> persistence_;
  std::optional<StateSaver> saver_;  // Unset without --state-dir.
  // Null also in a cluster, or without room.
  std::unique_ptr<DiskCopies> disk_;
  PurgeId saved_purge_;
  std::deque<SiteRunner> runners_;  // By site.
  std::unique_ptr<HttpServer> admin_server_;
  std::unique_ptr<RpcServer> rpc_server_;
  bool step_is_posted_ = false;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RunningServer>> RunningServer::Start(
    const ServerConfig& config) {
  absl::StatusOr<std::vector<SiteOptions>> sites = config.AllSiteOptions();
  if (!sites.ok()) return sites.status();
  History history = FreshHistory(absl::Now());
  std::optional<SavedState> state;
  if (!config.state_dir.empty()) {
    absl::StatusOr<SavedState> loaded =
        SavedState::Load(config.state_dir, history);
    if (!loaded.ok()) return loaded.status();
    history = state.emplace(*std::move(loaded)).history;
  }
  for (SiteOptions& site : *sites) site.history = history;
  WarnOfDoubtfulSettings(config);
  PrepareProcess();

  auto server = std::make_unique<Server>(config, *std::move(sites));
  if (absl::Status status = server->Open(std::move(state)); !status.ok())
    return status;
  return server;
}

absl::Status RunServer(const ServerConfig& config,
                       std::function<absl::StatusOr<ServerConfig>()> reload) {
  EventLoop main_loop;
  std::unique_ptr<RunningServer> server;
  // A second signal does not wait.
  main_loop.OnStopSignal([&, is_stopping = false]() mutable {
    if (std::exchange(is_stopping, true)) return main_loop.Stop();
    server->Drain([&] { main_loop.Stop(); });
  });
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
          SitesText(config));
  main_loop.Run();
  LogInfo("stopping");
  return absl::OkStatus();
}

}  // namespace freshet
