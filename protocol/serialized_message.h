#ifndef FRESHET_PROTOCOL_SERIALIZED_MESSAGE_H_
#define FRESHET_PROTOCOL_SERIALIZED_MESSAGE_H_

#include <cstddef>
#include <memory>
#include <string>
#include <utility>

namespace freshet {

// A ServerMessage, ready to send. It begins with bytes that other children's
// messages may share, so that they are not copied for each.
struct SerializedMessage {
  size_t size() const { return (shared ? shared->size() : 0) + own.size(); }
  std::string Joined() && { return shared ? *shared + own : std::move(own); }

  std::shared_ptr<const std::string> shared = nullptr;
  std::string own = {};
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_SERIALIZED_MESSAGE_H_
