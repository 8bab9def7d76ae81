// What a parent's messages mean for the copies of its child.

#ifndef FRESHET_PROTOCOL_CHILD_PARENT_EVENTS_H_
#define FRESHET_PROTOCOL_CHILD_PARENT_EVENTS_H_

#include <cstdint>
#include <variant>
#include <vector>

#include "cache/copy.h"
#include "http/body_source.h"
#include "protocol/messages.h"

namespace freshet {

namespace from_parent {

// The session has begun, and the child must send its inventory.
struct Welcome {
  bool from_relay;
};
// The parent has corrected the inventory.
struct Resumed {};
// After a stall, all that the parent sent meanwhile has been applied.
struct CaughtUp {};
// A purge has been applied, whose objects only the parent knows.
struct Barrier {};
// URLs that could not be shared may now be.
struct ClearHitForPass {};
struct Update {
  ObjectKey key;
  Copy copy;
  bool has_body;  // If not, the body is that of the version that is held.
  Retention retention;
  std::vector<uint64_t> request_ids;  // The requests that it answers.
  // Unless it is zero, the copy's body is a delta against that of this version.
  uint64_t delta_base = 0;
  size_t wire_bytes = 0;
};
struct Invalidation {
  ObjectKey key;
};
struct Removal {
  ObjectKey key;
};
struct Refused {
  uint64_t request_id;
  Refusal refusal;
};
// Comes before the update that answers the request.
struct UnsharedHeaders {
  uint64_t request_id;
  Headers headers;
};
struct EarlyHints {
  uint64_t request_id;
  Headers headers;
};

struct StreamBegun {
  uint64_t request_id;
  StreamHead head;
};

struct StreamData {
  uint64_t request_id;
  BodyPiece piece;
};

struct WriteConfirmed {
  uint64_t write_id;
  std::vector<std::string> unkept_targets;
};

using Event =
    std::variant<Welcome, Resumed, CaughtUp, Barrier, ClearHitForPass, Update,
                 Invalidation, Removal, Refused, UnsharedHeaders, EarlyHints,
                 StreamBegun, StreamData, WriteConfirmed>;

}  // namespace from_parent

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_CHILD_PARENT_EVENTS_H_
