#ifndef FRESHET_AGENT_LIVE_EVENT_BODIES_H_
#define FRESHET_AGENT_LIVE_EVENT_BODIES_H_

#include <cstdint>
#include <memory>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "agent/cache/stored_copy.h"
#include "http/body_memory.h"

namespace freshet {

// A page's body, as the end of a server-sent event.
struct EventBody {
  static constexpr size_t kLargest = 4 << 20;

  explicit EventBody(const StoredCopy& page);

  uint64_t hash;  // As in EventId.
  // Each line of the text after "data: ", and then an empty one. It is empty if
  // the body is not text, or is over kLargest.
  std::string lines;
};

// Encodes each body once, however many feeds have it, and counts its memory
// until the last listener has taken it. Use it on one thread.
class EventBodies {
 public:
  explicit EventBodies(std::shared_ptr<BodyMemory> memory)
      : memory_(std::move(memory)) {}

  std::shared_ptr<const EventBody> For(const StoredCopy& page);
  // Forgets those that nobody holds.
  void Trim();

 private:
  struct Entry {
    std::weak_ptr<const std::string> source;
    std::weak_ptr<const EventBody> encoded;
  };

  const std::shared_ptr<BodyMemory> memory_;
  absl::flat_hash_map<const std::string*, Entry> entries_;
};

}  // namespace freshet

#endif  // FRESHET_AGENT_LIVE_EVENT_BODIES_H_
