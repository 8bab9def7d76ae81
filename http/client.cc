#include "http/client.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "base/wake_up.h"
#include "http/connection_pool.h"
#include "http/wire.h"

namespace freshet {
namespace {

// A body is given whole if it is this small, and ends this soon after its first
// byte. That byte may follow the head a little later, as when Nagle's algorithm
// holds it back. The wait for the rest adds only a small share to the time that
// the origin has taken.
constexpr int kTimeTakenOverPatience = 8;
constexpr size_t kLargestWhole = 256 << 10;
constexpr Duration kPatienceForRest = std::chrono::milliseconds(2);
constexpr Duration kPatienceForFirstByte = std::chrono::milliseconds(100);
constexpr Duration kLookGap = std::chrono::microseconds(100);
constexpr int kMostLooks = 10;
constexpr int kMostHints = 8;

// One fetch, from its first byte out to its last byte in.
class Exchange final : public RequestSender,
                       public std::enable_shared_from_this<Exchange> {
 public:
  Exchange(std::shared_ptr<ConnectionPool> pool, HttpRequest request)
      : pool_(std::move(pool)),
        request_(std::move(request)),
        deadline_(began_ + pool_->options().timeout) {
    if (!request_.body.empty() || !IsRepeatable(request_.method))
      request_.headers.Set("Content-Length",
                           absl::StrCat(request_.body.size()));
  }

  Task<absl::StatusOr<HttpResponse>> ReadWhole(FetchLimits limits) {
    CloseOnStop(std::move(limits.stop));
    is_repeatable_ &= !limits.is_sent_once;
    absl::Status status = co_await Send();
    if (!status.ok()) co_return status;
    status = co_await reader_->ReadWholeBody(*connection_, limits.max_body);
    if (absl::IsResourceExhausted(status)) co_return status;
    if (!status.ok()) co_return pool_->DescribeFailure(*this, status);
    Release();
    co_return std::move(reader_->message());
  }

  Task<void> Stream(ResponseObserver observer) {
    observer_ = std::move(observer);
    CloseOnStop(observer_.stop);
    // The observer knows what the request is, whatever its method.
    is_repeatable_ |= observer_.may_repeat != nullptr;
    absl::Status status = co_await Send();
    if (!status.ok()) co_return observer_.on_whole(status);
    const Duration timeout = pool_->options().timeout;
    connection_->SetStallLimit(!reader_->content_length() &&
                                       IsEventStream(reader_->message().headers)
                                   ? std::max(timeout, kLongestSilence)
                                   : timeout);
    status = co_await ReadWhileQuick();
    // Nobody has seen the start of this answer, so another backend can give
    // one.
    if (!status.ok() && !feed_ && is_repeatable_ &&
        pool_->backends().size() > 1 && MaySendAgain()) {
      const absl::Status again = co_await Send();
      if (!again.ok()) co_return observer_.on_whole(again);
      connection_->SetStallLimit(timeout);
      status = co_await ReadWhileQuick();
    }
    if (!feed_ && (!status.ok() || (reader_->done() && IsSmall()))) {
      if (!status.ok())
        co_return observer_.on_whole(pool_->DescribeFailure(*this, status));
      Release();
      co_return observer_.on_whole(std::move(reader_->message()));
    }
    if (!feed_) BeginFeed();
    co_await FillFeed(std::move(status));
  }

 private:
  void CloseOnStop(std::stop_token stop) {
    if (!stop.stop_possible()) return;
    stop_ = std::move(stop);
    on_stop_.emplace(stop_,
                     [post = pool_->loop().Poster(), weak = weak_from_this()] {
                       post([weak] {
                         const std::shared_ptr<Exchange> self = weak.lock();
                         if (self && self->connection_ && !self->feed_)
                           self->connection_->Close();
                       });
                     });
  }

  // Ends with the head of the response read.
  Task<absl::Status> Send() {
    const std::optional<Instant> connect_deadline = deadline_;
    absl::Status status = directed_;
    if (status.ok())
      status = co_await pool_->Send(*this, request_, is_repeatable_,
                                    connect_deadline);
    co_return status.ok() ? status : pool_->DescribeFailure(*this, status);
  }

  Task<absl::Status> SendOn(
      const std::shared_ptr<Connection>& connection) override {
    if (stop_.stop_requested()) co_return GivenUpError();
    connection_ = connection;
    connection->SetDeadline(deadline_);
    const std::string head = SerializeHead(request_);
    const Connection::Parts parts = {head, "\r\n", request_.body};
    absl::Status status = co_await connection->Write(parts);
    while (status.ok()) {
      reader_.emplace(request_.method == "HEAD");
      status = co_await reader_->ReadHead(*connection);
      HttpResponse& response = reader_->message();
      pool_->Receive(response);
      if (!status.ok() || response.status >= 200) break;
      if (++interim_ <= kMostHints && response.status == 103 &&
          observer_.on_hints)
        observer_.on_hints(std::move(response.headers));
    }
    co_return status;
  }

  bool MaySendAgain() override {
    return !stop_.stop_requested() &&
           (!observer_.may_repeat || observer_.may_repeat());
  }
  bool has_response_begun() const override {
    return interim_ > 0 || (reader_ && reader_->started());
  }
  int response_status() const override { return reader_->message().status; }

  void Release() {
    if (reader_->keep_alive())
      pool_->Release(*this, std::move(connection_), reader_->idle_timeout());
  }

  bool IsSmall() const {
    const uint64_t size = reader_->message().body.size();
    return (reader_->done() ? size
                            : reader_->content_length().value_or(size)) <=
           std::min(kLargestWhole, observer_.max_whole);
  }

  // Reads until the body ends or is too large, or until the feed has begun
  // because a read took too long.
  Task<absl::Status> ReadWhileQuick() {
    // Our own delay is not the origin's, so input that has come is read first.
    int looks = 0;
    Timer patience(pool_->loop(), [&] {
      if (++looks < kMostLooks && (looks == 1 || connection_->HasInput()))
        return patience.Set(Now() + kLookGap);
      BeginFeed();
    });
    patience.Set(Now() + kPatienceForFirstByte);
    absl::Status status;
    for (bool is_first = true;
         status.ok() && !feed_ && !reader_->done() && IsSmall();
         is_first = false) {
      status = co_await reader_->ReadSomeBody(*connection_);
      if (is_first && !reader_->done())
        patience.Set(Now() + std::min((Now() - began_) / kTimeTakenOverPatience,
                                      kPatienceForRest));
    }
    co_return status;
  }

  void BeginFeed() {
    const HttpResponse& response = reader_->message();
    feed_ = observer_.on_head({response.status, response.headers},
                              reader_->content_length());
    if (!feed_)
      feed_ = std::make_shared<BodyFeed>(
          BodyFeed::Terms{std::nullopt, 0, std::make_shared<BodyMemory>(0)});
    // Closing ends a read that is waiting.
    const auto close_if_abandoned = [feed = std::weak_ptr(feed_),
                                     connection = std::weak_ptr(connection_)] {
      const auto open = connection.lock();
      if (const auto live = feed.lock();
          open && live && !live->end() && live->is_abandoned())
        open->Close();
    };
    wake_up_.emplace(pool_->loop(), close_if_abandoned);
    feed_->set_listener(wake_up_->Call());
    wake_up_->Call()();
    if (reader_->done()) return;
    feed_->Append(std::exchange(reader_->message().body, {}));
    observer_.on_progress();
  }

  // `status` is that of the last read.
  Task<void> FillFeed(absl::Status status) {
    std::string& piece = reader_->message().body;
    while (true) {
      feed_->Append(piece);
      piece.clear();
      if (!status.ok() || reader_->done()) break;
      observer_.on_progress();
      while (!feed_->is_abandoned() && feed_->size() >= feed_->wanted_until())
        co_await wake_up_->Wait();
      if (feed_->is_abandoned()) break;
      status = co_await reader_->ReadSomeBody(*connection_);
    }
    if (status.ok() && !reader_->done())
      status = absl::CancelledError("nobody wants the rest");
    feed_->End(status.ok() ? status : pool_->DescribeFailure(*this, status));
    if (status.ok()) Release();
    observer_.on_progress();
  }

  const std::shared_ptr<ConnectionPool> pool_;
  HttpRequest request_;
  const Instant began_ = Now();
  const Instant deadline_;
  const absl::Status directed_ = pool_->Direct(request_);
  bool is_repeatable_ = IsRepeatable(request_.method);
  ResponseObserver observer_;
  std::stop_token stop_;
  std::optional<std::stop_callback<std::function<void()>>> on_stop_;
  int interim_ = 0;
  std::shared_ptr<Connection> connection_;
  std::optional<MessageReader<HttpResponse>> reader_;
  std::shared_ptr<BodyFeed> feed_;
  std::optional<WakeUp> wake_up_;
};

Task<void> RunFetch(std::shared_ptr<Exchange> exchange, FetchLimits limits,
                    HttpClient::Callback done) {
  absl::StatusOr<HttpResponse> response =
      co_await exchange->ReadWhole(std::move(limits));
  done(std::move(response));
}

Task<void> RunStream(std::shared_ptr<Exchange> exchange,
                     ResponseObserver observer) {
  co_await exchange->Stream(std::move(observer));
}

}  // namespace

absl::Status HttpClientOptions::Check() const {
  for (const BaseUrl& backend : backends) {
    if (server.address.host.empty() || backend.tls != server.tls ||
        (!backend.path.empty() && backend.path != server.path))
      return absl::InvalidArgumentError(
          absl::StrCat("--backend ", backend.ToString(),
                       " needs an --origin with the same scheme and path"));
  }
  return server.tls
             ? ClientTlsContext({ca_file, ca_text, certificate_file, key_file})
                   .status()
             : absl::OkStatus();
}

absl::StatusOr<HttpClient> HttpClient::Create(EventLoop& loop,
                                              HttpClientOptions options) {
  auto pool = ConnectionPool::Create(loop, std::move(options));
  if (!pool.ok()) return pool.status();
  return HttpClient(*std::move(pool));
}

const BaseUrl& HttpClient::server() const { return pool_->options().server; }

std::vector<BackendReport> HttpClient::ReportBackends() const {
  return pool_->backends().Report();
}

// Both begin on the loop's next turn, so that no callback runs within the call.
void HttpClient::Fetch(HttpRequest request, Callback done,
                       FetchLimits limits) const {
  EventLoop& loop = pool_->loop();
  loop.Post([&loop,
             exchange = std::make_shared<Exchange>(pool_, std::move(request)),
             limits = std::move(limits), done = std::move(done)]() mutable {
    Spawn(loop, RunFetch(std::move(exchange), limits, std::move(done)));
  });
}

void HttpClient::Stream(HttpRequest request, ResponseObserver observer) const {
  EventLoop& loop = pool_->loop();
  loop.Post([&loop,
             exchange = std::make_shared<Exchange>(pool_, std::move(request)),
             observer = std::move(observer)]() mutable {
    Spawn(loop, RunStream(std::move(exchange), std::move(observer)));
  });
}

absl::StatusOr<HttpResponse> FetchOnce(HttpClientOptions options,
                                       HttpRequest request) {
  EventLoop loop;
  const absl::StatusOr<HttpClient> client =
      HttpClient::Create(loop, std::move(options));
  if (!client.ok()) return client.status();
  absl::StatusOr<HttpResponse> result;
  client->Fetch(std::move(request), [&](absl::StatusOr<HttpResponse> response) {
    result = std::move(response);
    loop.Stop();
  });
  loop.Run();
  return result;
}

}  // namespace freshet
