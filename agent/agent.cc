// Puts an agent together. The main thread has the link to the server and the
// admin port; each serving thread has its own readers and origin connections.

#include "agent/agent.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <climits>
#include <cstdint>
#include <deque>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "agent/agent_metrics.h"
#include "agent/cache/shared_cache.h"
#include "agent/origins.h"
#include "agent/parent_link.h"
#include "agent/relay/relay_port.h"
#include "agent/saved_sites.h"
#include "agent/serve/request_handler.h"
#include "base/bounds.h"
#include "base/log.h"
#include "base/memory_limit.h"
#include "base/metrics.h"
#include "base/process.h"
#include "http/routing.h"
#include "http/server.h"
#include "scheduler/scheduler_options.h"

namespace freshet {
namespace {

// The descriptors for readers. A quarter is left for the rest.
int FilesForReaders() {
  const size_t files = std::min<size_t>(FileLimit(), INT_MAX);
  return static_cast<int>(files - std::min<size_t>(files / 4, 1024));
}

// Each reader may need a connection to the origin too.
int ConnectionsThatFit(int wanted) {
  const int room = FilesForReaders() / 2;
  if (room >= wanted) return wanted;
  LogWarning("the limit of ", FileLimit(), " open files leaves room for ", room,
             " connections, not --max-connections ", wanted,
             "; raise it with LimitNOFILE or ulimit -n");
  return room;
}

std::string DefaultName(const Address& listen) {
  std::array<char, 256> host{};
  gethostname(host.data(), host.size() - 1);
  return absl::StrCat(
      host.data(), ":",
      listen.unix_path.empty() ? absl::StrCat(listen.port) : listen.unix_path);
}

std::string ParentsText(const AgentConfig& config) {
  std::string text;
  for (const Address& parent : config.servers)
    absl::StrAppend(&text, parent.ToString(), ",");
  return text;
}

// An agent never outlives a server in its own process, so it needs no seat.
ChildProfile ProfileOf(const AgentConfig& config, bool has_local_server) {
  return {.is_relay = config.relay_listen.has_value(),
          .picks_pages = !config.takes_all_pages,
          .takes_packed_bodies = !config.takes_whole_updates,
          .weight = config.weight,
          .seat = has_local_server ? 0 : RandomSeed() | 1};
}

class Agent {
 public:
  // One of `reload` and `local_server` is set.
  Agent(const AgentConfig& config,
        std::function<absl::StatusOr<AgentConfig>()> reload,
        const LocalServer* local_server)
      : config_(config),
        reload_(std::move(reload)),
        local_server_(local_server),
        saved_sites_(StateFolder(config.state_dir), ParentsText(config)),
        cache_(RoomForObjects(config.max_memory),
               ProfileOf(config, local_server != nullptr), Listeners()),
        links_(main_loop_, cache_,
               {.parents = config.servers,
                .connect_locally =
                    local_server ? local_server->connect : nullptr}),
        relay_(main_loop_, cache_) {}

  ~Agent() {
    if (local_server_ != nullptr) local_server_->show_metrics(nullptr);
    for (const auto& worker : workers_) worker->Join();
    readers_ = nullptr;
    handlers_.clear();
    // The first loop accepts for the others, so it must go before them.
    for (auto& worker : workers_) worker = nullptr;
  }

  absl::Status Run() {
    main_loop_.OnStopSignal([this] { Stop(); });
    main_loop_.OnReloadSignal([this] { Reload(); });
    PrepareProcess();
    max_connections_ = ConnectionsThatFit(config_.max_connections);
    gate_ = std::make_shared<ReaderGate>(max_connections_);
    // Whatever the listeners take, a third is left for other readers.
    listeners_.emplace(
        std::min(config_.max_listeners, FilesForReaders() / 3 * 2),
        config_.idle_timeout);
    ReportListeners();
    CheckMemory();
    absl::Status status = OpenAccessLog();
    if (status.ok()) status = ConnectToOrigin();
    if (status.ok()) status = StartWorkers();
    if (status.ok() && local_server_ == nullptr) RecallSites();
    if (status.ok() && local_server_ == nullptr) status = Listen();
    if (!status.ok()) return status;
    // A server in this process would end with it, and keeps no copies.
    if (local_server_ == nullptr) StartJournal();
    links_.set_credentials(config_.credentials);
    links_.Start(
        config_.name.empty()
            ? DefaultName(readers_ ? readers_->address() : config_.listen)
            : config_.name);
    // A server in this process is joined at once, so no reader need be served
    // without the rules.
    Timer joining(main_loop_, [&] {
      if (stopping_) return;
      if (!Report().has_joined)
        return joining.Set(Now() + std::chrono::milliseconds(1));
      status = Listen();
      if (!status.ok()) Stop();
    });
    if (local_server_ != nullptr) joining.Set(Now());
    main_loop_.Run();
    return status;
  }

