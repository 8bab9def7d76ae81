#include "protocol/parent/packed_bodies.h"

#include <utility>

#include "protocol/body_packing.h"
#include "protocol/limits.h"

namespace freshet {
namespace {

constexpr size_t kSmallestPacked = 512;
// With nothing to refer to, a smaller body would not save one packet.
constexpr size_t kSmallestPackedWhole = 2 << 10;
// A larger body would hold up the parent's thread for over 10 ms.
constexpr size_t kLargestPacked = 2 << 20;
constexpr size_t kBytesPerEntry = 250;

bool MayPack(const Copy& copy) {
  return copy.body->size() >= kSmallestPacked &&
         copy.body->size() <= kLargestPacked;
}

std::shared_ptr<const std::string> IfWorthIt(std::string packed,
                                             const Copy& copy) {
  return packed.size() < copy.body->size() / 10 * 9
             ? std::make_shared<std::string>(std::move(packed))
             : nullptr;
}

}  // namespace

size_t PackedBodies::Entry::MemoryBytes() const {
  size_t bytes = kBytesPerEntry;
  for (const Bytes* part : {&base, &delta, &whole})
    bytes += *part ? (*part)->size() : 0;
  return bytes;
}

PackedBodies::Entry& PackedBodies::Use(uint64_t serial, uint64_t version) {
  const auto [found, is_new] = by_serial_.try_emplace(serial);
  if (is_new) {
    found->second = entries_.insert(entries_.begin(), {serial, version});
    return entries_.front();
  }
  entries_.splice(entries_.begin(), entries_, found->second);
  Entry& entry = entries_.front();
  bytes_ -= entry.MemoryBytes();
  if (entry.version != version) entry = {serial, version};
  return entry;
}

void PackedBodies::Account() {
  bytes_ += entries_.front().MemoryBytes();
  for (; bytes_ > max_bytes_ && entries_.size() > 1; entries_.pop_back()) {
    bytes_ -= entries_.back().MemoryBytes();
    by_serial_.erase(entries_.back().serial);
  }
}

void PackedBodies::OnReplaced(uint64_t serial, const Copy& earlier,
                              uint64_t version) {
  if (earlier.version == version || !MayPack(earlier)) return;
  Entry& entry = Use(serial, version);
  entry.base_version = earlier.version;
  entry.base = earlier.body;
  entry.delta = nullptr;
  Account();
}

std::optional<PackedBody> PackedBodies::For(uint64_t serial, const Copy& copy,
                                            uint64_t held_version) {
  if (!MayPack(copy) || (copy.body->size() < kSmallestPackedWhole &&
                         !by_serial_.contains(serial)))
    return std::nullopt;
  // A child that lags must not take the place of what the others need.
  if (const auto found = by_serial_.find(serial);
      found != by_serial_.end() &&
      IsLaterVersion(found->second->version, copy.version)) {
    Entry passing{serial, copy.version};
    return Choose(passing, copy, held_version);
  }
  std::optional<PackedBody> packed =
      Choose(Use(serial, copy.version), copy, held_version);
  Account();
  return packed;
}

std::optional<PackedBody> PackedBodies::Choose(Entry& entry, const Copy& copy,
                                               uint64_t held_version) {
  if (held_version == entry.base_version) {
    if (const Bytes base = std::exchange(entry.base, nullptr)) {
      entry.delta = IfWorthIt(PackBody(*copy.body, *base), copy);
      ++deltas_made_;
    }
    if (entry.delta) return PackedBody{entry.delta, entry.base_version};
  }
  if (!std::exchange(entry.has_tried_whole, true) &&
      !copy.headers.Has("Content-Encoding"))
    entry.whole = IfWorthIt(PackBody(*copy.body), copy);
  if (!entry.whole) return std::nullopt;
  return PackedBody{entry.whole};
}

}  // namespace freshet
