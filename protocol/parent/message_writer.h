#ifndef FRESHET_PROTOCOL_PARENT_MESSAGE_WRITER_H_
#define FRESHET_PROTOCOL_PARENT_MESSAGE_WRITER_H_

#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "absl/types/span.h"
#include "cache/copy.h"
#include "cache/object_key.h"
#include "protocol/messages.h"
#include "protocol/parent/packed_bodies.h"
#include "protocol/serialized_message.h"

namespace freshet {

namespace v1 {
class Event;
}  // namespace v1

// What the edges should hold for one object.
struct ObjectState {
  KeyRef key;
  // Null once it is purged, and where an invalidation is all there is to send.
  std::shared_ptr<const Copy> copy;
  Retention retention = Retention::kDiscard;
};

// A state on its way to any number of agents. All of its Update that is the
// same for each of them is serialised once.
struct SharedState : ObjectState {
  explicit SharedState(ObjectState state) : ObjectState(std::move(state)) {}

  mutable std::string common_fields;
};

// Appends events to a serialised ServerMessage. Building a message for each
// agent would cost several times as much as sending it.
class MessageWriter {
 public:
  enum class Body : uint8_t { kIncluded, kSame, kInPieces };

  explicit MessageWriter(SerializedMessage& message)
      : message_(message), wire_(message.own) {}

  // Has the message begin with these events. REQUIRES: it has none yet.
  void Share(std::shared_ptr<const std::string> bytes, size_t events);

  void Add(const v1::Event& event);

  // `packed` is the form of a body that is included or in pieces, if it has
  // one. REQUIRES: the state has a copy.
  void AddUpdate(Instant now, const SharedState& shared, Retention retention,
                 Body body, const std::optional<PackedBody>& packed,
                 absl::Span<const uint64_t> request_ids);

  size_t bytes() const { return message_.size(); }
  size_t events() const { return events_; }

 private:
  SerializedMessage& message_;
  std::string& wire_;
  size_t events_ = 0;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_PARENT_MESSAGE_WRITER_H_
