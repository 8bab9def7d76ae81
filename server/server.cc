// Connects the Coordinator to a real clock, origin and agents. One loop owns
// all state; plans are made on a second thread, and gRPC's threads only post.

#include "server/server.h"

#include <algorithm>
#include <chrono>
#include <iterator>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/string_view.h"
#include "absl/time/clock.h"
#include "freshet/v1/edge.pb.h"
#include "net/http/server.h"
#include "net/process/event_loop.h"
#include "net/process/log.h"
#include "net/process/memory_limit.h"
#include "net/stream/rpc_server.h"
#include "server/admin.h"
#include "server/control_service.h"
#include "server/coordinator.h"
#include "server/explanation.h"
#include "server/persistence.h"

namespace freshet {
namespace {

constexpr Duration kDrainTime = std::chrono::seconds(3);
constexpr Duration kSaveInterval = std::chrono::seconds(10);
constexpr Duration kCurveInterval = std::chrono::seconds(3);
constexpr ObjectId kSavedAtOnce = 4096;

// What the state file held at the start.
struct SavedState {
  StateStore store;
  History history;
  std::vector<SavedObject> objects;
  std::vector<Publication> published;
};

absl::StatusOr<SavedState> LoadState(const std::string& directory,
                                     const History& fresh) {
  absl::StatusOr<StateStore> store = StateStore::Open(directory);
  if (!store.ok()) return store.status();
  absl::StatusOr<std::vector<SavedObject>> objects = store->LoadObjects();
  if (!objects.ok()) return objects.status();
  absl::StatusOr<std::vector<Publication>> published =
      store->ListPublications();
  if (!published.ok()) return published.status();
  const absl::StatusOr<History> history = store->BeginRun(fresh);
  if (!history.ok()) return history.status();
  return SavedState{*std::move(store), *history, *std::move(objects),
                    *std::move(published)};
}

class Server final : public Control {
 public:
  Server(const ServerConfig& config, CoordinatorOptions options)
      : config_(config),
        coordinator_(Now(), std::move(options)),
        access_(config.AllCredentials()),
        admin_(coordinator_, *this, access_, config.soft_purges),
        control_service_(NewControlService(thread_.loop(), *this, access_)),
        timer_(thread_.loop(), [this] { Step(); }),
        save_timer_(thread_.loop(), [this] { SaveSomeObjects(); }),
        sample_timer_(thread_.loop(), [this] { SampleActivity(); }),
        saved_purge_(coordinator_.agents().last_purge()) {}

  ~Server() override {
    rpc_server_ = nullptr;  // It needs the loop in order to stop.
    thread_.Join();
    planner_.Join();
    if (persistence_ && admin_server_) {
      persistence_->SaveObjects(coordinator_.ObjectsToSave(
          Now(), 0, coordinator_.catalog().id_limit()));
    }
  }

  // REQUIRES: before Start.
  void Restore(SavedState state) {
    thread_.Call([&] {
      for (const SavedObject& object : state.objects)
        coordinator_.Restore(Now(), object);
      persistence_ = std::make_unique<Persistence>(
          thread_.loop(), std::move(state.store), state.published);
      save_timer_.Set(Now() + kSaveInterval);
    });
  }

  void Reconfigure(const ServerConfig& config) {
    access_.Replace(config.AllCredentials());
    thread_.Call([&] {
      coordinator_.Reconfigure(Now(), config.coordinator.scheduler.budget,
                               config.Rules());
      StepSoon();
    });
  }

  absl::Status Start() {
    absl::StatusOr<HttpClient> origin =
        HttpClient::Create(thread_.loop(), config_.origin);
    if (!origin.ok()) return origin.status();
    origin_ = std::make_unique<HttpClient>(*std::move(origin));

    auto rpc_server = RpcServer::Listen(
        thread_.loop(),
        {.address = config_.listen,
         .tls = config_.tls,
         .admit_agent =
             [this](absl::string_view token) {
               return access_.Check(Right::kSubscribe, token);
             },
         .on_agent =
             [this](std::shared_ptr<StreamToAgent> stream, std::string peer) {
               Adopt(std::move(stream), std::move(peer));
             },
         .more_services = {control_service_.get()}});
    if (!rpc_server.ok()) return rpc_server.status();
    rpc_server_ = *std::move(rpc_server);

    absl::Status status;
    thread_.Call([&] {
      status = ListenForAdmin();
      if (!status.ok()) return;
      StepSoon();
      SampleActivity();
    });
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
             std::function<void(absl::StatusOr<PurgeResult>)> done) override {
    StepSoon();
    for (Url& url : selector.urls)
      coordinator_.options().rules.routes.For(url).StripIgnoredQuery(
          url.target);
    const auto removed = std::make_shared<absl::Status>();
    if (persistence_) {
      // A page for every host goes from every host, whichever was named.
      for (Url& url : persistence_->Unpublish(
               selector,
               [removed](const absl::Status& status) { *removed = status; })) {
        selector.urls.push_back(std::move(url));
      }
    }
    purges_[coordinator_.Purge(Now(), std::move(selector))] =
        [this, removed, done = std::move(done)](PurgeResult result) {
          if (!persistence_) return done(std::move(result));
          // The next run must know of it, to tell which agents have missed it.
          // The disk works in order, so the removal is settled by then too.
          persistence_->SaveLastPurge(
              coordinator_.agents().last_purge(),
              [removed, done, result = std::move(result)] {
                done(removed->ok() ? absl::StatusOr<PurgeResult>(result)
                                   : *removed);
              });
        };
  }

