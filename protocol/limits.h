// The times and sizes on which server and agent must agree.

#ifndef FRESHET_PROTOCOL_LIMITS_H_
#define FRESHET_PROTOCOL_LIMITS_H_

#include <chrono>
#include <cstddef>
#include <cstdint>

#include "base/time.h"

namespace freshet {

inline constexpr Duration kHeartbeatInterval = std::chrono::milliseconds(500);
// An agent stops relying on a server that has missed five heartbeats.
inline constexpr Duration kSilenceLimit = 5 * kHeartbeatInterval;

// How long a purge waits for agents to confirm it.
inline constexpr Duration kPurgeTimeout = std::chrono::seconds(2);
// An agent that was itself stopped for this long may have missed that time, so
// it catches up before it serves again.
inline constexpr Duration kStallLimit = kPurgeTimeout / 2;

// How long a server's promise to fetch no copy of a URL lasts. A reader may
// wait this long, and an agent renews the promise with each report.
inline constexpr Duration kUnkeptPromise = std::chrono::milliseconds(500);

// The longest chain of relays and agents below a server.
inline constexpr size_t kMostTiers = 8;
// Bounds on what the staleness at one edge may count as.
inline constexpr double kLeastWeight = 1e-3;
inline constexpr double kGreatestWeight = 1e3;

// A message is closed once it passes this size.
inline constexpr size_t kBatchBytes = 256 << 10;
// A larger body travels in pieces of this size.
inline constexpr size_t kPieceBytes = 256 << 10;
inline constexpr size_t kLargestObject = 64 << 20;
// How much of a streamed body may be sent before the child gives credit.
inline constexpr uint64_t kFirstCredit = 64 << 10;
inline constexpr int kLargestMessage = kLargestObject + (4 << 20);

// Transport pings, which find a peer that vanished without closing.
inline constexpr int kKeepaliveMilliseconds = 10'000;

// Marks a version that an agent gave to a copy that it fetched itself. Such
// versions have no order.
inline constexpr uint64_t kOwnVersion = uint64_t{1} << 63;

constexpr bool IsLaterVersion(uint64_t version, uint64_t than) {
  return version < kOwnVersion && version > than;
}

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_LIMITS_H_
