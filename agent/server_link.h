#ifndef FRESHET_AGENT_SERVER_LINK_H_
#define FRESHET_AGENT_SERVER_LINK_H_

#include <cstddef>
#include <functional>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "agent/shared_cache.h"
#include "net/http/address.h"
#include "net/process/event_loop.h"
#include "net/process/log.h"
#include "net/stream/rpc_client.h"

namespace freshet {

// Keeps the cache connected to one of the servers, trying each in turn, and
// ticks it. Use it on its loop's thread only.
class ServerLink {
 public:
  // `cache` must outlive it. REQUIRES: there is a server.
  ServerLink(EventLoop& loop, SharedCache& cache, std::vector<Address> servers);

  // `name` is what the server calls this agent.
  void Start(std::string name);
  // For the next time that it dials.
  void set_credentials(ClientCredentials credentials) {
    credentials_ = std::move(credentials);
  }
  // Sends what the cache has for the server.
  void Flush();
  // Calls `done` once the stream has closed.
  void Stop(std::function<void()> done);

 private:
  void Dial();
  void OnMessage(v1::ServerMessage& message);
  void OnClosed(const absl::Status& status);
  void Tick();

  EventLoop& loop_;
  SharedCache& cache_;
  const std::vector<Address> servers_;
  std::string name_;
  ClientCredentials credentials_;
  size_t current_ = 0;
  std::shared_ptr<StreamToServer> stream_;
  bool joined_ = false;
  int failures_ = 0;
  int silent_ticks_ = 0;
  std::function<void()> on_stopped_;
  Timer tick_timer_;
  Timer dial_timer_;
  std::minstd_rand random_{std::random_device()()};
  ThrottledWarning warning_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_SERVER_LINK_H_
