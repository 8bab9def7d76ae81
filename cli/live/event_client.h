#ifndef FRESHET_CLI_LIVE_EVENT_CLIENT_H_
#define FRESHET_CLI_LIVE_EVENT_CLIENT_H_

#include <functional>
#include <memory>
#include <string>

#include "absl/strings/string_view.h"
#include "net/address.h"
#include "net/connection.h"

namespace freshet {

// Listens to an event stream on loopback, for the demo and the benchmarks. It
// does not reconnect. Use it on its loop's thread only.
class EventClient {
 public:
  // `on_event` gets each event's data.
  EventClient(EventLoop& loop, const Address& server, const std::string& target,
              std::function<void(absl::string_view)> on_event);
  EventClient(const EventClient&) = delete;
  EventClient& operator=(const EventClient&) = delete;
  // A reset leaves no port waiting.
  ~EventClient() { connection_->Reset(); }

 private:
  std::shared_ptr<Connection> connection_;
};

}  // namespace freshet

#endif  // FRESHET_CLI_LIVE_EVENT_CLIENT_H_