 private:
  absl::Status Listen() {
    absl::Status status = ListenForReaders();
    if (status.ok()) status = ListenForAdmin();
    if (!status.ok()) return status;
    LogInfo(
        "serving readers on ", readers_->address().ToString(), " and admin on ",
        (admin_ ? admin_->address() : local_server_->admin).ToString(), " for ",
        config_.OwnOrigin() ? config_.origin.server.ToString()
                            : "the server's sites");
    if (!config_.relay_listen) return status;
    status = relay_.Listen(config_);
    if (status.ok()) LogInfo("relaying on ", relay_.address().ToString());
    return status;
  }

  SharedCache::Listeners Listeners() {
    return {
        .on_news_for_servers =
            [this] { main_loop_.Post([this] { links_.Flush(); }); },
        .on_news_for_children = [this] { relay_.StepSoon(); },
        .on_fetch = [this](OwnFetch fetch) { Fetch(std::move(fetch)); },
        .on_sites =
            [this](const std::shared_ptr<const SiteTable>& sites) {
              if (local_server_ == nullptr)
                main_loop_.Post([this, sites] { saved_sites_.Save(*sites); });
            }};
  }

  absl::Status OpenAccessLog() {
    if (config_.access_log.empty()) return absl::OkStatus();
    auto log = AccessLog::Open(config_.access_log);
    if (log.ok()) access_log_ = std::move(*log);
    return log.status();
  }

  absl::Status ConnectToOrigin() {
    absl::StatusOr<Origins> origins =
        Origins::Create(main_loop_, config_.OwnOrigin());
    if (!origins.ok()) return origins.status();
    origins_.emplace(*std::move(origins));
    return absl::OkStatus();
  }

  void RecallSites() {
    if (const std::shared_ptr<const SiteTable> sites = saved_sites_.Load())
      cache_.WithShard(
          1, [&](Instant now, EdgeCache& cache) { cache.Recall(now, sites); });
  }

  void StartJournal() {
    cache_.StartJournal(journal_.emplace(StateFolder(config_.state_dir),
                                         ParentsText(config_),
                                         readers_->address().ToString()));
  }

  // It must come before any stream, since a handler's HitTable sees only the
  // rules and copies that arrive after it was made.
  absl::Status StartWorkers() {
    for (int i = 0; i < config_.threads; ++i) {
      EventLoop& loop =
          workers_.emplace_back(std::make_unique<LoopThread>())->loop();
      absl::StatusOr<Origins> origins =
          Origins::Create(loop, config_.OwnOrigin());
      if (!origins.ok()) return origins.status();
      handlers_.emplace_back(loop, cache_, *std::move(origins), gate_,
                             *listeners_, access_log_.get());
    }
    return absl::OkStatus();
  }

  absl::Status ListenForReaders() {
    std::vector<EventLoop*> loops;
    loops.reserve(workers_.size());
    for (const auto& worker : workers_) loops.push_back(&worker->loop());
    auto readers = HttpServer::Listen(
        loops,
        {.address = config_.listen,
         .handler =
             [this](IncomingRequest incoming, const Responder& responder) {
               handlers_[responder.worker()].Handle(incoming, responder);
             },
         .wanted_body =
             [this](const HttpRequest& request, size_t worker) {
               return handlers_[worker].WantedBody(request);
             },
         .idle_timeout = config_.idle_timeout,
         .max_connections = max_connections_,
         .room_for_connections =
             [this, files = FilesForReaders()] {
               return (files - listeners_->size()) / 2;
             },
         .sends_interim = config_.sends_early_hints,
         .takes_any_inherited_socket = true});
    if (readers.ok()) readers_ = std::move(*readers);
    return readers.status();
  }

  absl::Status ListenForAdmin() {
    if (local_server_ != nullptr) {
      local_server_->show_metrics(
          [this](MetricsPage& page) { WriteMetrics(page); });
      return absl::OkStatus();
    }

    const std::vector<Endpoint> endpoints = {
        SimpleEndpoint("/healthz", [] { return TextResponse(200, "ok"); }),
        SimpleEndpoint("/readyz", [this] { return Readiness(); }),
        SimpleEndpoint("/metrics", [this] { return Metrics(); })};
    auto admin = HttpServer::Listen(
        {&main_loop_},
        {.address = config_.admin,
         .handler =
             [endpoints](IncomingRequest incoming, const Responder& responder) {
               RouteRequest(endpoints, incoming.request, responder);
             },
         .max_connections =
             static_cast<int>(std::min<size_t>(FileLimit() / 16, 1000))});
    if (admin.ok()) admin_ = std::move(*admin);
    return admin.status();
  }

