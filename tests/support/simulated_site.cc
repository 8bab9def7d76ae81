#include "tests/support/simulated_site.h"

#include <gtest/gtest.h>

#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "freshet/v1/edge.pb.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

constexpr const char* kHost = "example.com";

absl::StatusOr<HttpResponse> Render(const SimulatedSite::Page& page,
                                    const HttpRequest& request) {
  if (page.script) return page.script(request);
  HttpResponse response{page.status, page.headers,
                        absl::StrCat("v", page.version)};
  const std::string tag = absl::StrCat("\"", response.body, "\"");
  response.headers.Add("ETag", tag);
  if (page.status == 200 && request.headers.Get("If-None-Match") == tag) {
    return HttpResponse{304, response.headers};
  }
  response.body.append(page.padding, ' ');
  return response;
}

}  // namespace

Selector Path(const std::string& target) { return {.urls = {{"", target}}}; }
Selector Tag(const std::string& tag) { return {.tags = {tag}}; }

int SimulatedSite::Reading::status() const {
  if (!result || went_to_origin()) return 0;
  return result->stored ? result->stored->copy().status
                        : result->response.status;
}

std::string SimulatedSite::Reading::body() const {
  if (!result || went_to_origin()) return "";
  return std::string(absl::StripTrailingAsciiWhitespace(
      result->stored ? *result->stored->copy().body : result->response.body));
}

Headers SimulatedSite::Reading::headers() const {
  if (!result) return {};
  return result->stored ? result->stored->copy().headers
                        : result->response.headers;
}

SimulatedSite::SimulatedSite(CoordinatorOptions options, size_t edges,
                             uint64_t seed)
    : options_(std::move(options)),
      server_(std::make_unique<Coordinator>(now_, options_)),
      random_(seed) {
  for (size_t index = 0; index < edges; ++index) {
    edges_.push_back({EdgeCache(now_)});
    Connect(index);
    Tick(index);
  }
  Run(10ms);
}

void SimulatedSite::After(Duration delay, std::function<void()> task) {
  events_.emplace(now_ + delay, std::move(task));
}

void SimulatedSite::Step() {
  if (server_wake_at_ < events_.begin()->first) {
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
  if (actions.plan_job) {
    server_->OnPlan(actions.plan_job->Run());
    server_wake_at_ = now_;
  }
  for (OriginFetch& fetch : actions.fetches) Fetch(std::move(fetch));
  for (size_t index = 0; index < edges_.size(); ++index) SendDown(index);
  for (const FinishedPurge& purge : actions.finished_purges) {
    purges_.extract(purge.id).mapped()(purge.result);
  }
}

void SimulatedSite::Fetch(OriginFetch fetch) {
  Page& source = page(fetch.request.target);
  source.requests.push_back(fetch.request);
  origin_request_times_.push_back(now_);
  After(origin_latency(), [this, run = server_runs_, id = fetch.id,
                           response = Render(source, fetch.request)] {
    if (run != server_runs_) return;
    const absl::Time wall = absl::FromUnixSeconds(1'700'000'000) +
                            absl::FromChrono(now_.time_since_epoch());
    server_->OnFetchDone(now_, wall, id, response);
    PumpServer();
  });
}

void SimulatedSite::SendDown(size_t index) {
  Edge& edge = edges_[index];
  if (edge.session == 0 || edge.downlink_busy) return;
  const auto message = std::make_shared<v1::ServerMessage>();
  if (!server_->NextMessage(now_, edge.session, *message)) return;
  edge.downlink_busy = true;
  After(network_delay(), [this, index, &edge, message, session = edge.session] {
    OnEdge(index, [this, index, &edge, message, session] {
      if (edge.session != session) return;
      edge.downlink_busy = false;
      edge.bytes_received += message->ByteSizeLong();
      EXPECT_EQ(edge.cache.OnServerMessage(now_, *message), absl::OkStatus());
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
  for (const auto& completion : edge.cache.TakeCompletions()) completion();
  if (edge.session == 0 || edge.uplink_busy || !edge.cache.HasNews()) return;
  const auto message = std::make_shared<v1::AgentMessage>();
  edge.uplink_busy = edge.cache.NextMessage(*message);
  After(network_delay(), [this, index, &edge, message, session = edge.session] {
    if (edge.session != session) return;
    edge.uplink_busy = false;
    EXPECT_EQ(server_->OnAgentMessage(now_, session, *message),
              absl::OkStatus());
    PumpServer();
    PumpEdge(index);
  });
}

void SimulatedSite::Tick(size_t index) {
  OnEdge(index, [this, index] {
    edges_[index].cache.Tick(now_);
    After(kReportInterval, [this, index] { Tick(index); });
  });
}

std::shared_ptr<const SimulatedSite::Reading> SimulatedSite::StartRead(
    size_t edge, const std::string& target, const Headers& headers,
    std::function<void(const Reading&)> done) {
  const auto reading = std::make_shared<Reading>(Reading{.asked_at = now_});
  OnEdge(edge, [this, edge, target, headers, reading, done = std::move(done)] {
    edges_[edge].cache.Read(now_, {kHost, target}, headers,
                            [this, reading, done](ReadResult result) {
                              reading->answered_at = now_;
                              reading->result = std::move(result);
                              if (done) done(*reading);
                            });
  });
  return reading;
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
  const std::optional<ObjectId> id = server_->catalog().Find({{kHost, target}});
  ASSERT_TRUE(id && server_->scheduler().mode(*id) == Mode::kPush);
}

void SimulatedSite::Write(size_t edge, const std::string& target,
                          std::function<void()> done) {
  OnEdge(edge, [this, edge, target, done = std::move(done)] {
    edges_[edge].cache.OnWrite(now_, {kHost, {target}}, done);
  });
}

void SimulatedSite::Notify(Selector selector) {
  server_->Notify(now_, std::move(selector));
  PumpServer();
}

void SimulatedSite::StartPurge(Selector selector,
                               std::function<void(const PurgeResult&)> done) {
  purges_[server_->Purge(now_, std::move(selector))] = std::move(done);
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
  server_->OnAgentGone(std::exchange(edges_[edge].session, 0));
  edges_[edge].cache.OnDisconnected(now_);
  PumpEdge(edge);
  PumpServer();
}

void SimulatedSite::Connect(size_t edge) {
  edges_[edge].session = ++last_session_;
  edges_[edge].uplink_busy = edges_[edge].downlink_busy = false;
  edges_[edge].cache.OnConnected(absl::StrCat("edge-", edge));
  PumpEdge(edge);
}

void SimulatedSite::RestartServer() {
  for (size_t index = 0; index < edges_.size(); ++index) Disconnect(index);
  ++server_runs_;
  options_.first_version += uint64_t{1} << 32;
  server_ = std::make_unique<Coordinator>(now_, options_);
  purges_.clear();
  PumpServer();
}

}  // namespace freshet
