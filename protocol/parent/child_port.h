#ifndef FRESHET_PROTOCOL_PARENT_CHILD_PORT_H_
#define FRESHET_PROTOCOL_PARENT_CHILD_PORT_H_

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "protocol/parent/child_sessions.h"
#include "protocol/stream.h"
#include "protocol/view.h"

namespace freshet {

// The streams of a parent's children. It gives each child the shard that it
// asks for, or else the parent's view, and then carries its messages. Use it on
// the loop of those streams.
class ChildPort {
 public:
  // Ids rise from view to view.
  using ShardId = uint64_t;

  struct Shards {
    View view;
    // By member of the view. Zero marks a shard that this parent lacks.
    std::vector<ShardId> ids;
  };

  // The server or the relay behind the port.
  struct Parent {
    bool is_relay = false;
    // An error turns new children away.
    std::function<absl::StatusOr<Shards>()> shards;
    // An error cuts the child off.
    std::function<absl::Status(ShardId, AgentId, const v1::AgentMessage&)>
        on_message;
    std::function<bool(ShardId, AgentId, SerializedMessage& wire)> next_message;
    std::function<void(ShardId, AgentId)> on_gone;
    // Optional; see Stream::Callbacks::has_more.
    std::function<bool(AgentId)> has_more = nullptr;
    // Optional. Sees the hello of each child, whether or not it is admitted.
    std::function<void(const Hello&)> on_hello = nullptr;
  };

  explicit ChildPort(Parent parent) : parent_(std::move(parent)) {}

  // `peer` is the child's address, for the log.
  void Adopt(std::shared_ptr<StreamToAgent> stream, std::string peer);

  // These two do nothing if the child's stream has closed.
  void Flush(AgentId id);
  void Close(AgentId id, const absl::Status& reason);

  // Ends the sessions of every shard below `first`. Those children dial again
  // at once, and learn the new view.
  void DismissShardsBefore(ShardId first);
  // Also those that have not said hello.
  void CloseAll(const absl::Status& reason);

 private:
  struct Child {
    std::shared_ptr<StreamToAgent> stream;
    std::string name;
    ShardId shard = 0;             // Zero while it has none.
    std::string redirection = {};  // To send to a child that has another view.
    bool has_joined = false;
  };

  absl::Status Admit(Child& child, const Hello& hello) const;
  void OnMessage(AgentId id, const v1::AgentMessage& message);
  bool NextMessage(AgentId id, SerializedMessage& wire);
  void OnClosed(AgentId id, const absl::Status& status);

  const Parent parent_;
  std::map<AgentId, Child> children_;
  AgentId last_child_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_PARENT_CHILD_PORT_H_
