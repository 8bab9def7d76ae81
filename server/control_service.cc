#include "server/control_service.h"

#include <future>
#include <string>
#include <utility>

#include "freshet/v1/control.grpc.pb.h"

namespace freshet {
namespace {

template <typename Request>
absl::StatusOr<Selector> SelectorOf(const Request& request) {
  return Selector::From({request.paths().begin(), request.paths().end()},
                        {request.prefixes().begin(), request.prefixes().end()},
                        {request.tags().begin(), request.tags().end()},
                        request.all());
}

grpc::Status Refusal(const absl::Status& status) {
  return {grpc::StatusCode::INVALID_ARGUMENT, std::string(status.message())};
}

// Each call has a thread of gRPC's, which waits for the loop.
class ControlService final : public v1::Control::Service {
 public:
  ControlService(EventLoop& loop, Control& control)
      : loop_(loop), control_(control) {}

  grpc::Status Notify(grpc::ServerContext* /*context*/,
                      const v1::NotifyRequest* request,
                      v1::NotifyResponse* response) override {
    absl::StatusOr<Selector> selector = SelectorOf(*request);
    if (!selector.ok()) return Refusal(selector.status());
    response->set_matched(NotifyOnLoop(*std::move(selector)));
    return grpc::Status::OK;
  }

  grpc::Status NotifyStream(grpc::ServerContext* /*context*/,
                            grpc::ServerReader<v1::NotifyStreamRequest>* reader,
                            v1::NotifyStreamResponse* response) override {
    v1::NotifyStreamRequest request;
    while (reader->Read(&request)) {
      absl::StatusOr<Selector> selector = SelectorOf(request);
      if (!selector.ok()) return Refusal(selector.status());
      response->set_matched(response->matched() +
                            NotifyOnLoop(*std::move(selector)));
      response->set_requests(response->requests() + 1);
    }
    return grpc::Status::OK;
  }

  grpc::Status Purge(grpc::ServerContext* /*context*/,
                     const v1::PurgeRequest* request,
                     v1::PurgeResponse* response) override {
    absl::StatusOr<Selector> selector = SelectorOf(*request);
    if (!selector.ok()) return Refusal(selector.status());
    const auto promise = std::make_shared<std::promise<PurgeResult>>();
    loop_.Post([&, promise] {
      control_.Purge(*std::move(selector), [promise](PurgeResult result) {
        promise->set_value(std::move(result));
      });
    });
    const PurgeResult result = promise->get_future().get();
    response->set_matched(result.matched);
    response->mutable_unconfirmed_agents()->Assign(
        result.unconfirmed_agents.begin(), result.unconfirmed_agents.end());
    return grpc::Status::OK;
  }

 private:
  size_t NotifyOnLoop(Selector selector) {
    const auto promise = std::make_shared<std::promise<size_t>>();
    loop_.Post([&, promise] {
      promise->set_value(control_.Notify(std::move(selector)));
    });
    return promise->get_future().get();
  }

  EventLoop& loop_;
  Control& control_;
};

}  // namespace

std::shared_ptr<grpc::Service> NewControlService(EventLoop& loop,
                                                 Control& control) {
  return std::make_shared<ControlService>(loop, control);
}

}  // namespace freshet
