// One end of a two-way gRPC stream, usable without including gRPC.

#ifndef FRESHET_PROTOCOL_STREAM_H_
#define FRESHET_PROTOCOL_STREAM_H_

#include <functional>
#include <string>

#include "absl/status/status.h"
#include "protocol/serialized_message.h"

namespace freshet {

namespace v1 {
class AgentMessage;
class ServerMessage;
}  // namespace v1

// Its methods and callbacks all run on the event loop that it was made with.
template <typename In, typename Out>
class Stream {
 public:
  struct Callbacks {
    // The next message is not read until this returns, so a busy loop slows
    // the peer rather than piling up its messages.
    std::function<void(In&)> on_message;
    // Fills in the next message, or returns false if there is none. Called only
    // when it can be sent, so queued data can still be merged or replaced.
    std::function<bool(Out&)> next_message;
    // Called once, after which no callback is called.
    std::function<void(const absl::Status&)> on_closed;
    // Optional. Called after each `next_message`. If it returns false, that is
    // not called again until Flush, which saves waking the loop.
    std::function<bool()> has_more = nullptr;
  };

  virtual ~Stream() = default;

  // Call once, before anything else.
  virtual void Start(Callbacks callbacks) = 0;
  // Says that `next_message` may have something.
  virtual void Flush() = 0;
  // Ends the stream. `on_closed` follows, with `reason`.
  virtual void Close(const absl::Status& reason) = 0;
};

using StreamToAgent = Stream<v1::AgentMessage, SerializedMessage>;
using StreamToServer = Stream<v1::ServerMessage, v1::AgentMessage>;

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_STREAM_H_