  void Publish(const std::string& path, HttpResponse page,
               std::function<void(absl::Status)> done) override {
    absl::StatusOr<Publication> publication =
        Publication::From(path, std::move(page), coordinator_.options().rules);
    if (!publication.ok()) return done(publication.status());
    if (!persistence_) {
      return done(absl::FailedPreconditionError(
          "the server needs a --state-dir to keep what is published"));
    }
    if (const size_t room = coordinator_.options().max_memory / 2;
        publication->response.body.size() > room) {
      return done(absl::InvalidArgumentError(
          absl::StrCat("the body is over the ", room,
                       " bytes that --max-memory leaves for one page")));
    }
    const Url url = publication->url;
    persistence_->Publish(
        *std::move(publication),
        [this, url, done = std::move(done)](const absl::Status& status) {
          if (status.ok()) coordinator_.OnPublished(Now(), url);
          StepSoon();
          done(status);
        });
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
         // Room for the largest page in base64, and its headers.
         .max_body = config_.coordinator.rules.max_object_size * 2 + (16 << 20),
         .screen =
             [this](IncomingRequest incoming) {
               return admin_.Screen(incoming);
             }});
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
    if (const PurgeId last = coordinator_.agents().last_purge();
        persistence_ && last != saved_purge_) {
      persistence_->SaveLastPurge(saved_purge_ = last, [] {});
    }
    if (actions.plan_job) Replan(*std::move(actions.plan_job));
    if (actions.wake_at <= now) return StepSoon();
    timer_.Set(actions.wake_at);
  }

  void Fetch(OriginFetch fetch) {
    const auto finish =
        [this, id = static_cast<ObjectId>(fetch.id)](bool is_published) {
          return [=, this](absl::StatusOr<HttpResponse> response) {
            // Some of the disk's errors would pass for a body that is too
            // large.
            if (is_published && !response.ok())
              response = absl::UnavailableError(response.status().message());
            coordinator_.OnFetchDone(Now(), absl::Now(), id,
                                     std::move(response), is_published);
            StepSoon();
          };
        };
    if (persistence_ && persistence_->Fetch(fetch.url, finish(true))) return;
    std::move(fetch).Start(*origin_, finish(false));
  }

  // A slice at a time, so that attempts stay on time.
  void SaveSomeObjects() {
    std::ranges::move(coordinator_.ObjectsToSave(Now(), save_cursor_,
                                                 save_cursor_ + kSavedAtOnce),
                      std::back_inserter(unsaved_));
    save_cursor_ += kSavedAtOnce;
    if (save_cursor_ < coordinator_.catalog().id_limit())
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
    planner_.loop().Post([this, job = std::move(job)] {
      thread_.loop().Post([this, plan = job.Run()]() mutable {
        coordinator_.OnPlan(std::move(plan));
        const std::string warning = UnmetRulesWarning(
            coordinator_.scheduler().Report(Now()), coordinator_.options());
        if (!warning.empty()) rules_warning_.Log(Now(), warning);
        StepSoon();
      });
      if (Now() < next_curve_at_) return;
      next_curve_at_ = Now() + kCurveInterval;
      thread_.loop().Post([this, curve = BudgetCurve(job)] {
        admin_.activity().set_curve(curve);
      });
    });
  }

  const ServerConfig& config_;
  LoopThread thread_;
  LoopThread planner_;
  Coordinator coordinator_;
  Access access_;
  Admin admin_;
  std::shared_ptr<grpc::Service> control_service_;
  Timer timer_;
  Timer save_timer_;
  Timer sample_timer_;
  Instant next_curve_at_;  // Belongs to the planner's thread.
  std::unique_ptr<Persistence> persistence_;  // Null without --state-dir.
  std::vector<SavedObject> unsaved_;
  ObjectId save_cursor_ = 0;
  PurgeId saved_purge_;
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

absl::Status RunServer(const ServerConfig& config,
                       std::function<absl::StatusOr<ServerConfig>()> reload) {
  CoordinatorOptions options = config.coordinator;
  options.rules = config.Rules();
  options.max_memory = RoomForObjects(options.max_memory);
  options.history = FreshHistory(absl::Now());
  absl::StatusOr<SavedState> state;
  if (!config.state_dir.empty()) {
    state = LoadState(config.state_dir, options.history);
    if (!state.ok()) return state.status();
    options.history = state->history;
  }
  if (!config.listen.IsLocal() && config.tls.certificate.empty()) {
    LogWarning(
        "gRPC is served beyond loopback without TLS, so tokens and pages can "
        "be read on the way");
  }

  RaiseFileLimit();
  EventLoop main_loop;
  Server server(config, std::move(options));
  if (state.ok()) server.Restore(*std::move(state));
  main_loop.OnStopSignal([&] { server.Drain([&] { main_loop.Stop(); }); });
  main_loop.OnReloadSignal([&] {
    absl::StatusOr<ServerConfig> fresh = reload();
    if (fresh.ok()) {
      // The listeners stay as they are, so it is they that the credentials must
      // suit.
      fresh->listen = config.listen;
      fresh->admin = config.admin;
      fresh->tls = config.tls;
      if (fresh->coordinator.budget_unit != config.coordinator.budget_unit)
        fresh = absl::InvalidArgumentError("a new budget unit needs a restart");
    }
    const absl::Status status = fresh.ok() ? fresh->Check() : fresh.status();
    if (!status.ok())
      return LogWarning("the old settings stay: ", status.message());
    server.Reconfigure(*fresh);
    LogInfo("reloaded the budget (", fresh->coordinator.scheduler.budget,
            "), the rules and the tokens; other settings need a restart");
  });
  if (absl::Status status = server.Start(); !status.ok()) return status;
  main_loop.Run();
  LogInfo("stopping");
  return absl::OkStatus();
}

}  // namespace freshet
