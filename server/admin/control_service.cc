#include "server/admin/control_service.h"

#include <future>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "freshet/v1/control.grpc.pb.h"
#include "protocol/grpc/grpc_status.h"
#include "protocol/grpc/rpc_server.h"

namespace freshet {
namespace {

// Hands notices to the loop without waiting for each. Those that come while the
// loop is busy go together.
class NoticePipe {
 public:
  NoticePipe(EventLoop& loop, Control& control)
      : loop_(loop), control_(control) {}

  void Add(Selector selector) {
    constexpr size_t kMostOpen = 4096;
    const auto has_room = [this] { return open_ < kMostOpen; };
    const absl::MutexLock lock(&mutex_, absl::Condition(&has_room));
    ++open_;
    waiting_.push_back(std::move(selector));
    if (waiting_.size() == 1) loop_.Post([this] { Deliver(); });
  }

  // Waits for all, and returns the number of objects that they named.
  size_t Finish() {
    const auto is_idle = [this] { return open_ == 0; };
    const absl::MutexLock lock(&mutex_, absl::Condition(&is_idle));
    return matched_;
  }

 private:
  void Deliver() {
    std::vector<Selector> selectors;
    {
      const absl::MutexLock lock(&mutex_);
      selectors.swap(waiting_);
    }
    for (Selector& selector : selectors) {
      control_.Notify(std::move(selector), [this](size_t matched) {
        const absl::MutexLock lock(&mutex_);
        matched_ += matched;
        --open_;
      });
    }
  }

  EventLoop& loop_;
  Control& control_;
  absl::Mutex mutex_;
  std::vector<Selector> waiting_ ABSL_GUARDED_BY(mutex_);
  size_t open_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t matched_ ABSL_GUARDED_BY(mutex_) = 0;
};

// Each call runs on a gRPC thread, which blocks until the loop has the result.
class ControlService final : public v1::Control::Service {
 public:
  ControlService(EventLoop& loop, Control& control, Access& access,
                 SiteTable sites)
      : loop_(loop),
        control_(control),
        access_(access),
        sites_(std::move(sites)) {}

  grpc::Status Notify(grpc::ServerContext* context,
                      const v1::NotifyRequest* request,
                      v1::NotifyResponse* response) override {
    absl::StatusOr<Selector> selector =
        Admit(Right::kNotify, *context, *request);
    if (!selector.ok()) return ToGrpc(selector.status());
    response->set_matched(NotifyOnLoop(*std::move(selector)));
    return grpc::Status::OK;
  }

  grpc::Status NotifyStream(grpc::ServerContext* context,
                            grpc::ServerReader<v1::NotifyStreamRequest>* reader,
                            v1::NotifyStreamResponse* response) override {
    // Check before the first read too, so that a client without a token cannot
    // hold a thread by sending nothing.
    if (const absl::Status status =
            access_.Check(Right::kNotify, TokenOf(*context));
        !status.ok())
      return ToGrpc(status);
    NoticePipe pipe(loop_, control_);
    absl::Status status;
    for (v1::NotifyStreamRequest request;
         status.ok() && reader->Read(&request);) {
      absl::StatusOr<Selector> selector =
          Admit(Right::kNotify, *context, request);
      status = selector.status();
      if (!status.ok()) break;
      pipe.Add(*std::move(selector));
      response->set_requests(response->requests() + 1);
    }
    response->set_matched(pipe.Finish());
    return ToGrpc(status);
  }

  grpc::Status Purge(grpc::ServerContext* context,
                     const v1::PurgeRequest* request,
                     v1::PurgeResponse* response) override {
    absl::StatusOr<Selector> selector =
        Admit(Right::kPurge, *context, *request);
    if (!selector.ok()) return ToGrpc(selector.status());
    selector->keeps_published = request->keep_published();
    const auto result = Await<absl::StatusOr<PurgeResult>>([&](auto done) {
      control_.Purge(*std::move(selector), std::move(done));
    });
    if (!result.ok()) return ToGrpc(result.status());
    response->set_matched(result->matched);
    response->mutable_unconfirmed_agents()->Assign(
        result->unconfirmed_agents.begin(), result->unconfirmed_agents.end());
    return grpc::Status::OK;
  }

  grpc::Status Publish(grpc::ServerContext* context,
                       const v1::PublishRequest* request,
                       v1::PublishResponse* /*response*/) override {
    if (const absl::Status status =
            access_.Check(Right::kPublish, TokenOf(*context));
        !status.ok())
      return ToGrpc(status);
    HttpResponse page{.status = static_cast<int>(request->status()),
                      .body = request->body()};
    for (const auto& [name, value] : std::map<std::string, std::string>(
             request->headers().begin(), request->headers().end())) {
      page.headers.Add(name, value);
    }
    return ToGrpc(Await<absl::Status>([&](auto done) {
      control_.Publish(request->path(), std::move(page), std::move(done));
    }));
  }

 private:
  template <typename Request>
  absl::StatusOr<Selector> Admit(Right right,
                                 const grpc::ServerContext& context,
                                 const Request& request) {
    if (absl::Status status = access_.Check(right, TokenOf(context));
        !status.ok())
      return status;
    absl::StatusOr<Selector> selector = Selector::From(
        {request.paths().begin(), request.paths().end()},
        {request.prefixes().begin(), request.prefixes().end()},
        {request.tags().begin(), request.tags().end()}, request.all());
    if (!selector.ok()) return selector;
    selector->site = request.site();
    if (absl::Status status = selector->CheckSite(sites_); !status.ok())
      return status;
    return selector;
  }

  // Runs `start` on the loop, and waits for it to call its argument.
  template <typename Result, typename Start>
  Result Await(Start start) {
    const auto promise = std::make_shared<std::promise<Result>>();
    std::future<Result> result = promise->get_future();
    loop_.Post([start, promise] {
      start([promise](Result value) { promise->set_value(std::move(value)); });
    });
    return result.get();
  }

  size_t NotifyOnLoop(Selector selector) {
    return Await<size_t>([&](auto done) {
      control_.Notify(std::move(selector), std::move(done));
    });
  }

  EventLoop& loop_;
  Control& control_;
  Access& access_;
  const SiteTable sites_;
};

}  // namespace

std::shared_ptr<grpc::Service> NewControlService(EventLoop& loop,
                                                 Control& control,
                                                 Access& access,
                                                 const SiteTable& sites) {
  return std::make_shared<ControlService>(loop, control, access, sites);
}

}  // namespace freshet
