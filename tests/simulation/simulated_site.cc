#include "tests/simulation/simulated_site.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cstdint>
#include <utility>

#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/time/time.h"
#include "agent/serve/withheld_parts.h"
#include "freshet/v1/edge.pb.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr const char* kHost = "example.com";

Url UrlOf(const std::string& target) {
  const size_t slash = target.find('/');
  return {slash == 0 ? kHost : target.substr(0, slash), target.substr(slash)};
}

std::string NameOf(const Url& url) {
  return url.host == kHost ? url.target : url.host + url.target;
}

}  // namespace

Selector Path(const std::string& target) { return {.urls = {{"", target}}}; }
Selector Tag(const std::string& tag) { return {.tags = {tag}}; }

SimulatedSite::SimulatedSite(std::vector<SiteOptions> sites,
                             std::vector<ChildProfile> edges, uint64_t seed,
                             size_t edge_memory)
    : sites_(std::move(sites)),
      history_(sites_[0].history),
      profiles_(std::move(edges)),
      edge_memory_(edge_memory),
      server_(std::make_unique<Coordinator>(now_, sites_)),
      random_(seed) {
  for (size_t index = 0; index < profiles_.size(); ++index) {
    edges_.push_back({NewCaches(index)});
    Connect(index);
    Tick(index);
  }
  Run(10ms);
}

void SimulatedSite::After(Duration delay, std::function<void()> task) {
  events_.emplace(now_ + delay, std::move(task));
}

void SimulatedSite::Step() {
  if (server_wake_at_ <= now_ || server_wake_at_ < events_.begin()->first) {
    now_ = std::max(now_, server_wake_at_);
    return PumpServer();
  }
  auto event = events_.extract(events_.begin());
  now_ = event.key();
  event.mapped()();
}

void SimulatedSite::RunUntil(const std::function<bool()>& done) {
  const Instant limit = now_ + 24h;
  while (!done() && now_ < limit) Step();
}

void SimulatedSite::Run(Duration duration) {
  bool over = false;
  After(duration, [&] { over = true; });
  RunUntil([&] { return over; });
}

void SimulatedSite::PumpServer() {
  Coordinator::Actions actions = server_->Poll(now_);
  server_wake_at_ = actions.wake_at;
  if (Quota& quota = server_->site().quota(); quota.MustBeSaved())
    saved_quota_ = {now_, quota.Save(now_)};
  for (size_t site = 0; site < sites_.size(); ++site) {
    if (const std::optional<PlanJob>& job = actions.sites[site].plan_job) {
      server_->site(site).OnPlan(job->Run());
      server_wake_at_ = now_;
    }
    for (const ListingJob& job : actions.sites[site].listing_jobs) {
      server_->site(site).OnListed(now_, job.Run());
      server_wake_at_ = now_;
    }
    for (const OriginFetch& fetch : actions.sites[site].fetches)
      Fetch(site, fetch);
  }
  for (size_t index = 0; index < edges_.size(); ++index) SendDown(index);
  for (const auto& completion : actions.completions) completion();
}