  void Fetch(OwnFetch own) {
    main_loop_.Post([this, own = std::move(own)]() mutable {
      const std::string& host = own.fetch.url.host;
      ResponseObserver observer = Fetcher::ObserverOf(
          own.fetch, [this, shard = own.shard, host](Fetcher::Use use) {
            cache_.WithShard(shard, [&](Instant now, EdgeCache& cache) {
              cache.UseFetcher(now, absl::Now(), host, use);
            });
          });
      const absl::StatusOr<const HttpClient*> origin =
          origins_->For(own.sites, host);
      if (!origin.ok()) return observer.on_whole(origin.status());
      (*origin)->Stream(std::move(own.fetch.request), std::move(observer));
    });
  }

  void CheckMemory() {
    memory_timer_.Set(memory_.Update(Now(), Report().memory_bytes));
    cache_.memory()->limit = memory_.room();
  }

  void ReportListeners() {
    listeners_timer_.Set(Now() + kReportInterval);
    cache_.With(
        [listeners = listeners_->BySite()](Instant /*now*/, Shards& shards) {
          shards.ReportListeners(listeners);
        });
  }

  void Reload() {
    if (access_log_) access_log_->Reopen();
    if (local_server_ != nullptr) return local_server_->reload();
    const absl::StatusOr<AgentConfig> config = reload_();
    if (!config.ok())
      return LogWarning("the old settings stay: ", config.status().message());
    links_.set_credentials(config->credentials);
    relay_.set_token(config->credentials.token);
    LogInfo("reloaded the credentials");
  }

  // A second call does not wait for readers.
  void Stop() {
    const bool is_first = !std::exchange(stopping_, true);
    if (is_first) LogInfo("stopping");
    const auto leave = [this] {
      if (!std::exchange(has_left_, true))
        links_.Stop([this] { main_loop_.Stop(); });
    };
    if (!readers_) return leave();
    for (size_t i = 0; i < workers_.size(); ++i)
      workers_[i]->loop().Post([this, i] { handlers_[i].DismissListeners(); });
    readers_->Drain(is_first ? config_.drain_timeout : Duration(),
                    [this, leave] {
                      // This is a serving thread, so the main loop can end the
                      // children's streams.
                      relay_.Close();
                      main_loop_.Post(leave);
                    });
  }

  EdgeReport Report() {
    return cache_.Inspect(
        [](const Shards& shards) { return shards.Report(Now()); });
  }

  // An agent stays ready when the server goes away. Otherwise one outage would
  // take every edge out of service at once.
  HttpResponse Readiness() {
    if (stopping_) return TextResponse(503, "stopping");
    return Report().has_joined
               ? TextResponse(200, "ok")
               : TextResponse(503, "no server has been reached yet");
  }

  void WriteMetrics(MetricsPage& page) {
    SecondsHistogram turns = main_loop_.turn_seconds();
    for (const auto& worker : workers_)
      turns.Add(worker->loop().turn_seconds());
    WriteAgentMetrics(cache_, handlers_, access_log_.get(),
                      {turns, memory_.overhead(), gate_->taken(), *listeners_},
                      page);
    // A server in this process has these already.
    if (local_server_ == nullptr) WriteBoundMetrics(page);
  }

  HttpResponse Metrics() {
    MetricsPage page;
    WriteMetrics(page);
    return ContentResponse(kMetricsContentType, page.Serialize());
  }

  const AgentConfig& config_;
  const std::function<absl::StatusOr<AgentConfig>()> reload_;
  const LocalServer* const local_server_;
  SavedSites saved_sites_;
  std::unique_ptr<AccessLog> access_log_;  // Null without --access-log.
  EventLoop main_loop_;
  std::optional<Origins> origins_;  // For the cache's own fetches.
  std::optional<DirectReadJournal> journal_;
  SharedCache cache_;
  ParentLinks links_;
  RelayPort relay_;
  std::optional<ListenerCount> listeners_;
  std::vector<std::unique_ptr<LoopThread>> workers_;
  std::deque<RequestHandler> handlers_;  // By worker.
  std::unique_ptr<HttpServer> readers_;
  std::unique_ptr<HttpServer> admin_;
  int max_connections_ = 0;
  std::shared_ptr<ReaderGate> gate_;
  MemoryLimit memory_{config_.max_memory};
  Timer memory_timer_{main_loop_, [this] { CheckMemory(); }};
  Timer listeners_timer_{main_loop_, [this] { ReportListeners(); }};
  bool stopping_ = false;
  bool has_left_ = false;
};

}  // namespace

absl::Status RunAgent(const AgentConfig& config,
                      std::function<absl::StatusOr<AgentConfig>()> reload) {
  return Agent(config, std::move(reload), nullptr).Run();
}

absl::Status RunAgentBeside(const LocalServer& server,
                            const AgentConfig& config) {
  return Agent(config, nullptr, &server).Run();
}

}  // namespace freshet
