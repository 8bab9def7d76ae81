#ifndef FRESHET_PROTOCOL_PARENT_MESSAGE_WRITER_H_
#define FRESHET_PROTOCOL_PARENT_MESSAGE_WRITER_H_

#include <boost/smart_ptr/intrusive_ptr.hpp>
#include <boost/smart_ptr/intrusive_ref_counter.hpp>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "absl/types/span.h"
#include "cache/copy.h"
#include "cache/keys/object_key.h"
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
struct SharedState
    : ObjectState,
      boost::intrusive_ref_counter<SharedState, boost::thread_unsafe_counter> {
  explicit SharedState(ObjectState state);

  // These are read for each agent, so they are kept at hand.
  const uint64_t serial;
  const uint64_t version;  // Zero without a copy, like the next two.
  const size_t body_size;
  const size_t size;  // With the key and the headers.

  mutable std::string common_fields;
};

// Its count is not atomic, as it changes twice for each delivery. Only the
// parent's sessions hold one, and one thread at a time uses those.
using SharedStateRef = boost::intrusive_ptr<const SharedState>;

inline SharedStateRef Share(ObjectState state) {
  return {new SharedState(std::move(state))};
}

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