absl::Time SimulatedSite::WallTime() const {
  return absl::FromUnixSeconds(1'700'000'000) +
         absl::FromChrono(now_.time_since_epoch());
}

std::unique_ptr<SimulatedSite::Caches> SimulatedSite::NewCaches(size_t index) {
  profiles_[index].seat = ++last_seat_;
  return std::make_unique<Caches>(
      now_, edge_memory_, profiles_[index],
      [this, index, alive = std::weak_ptr(is_alive_)] {
        if (!alive.expired()) After(0ms, [this, index] { PumpEdge(index); });
      });
}

void SimulatedSite::FetchForEdge(size_t index, const OwnFetch& own) {
  edge_request_times_.push_back(now_);
  const auto on_edge = [this, index, restarts = edges_[index].restarts](
                           const std::function<void(EdgeCache&)>& use) {
    if (restarts == edges_[index].restarts)
      OnEdge(index, [=, this] { use(*edges_[index].cache); });
  };
  ResponseObserver observer = Fetcher::ObserverOf(
      own.fetch, [this, index, host = own.fetch.url.host](Fetcher::Use use) {
        edges_[index].cache->UseFetcher(now_, WallTime(), host, use);
      });
  observer.on_progress = [on_edge, go_on = observer.on_progress] {
    on_edge([=](EdgeCache& /*cache*/) { go_on(); });
  };
  const Page& source = page(NameOf(own.fetch.url));
  After(origin.latency() + source.latency,
        [=, this, response = source.Render(own.fetch.request)] {
          on_edge([=, this](EdgeCache& /*cache*/) {
            origin.Respond(response, observer);
          });
        });
}

void SimulatedSite::RedialIfGivenUp(size_t index) {
  if (edges_[index].session != 0 && edges_[index].cache->session().is_closed())
    Dismiss(index);
}

void SimulatedSite::Fetch(size_t site, const OriginFetch& fetch) {
  Page& source = page(NameOf(fetch.url));
  source.requests.push_back(fetch.request);
  origin_request_times_.push_back(now_);
  // It lasts as long as the origin has the observer, or until it is cancelled,
  // which closes its connection.
  const auto flight = std::make_shared<std::stop_token>(fetch.stop);
  auto& flights = flights_[NameOf(fetch.url)];
  std::erase_if(flights, [](const auto& one) {
    return one.expired() || one.lock()->stop_requested();
  });
  flights.push_back(flight);
  most_fetches_ = std::max(most_fetches_, flights.size());
  const ResponseObserver observer =
      Fetcher::ObserverOf(fetch, [this, site, flight](Fetcher::Use use) {
        use(now_, WallTime(), server_->site(site).fetcher());
        server_wake_at_ = now_;
      });
  const absl::StatusOr<HttpResponse> response = source.Render(fetch.request);
  After(origin.latency() + source.latency, [=, this, run = server_runs_] {
    if (run != server_runs_) return;
    origin.Respond(response, observer);
  });
}

bool SimulatedSite::TakeMessage(const Edge& edge, v1::ServerMessage& message) {
  SerializedMessage wire;
  const bool is_filled = edge.parent
                             ? !edges_[*edge.parent].paused &&
                                   edges_[*edge.parent].relay->NextMessage(
                                       now_, edge.session, wire)
                             : server_->NextMessage(now_, edge.session, wire);
  return is_filled && message.ParseFromString(std::move(wire).Joined());
}

void SimulatedSite::DeliverUp(size_t index, AgentId session,
                              const v1::AgentMessage& message) {
  Edge& edge = edges_[index];
  if (edge.session != session || edge.silenced) return;
  edge.uplink_busy = false;
  if (edge.parent) {
    const absl::Status status =
        edges_[*edge.parent].relay->OnChildMessage(now_, session, message);
    EXPECT_TRUE(status.ok() || absl::IsAborted(status)) << status;
    if (!status.ok()) Dismiss(index);
  } else {
    EXPECT_EQ(server_->OnAgentMessage(now_, session, message),
              absl::OkStatus());
    PumpServer();
  }
  PumpEdge(index);
}

void SimulatedSite::PumpRelay(size_t index) {
  Edge& edge = edges_[index];
  const Relay::Actions actions = edge.relay->Poll(now_);
  for (size_t child = 0; child < edges_.size(); ++child) {
    if (edges_[child].parent != index) continue;
    if (std::ranges::count(actions.dismissed, edges_[child].session) > 0)
      Dismiss(child);
    SendDown(child);
  }
  if (actions.wake_at >= edge.relay_wake_at && edge.relay_wake_at > now_)
    return;
  edge.relay_wake_at = actions.wake_at;
  After(actions.wake_at - now_, [this, index] { PumpEdge(index); });
}

void SimulatedSite::MakeRelays(size_t count) {
  for (size_t index = 0; index < count; ++index)
    profiles_[index].is_relay = true;
  for (size_t index = 0; index < edges_.size(); ++index) RestartEdge(index);
  for (size_t index = 0; index < edges_.size(); ++index) Connect(index);
}

void SimulatedSite::TellParentItIsGone(Edge& edge) {
  const AgentId session = std::exchange(edge.session, 0);
  if (!edge.parent) return server_->OnAgentGone(now_, session);
  edges_[*edge.parent].relay->OnChildGone(session);
}

// As an agent does when its stream ends.
void SimulatedSite::Dismiss(size_t index) {
  Disconnect(index);
  After(100ms, [this, index] { Connect(index); });
}

void SimulatedSite::SendDown(size_t index) {
  Edge& edge = edges_[index];
  if (edge.session == 0 || edge.downlink_busy) return;
  const auto message = std::make_shared<v1::ServerMessage>();
  if (!TakeMessage(edge, *message)) return;
  edge.downlink_busy = true;
  largest_message_ = std::max(largest_message_, message->ByteSizeLong());
  if (tamper) tamper(*message);
  After(network_delay(), [this, index, &edge, message, session = edge.session] {
    OnEdge(index, [this, index, &edge, message, session] {
      if (edge.session != session || edge.silenced) return;
      edge.downlink_busy = false;
      edge.bytes_received += message->ByteSizeLong();
      const absl::Status status = edge.cache->OnServerMessage(now_, *message);
      EXPECT_TRUE(status.ok() || edge.cache->session().is_closed()) << status;
      SendDown(index);
    });
  });
}

void SimulatedSite::OnEdge(size_t index, std::function<void()> task) {
  if (edges_[index].paused)
    return edges_[index].deferred.push_back(std::move(task));
  task();
  PumpEdge(index);
}

void SimulatedSite::PumpEdge(size_t index) {
  Edge& edge = edges_[index];
  if (edge.paused) return;
  Shards& shards = edge.caches->shards;
  std::ranges::move(shards.TakeNewlyServedDirectly(),
                    std::back_inserter(edge.journal));
  if (!shards.HasServedDirectly()) edge.journal.clear();
  const Shards::Work work = shards.Settle(now_);
  for (const OwnFetch& own : work.fetches) FetchForEdge(index, own);
  for (const auto& completion : work.completions) completion();
  if (edge.relay) PumpRelay(index);
  if (edge.session == 0 || edge.uplink_busy || !edge.cache->HasNews()) return;
  const auto message = std::make_shared<v1::AgentMessage>();
  edge.uplink_busy = edge.cache->NextMessage(*message);
  largest_message_ = std::max(largest_message_, message->ByteSizeLong());
  After(network_delay(), [this, index, &edge, message, session = edge.session] {
    const auto deliver = [=, this] { DeliverUp(index, session, *message); };
    edge.parent ? OnEdge(*edge.parent, deliver) : deliver();
  });
}

void SimulatedSite::Tick(size_t index) {
  After(kReportInterval, [this, index] { Tick(index); });
  if (edges_[index].paused) return;
  edges_[index].cache->Tick(now_);
  RedialIfGivenUp(index);
  PumpEdge(index);
}

std::shared_ptr<const SimulatedSite::Reading> SimulatedSite::StartRead(
    size_t edge, const std::string& target, const Headers& headers,
    std::function<void(const Reading&)> done, ReadOptions options) {
  const auto reading = std::make_shared<Reading>(Reading{.asked_at = now_});
  OnEdge(edge, [=, this, done = std::move(done), options = std::move(options)] {
    const auto answer = [this, edge, target, reading, done](ReadResult result) {
      if (result.kind == ReadResult::Kind::kStream) {
        return ReadStream(
            reading, result,
            [this, edge, reading, done, restarts = edges_[edge].restarts] {
              if (done && restarts == edges_[edge].restarts) done(*reading);
            });
      }
      if (result.kind == ReadResult::Kind::kOrigin &&
          result.status.detail == Reason::kOriginError &&
          !page(target).script) {
        After(0ms, [this, edge, target] {
          OnEdge(edge, [this, edge, target] {
            edges_[edge].cache->OnServedDirectly(UrlOf(target));
          });
        });
      }
      reading->answered_at = now_;
      reading->result = std::move(result);
      if (done) done(*reading);
    };
    HitTable& hits = edges_[edge].caches->hits;
    auto stored = hits.Find(now_, UrlOf(target), headers).stored;
    if (!stored)
      return edges_[edge].caches->shards.Read(
          now_, UrlOf(target), headers, answer,
          {options.streaming,
           CookieNeedOf(headers, *hits.RulesFor(UrlOf(target))),
           options.departure, options.is_for_listeners});
    for (const auto& [key, count] : hits.TakeHits())
      edges_[edge].cache->CountReads(now_, {key, count});
    answer({.kind = ReadResult::Kind::kCopy, .stored = std::move(stored)});
  });
  return reading;
}

void SimulatedSite::ReadStream(const std::shared_ptr<Reading>& reading,
                               const ReadResult& result,
                               const std::function<void()>& done) {
  const auto go_on = [=, this, alive = std::weak_ptr(is_alive_)] {
    if (!alive.expired())
      After(0ms, [=, this] { ReadStream(reading, result, done); });
  };
  const BodyPiece piece = result.source->Read(1 << 20, go_on);
  if (piece.is_pending()) return;
  reading->first_byte_at = std::min(reading->first_byte_at, now_);
  reading->streamed += piece.bytes;
  if (!piece.end) return go_on();
  reading->was_cut = !piece.end->ok();
  reading->answered_at = now_;
  reading->result = result;
  reading->result->source = nullptr;
  done();
}

SimulatedSite::Reading SimulatedSite::Read(size_t edge,
                                           const std::string& target,
                                           const Headers& headers) {
  const auto reading = StartRead(edge, target, headers);
  RunUntil([&] { return reading->done(); });
  return *reading;
}

void SimulatedSite::MakeHot(const std::string& target) {
  for (int round = 0; round < 40; ++round) {
    for (size_t index = 0; index < edges_.size(); ++index)
      StartRead(index, target);
    Run(100ms);
  }
  const std::optional<ObjectId> id =
      server_->site().catalog().Find({UrlOf(target)});
  ASSERT_TRUE(id && server_->site().scheduler().mode(*id) == Mode::kPush);
}

void SimulatedSite::Write(size_t edge, const std::string& target,
                          std::function<void()> done) {
  OnEdge(edge, [this, edge, target, done = std::move(done)] {
    if (edges_[edge].cache->OnUnkeptWrite(now_, {kHost, target})) return done();
    edges_[edge].caches->shards.OnWrite(now_, {kHost, {target}, {}, true},
                                        done);
  });
}

void SimulatedSite::ReportWrites(AcceptedWrites writes) {
  writes.host = kHost;
  OnEdge(0, [this, writes] { edges_[0].caches->shards.ReportWrites(writes); });
}

WarmState SimulatedSite::Warm(const WarmOrder& order) {
  server_wake_at_ = now_;
  return server_->site().Warm(now_, order);
}

void SimulatedSite::Notify(Selector selector) {
  server_->Notify(now_, std::move(selector), [](size_t /*matched*/) {});
  PumpServer();
}

void SimulatedSite::StartPurge(Selector selector,
                               std::function<void(const PurgeResult&)> done) {
  server_->Purge(now_, server_->Split(std::move(selector)),
                 [this, done = std::move(done)](const FinishedPurge& purge) {
                   history_.last_purge =
                       std::max(history_.last_purge, purge.id);
                   done(purge.result);
                 });
  PumpServer();
}

PurgeResult SimulatedSite::Purge(Selector selector) {
  std::optional<PurgeResult> outcome;
  StartPurge(std::move(selector),
             [&](const PurgeResult& result) { outcome = result; });
  RunUntil([&] { return outcome.has_value(); });
  return outcome.value_or(PurgeResult());
}

void SimulatedSite::Pause(size_t edge) { edges_[edge].paused = true; }

void SimulatedSite::Resume(size_t edge) {
  edges_[edge].paused = false;
  // Readers may be handled before the stream is, so it is put off a little.
  After(1ms, [this, edge] {
    for (auto& task : std::exchange(edges_[edge].deferred, {}))
      OnEdge(edge, std::move(task));
  });
}

void SimulatedSite::Disconnect(size_t edge) {
  TellParentItIsGone(edges_[edge]);
  OnEdge(edge, [this, edge] {
    if (edges_[edge].session == 0) edges_[edge].cache->OnDisconnected(now_);
  });
  PumpServer();
}

void SimulatedSite::Connect(size_t edge) {
  OnEdge(edge, [this, edge] {
    Edge& state = edges_[edge];
    if (state.session != 0) return;
    state.cache->OnDisconnected(now_);
    state.parent = choose_parent(edge);
    state.session = ++last_session_;
    state.uplink_busy = state.downlink_busy = state.silenced = false;
    state.cache->OnConnected(absl::StrCat("edge-", edge));
  });
}

void SimulatedSite::RestartEdge(size_t edge) {
  TellParentItIsGone(edges_[edge]);
  for (size_t child = 0; child < edges_.size(); ++child) {
    if (edges_[child].parent == edge && edges_[child].session != 0)
      Dismiss(child);
  }
  const std::vector<Url> journal = std::move(edges_[edge].journal);
  edges_[edge] = {.caches = NewCaches(edge),
                  .restarts = edges_[edge].restarts + 1,
                  .journal = journal};
  edges_[edge].caches->shards.NoteServedDirectly(journal);
  PumpServer();
}

void SimulatedSite::RestartServer(bool keeps_state) {
  std::vector<SavedObject> saved;
  if (keeps_state) {
    saved = ObjectsToSave(now_, server_->site().objects(), 0,
                          server_->site().catalog().id_limit());
  } else {
    ++history_.lineage;
    history_.last_purge = 0;
  }
  ++server_runs_;
  history_.first_version += uint64_t{1} << 32;
  for (SiteOptions& site : sites_) site.history = history_;
  server_ = std::make_unique<Coordinator>(now_, sites_);
  for (const SavedObject& object : saved) server_->site().Restore(now_, object);
  server_->site().quota().Restore(now_, saved_quota_.first,
                                  saved_quota_.second);
  flights_.clear();
  for (Edge& edge : edges_) {
    if (!edge.parent) edge.session = 0;
  }
  for (size_t index = 0; index < edges_.size(); ++index) {
    if (!edges_[index].parent) Disconnect(index);
  }
}

}  // namespace freshet
