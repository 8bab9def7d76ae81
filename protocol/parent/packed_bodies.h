#ifndef FRESHET_PROTOCOL_PARENT_PACKED_BODIES_H_
#define FRESHET_PROTOCOL_PARENT_PACKED_BODIES_H_

#include <cstdint>
#include <list>
#include <memory>
#include <optional>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "cache/copy.h"

namespace freshet {

// A body in the form in which it travels; see Update.packed_against.
struct PackedBody {
  std::shared_ptr<const std::string> bytes;
  uint64_t base_version = 0;
};

// Packs each version of a body once for all children: as a delta for those that
// hold the version before, and compressed for the others. The results that were
// used last are kept, within a limit. Objects go by the serials of their keys.
class PackedBodies {
 public:
  explicit PackedBodies(size_t max_bytes) : max_bytes_(max_bytes) {}

  // `earlier` is the copy that `version` has just replaced.
  void OnReplaced(uint64_t serial, const Copy& earlier, uint64_t version);
  // Nothing if the body is best sent as it is.
  std::optional<PackedBody> For(uint64_t serial, const Copy& copy,
                                uint64_t held_version);

  size_t memory_bytes() const { return bytes_; }
  uint64_t deltas_made() const { return deltas_made_; }

 private:
  using Bytes = std::shared_ptr<const std::string>;

  struct Entry {
    size_t MemoryBytes() const;

    uint64_t serial;
    uint64_t version;
    uint64_t base_version = 0;
    Bytes base = nullptr;   // Until the delta is made.
    Bytes delta = nullptr;  // These two are null unless they save something.
    Bytes whole = nullptr;
    bool has_tried_whole = false;
  };

  std::optional<PackedBody> Choose(Entry& entry, const Copy& copy,
                                   uint64_t held_version);
  // The entry of that version, made if need be, and moved to the front.
  Entry& Use(uint64_t serial, uint64_t version);
  // Counts what the front entry has come to take, and makes room for it.
  void Account();

  const size_t max_bytes_;
  size_t bytes_ = 0;
  uint64_t deltas_made_ = 0;
  std::list<Entry> entries_;  // The one that was used last comes first.
  absl::flat_hash_map<uint64_t, std::list<Entry>::iterator> by_serial_;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_PARENT_PACKED_BODIES_H_
