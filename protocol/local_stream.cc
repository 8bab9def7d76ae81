#include "protocol/local_stream.h"

#include <array>
#include <functional>
#include <mutex>
#include <string>
#include <utility>

#include "freshet/v1/edge.pb.h"

namespace freshet {
namespace {

// The calls that one end posts to the other end's loop.
class Peer {
 public:
  virtual ~Peer() = default;
  virtual void Receive(const std::string& wire) = 0;
  virtual void OnReceived() = 0;
  virtual void Finish(const absl::Status& reason) = 0;
};

// Holds both ends until the stream is closed. Thread-safe.
class Link {
 public:
  void Attach(size_t side, EventLoop& loop, std::shared_ptr<Peer> end) {
    ends_[side] = {&loop, std::move(end)};
  }

  void Post(size_t side, std::function<void(Peer&)> task) {
    const std::lock_guard lock(mutex_);
    if (const auto& [loop, end] = ends_[side]; end)
      loop->Post([end = end, task = std::move(task)] { task(*end); });
  }

  void Close(const absl::Status& reason) {
    const std::lock_guard lock(mutex_);
    for (const auto& [loop, end] : std::exchange(ends_, {})) {
      if (end) loop->Post([end = end, reason] { end->Finish(reason); });
    }
  }

 private:
  std::mutex mutex_;
  std::array<std::pair<EventLoop*, std::shared_ptr<Peer>>, 2> ends_;
};

// As over gRPC, one message is in flight each way.
template <typename In, typename Out>
class End final : public Stream<In, Out>, public Peer {
 public:
  using Callbacks = typename Stream<In, Out>::Callbacks;

  End(std::shared_ptr<Link> link, size_t other_side)
      : link_(std::move(link)), other_side_(other_side) {}

  void Start(Callbacks callbacks) override {
    callbacks_ = std::move(callbacks);
    Flush();
  }

  void Flush() override {
    if (is_sending_ || is_closing_) return;
    Out message;
    if (!callbacks_.next_message(message)) return;
    is_sending_ = true;
    link_->Post(other_side_, [wire = Serialized(std::move(message))](
                                 Peer& peer) { peer.Receive(wire); });
  }

  void Close(const absl::Status& reason) override {
    is_closing_ = true;
    link_->Close(reason);
  }

 private:
  static std::string Serialized(SerializedMessage wire) {
    return std::move(wire).Joined();
  }
  static std::string Serialized(const v1::AgentMessage& message) {
    return message.SerializeAsString();
  }

  void Receive(const std::string& wire) override {
    if (is_closing_) return;
    In message;
    if (!message.ParseFromString(wire))
      return Close(absl::InvalidArgumentError("a message cannot be parsed"));
    callbacks_.on_message(message);
    link_->Post(other_side_, [](Peer& peer) { peer.OnReceived(); });
  }

  void OnReceived() override {
    is_sending_ = false;
    Flush();
  }

  void Finish(const absl::Status& reason) override {
    is_closing_ = true;
    std::exchange(callbacks_, {}).on_closed(reason);
  }

  const std::shared_ptr<Link> link_;
  const size_t other_side_;
  Callbacks callbacks_;
  bool is_sending_ = false;
  bool is_closing_ = false;
};

}  // namespace

LocalStreams ConnectLocally(EventLoop& agents_loop, EventLoop& servers_loop) {
  const auto link = std::make_shared<Link>();
  const auto agents_end =
      std::make_shared<End<v1::ServerMessage, v1::AgentMessage>>(link, 1);
  const auto servers_end =
      std::make_shared<End<v1::AgentMessage, SerializedMessage>>(link, 0);
  link->Attach(0, agents_loop, agents_end);
  link->Attach(1, servers_loop, servers_end);
  return {agents_end, servers_end};
}

}  // namespace freshet
