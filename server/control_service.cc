#include "server/control_service.h"

#include <future>
#include <map>
#include <string>
#include <utility>

#include "freshet/v1/control.grpc.pb.h"
#include "net/stream/grpc_status.h"
#include "net/stream/rpc_server.h"

namespace freshet {
namespace {

// Each call has a thread of gRPC's, which waits for the loop.
class ControlService final : public v1::Control::Service {
 public:
  ControlService(EventLoop& loop, Control& control, Access& access)
      : loop_(loop), control_(control), access_(access) {}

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
    // Here too, so that a stranger cannot hold a thread by sending nothing.
    if (const absl::Status status =
            access_.Check(Right::kNotify, TokenOf(*context));
        !status.ok())
      return ToGrpc(status);
    v1::NotifyStreamRequest request;
    while (reader->Read(&request)) {
      absl::StatusOr<Selector> selector =
          Admit(Right::kNotify, *context, request);
      if (!selector.ok()) return ToGrpc(selector.status());
      response->set_matched(response->matched() +
                            NotifyOnLoop(*std::move(selector)));
      response->set_requests(response->requests() + 1);
    }
    return grpc::Status::OK;
  }

  grpc::Status Purge(grpc::ServerContext* context,
                     const v1::PurgeRequest* request,
                     v1::PurgeResponse* response) override {
    absl::StatusOr<Selector> selector =
        Admit(Right::kPurge, *context, *request);
    if (!selector.ok()) return ToGrpc(selector.status());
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
    return Selector::From(
        {request.paths().begin(), request.paths().end()},
        {request.prefixes().begin(), request.prefixes().end()},
        {request.tags().begin(), request.tags().end()}, request.all());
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
    return Await<size_t>(
        [&](auto done) { done(control_.Notify(std::move(selector))); });
  }

  EventLoop& loop_;
  Control& control_;
  Access& access_;
};

}  // namespace

std::shared_ptr<grpc::Service> NewControlService(EventLoop& loop,
                                                 Control& control,
                                                 Access& access) {
  return std::make_shared<ControlService>(loop, control, access);
}

}  // namespace freshet
