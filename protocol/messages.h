// The messages of edge.proto as plain, checked values, so that nothing outside
// protocol/ needs Protobuf. edge.proto describes each field.

#ifndef FRESHET_PROTOCOL_MESSAGES_H_
#define FRESHET_PROTOCOL_MESSAGES_H_

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "base/value_parsers.h"
#include "cache/keys/object_key.h"
#include "cache/keys/write_shape.h"
#include "cache/rules/obstacle.h"
#include "cache/rules/reason.h"
#include "http/message.h"
#include "origin/pull.h"
#include "origin/stream_head.h"
#include "protocol/traffic.h"
#include "scheduler/signals/signal.h"

namespace freshet {

// What a child does with a copy that it is sent.
enum class Retention : uint8_t {
  kDiscard,  // It answers the readers who wait, and keeps nothing.
  kServe,
  kInvalid,  // It keeps the copy, but asks before it serves it again.
};

// Where a server or an agent stands in the tree of relays.
struct TierPosition {
  uint32_t tier = 0;  // The server's is zero.
  double delay = 0;   // From the server, in seconds.
};

struct Hello {
  std::string name;
  uint64_t lineage = 0;
  uint64_t last_barrier = 0;
  uint64_t purge_mark = 0;
  uint64_t cluster = 0;
  uint64_t view = 0;
  std::string member = {};
  bool answers_probes = true;
  bool follows_views = true;
  bool picks_pages = false;
  bool takes_packed_bodies = false;
  bool knows_sites = true;
  bool keeps_quota = true;
  uint64_t seat = 0;
  bool reports_traffic = true;
};

// A copy that a child has from before its session.
struct Holding {
  ObjectKey key;
  uint64_t version = 0;
  Headers refresh_headers = {};
};

// Stands for every URL, in a Write or among the URLs that were served directly,
// once there are too many to list. No reader's Host can be this.
inline constexpr const char* kEveryHost = "<all>";

// What a request that passed through has changed, all on one host. On the wire
// it is a PurgeOrder.
struct Write {
  std::string host;
  std::vector<std::string> targets;
  std::vector<std::string> tags = {};
  bool takes_promises = false;
};

struct AcceptedWrites {
  static constexpr size_t kMostPages = 32;

  std::string host;
  WriteShape shape;
  uint32_t count = 1;
  Duration age = {};
  std::set<std::pair<Naming, std::string>> pages = {};  // By their targets.
};

// What one agent may ask of the origin, should it lose its parent.
struct OriginShare {
  double rate = 0;         // Requests a second.
  double concurrency = 0;  // Zero sets no limit.
};

// One for each site, in the order of their table.
using OriginShares = std::vector<OriginShare>;

inline OriginShares DividedBy(OriginShares shares, size_t sharers) {
  for (OriginShare& share : shares) {
    share.rate /= static_cast<double>(sharers);
    share.concurrency /= static_cast<double>(sharers);
  }
  return shares;
}

// By the name of each site that is metered.
using QuotaShares = std::map<std::string, std::vector<CountPerPeriod>>;

struct ReadCount {
  ObjectKey key;
  uint32_t count = 0;
  // The mean of those readers. Unset leaves it to the parent.
  std::optional<double> weight = std::nullopt;
};

// By the name of a site. An empty name stands for the main site.
using SiteCounts = std::map<std::string, uint64_t>;

inline void AddCounts(const SiteCounts& more, SiteCounts& all) {
  for (const auto& [site, count] : more) all[site] += count;
}

// The parts of an AgentMessage that a server and a relay handle differently, in
// the order in which they must be handled.
struct ChildMessage {
  std::optional<Hello> hello;
  std::vector<Url> served_directly;
  std::vector<Holding> holdings;
  bool ends_inventory = false;
  std::vector<ObjectKey> evicted;
  std::vector<std::pair<uint64_t, Write>> writes;  // Each with its id.
  std::vector<UpstreamRequest> requests;
  std::vector<Crowd> crowds;
  std::vector<OriginPause> origin_pauses;
  std::vector<PermitRequest> permit_requests;
  std::vector<ReadCount> reads;
  std::vector<Obstacle> obstacles;
  std::vector<AcceptedWrites> accepted_writes;
  SiteCounts passed_requests;
  // Unset from an older agent, which reports none.
  std::optional<TrafficBySite> traffic;
  uint64_t ping = 0;
};

}  // namespace freshet

#endif  // FRESHET_PROTOCOL_MESSAGES_H_
