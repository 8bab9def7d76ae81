#include "simulator/sizing/sizing.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <functional>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "base/memory_limit.h"
#include "protocol/limits.h"
#include "simulator/parallel.h"

namespace freshet {
namespace {

constexpr size_t kMostMemories = 32;
constexpr size_t kLargestMemory = size_t{1} << 40;  // As for an agent.
constexpr size_t kUsualMemories = 5;
// A smaller agent has little left beside its own code.
constexpr size_t kLeastSuggested = 64 << 20;
constexpr double kHitRateToSpare = 0.01;

template <typename T>
Setter AppendEach(std::vector<T>* list, Parser<T> parse) {
  return [append = AppendTo(list, std::move(parse))](absl::string_view text) {
    absl::Status status;
    for (const absl::string_view part : absl::StrSplit(text, ','))
      status.Update(append(absl::StripAsciiWhitespace(part)));
    return status;
  };
}

// The least power of two in which an agent holds every page.
size_t AmpleMemory(const SizedLog& log) {
  double needed = 0;
  for (const SizedPage& page : log.pages())
    needed += static_cast<double>(page.agent_bytes);
  size_t memory = 1 << 20;
  while (static_cast<double>(RoomForObjects(memory)) < needed &&
         memory < kLargestMemory)
    memory *= 2;
  return memory;
}

void Suggest(const SizedLog& log, Sizing& sizing) {
  sizing.suggested = ReplayEdge(log, kAgentPolicy,
                                std::max(AmpleMemory(log), kLeastSuggested));
  sizing.best_hit_rate = sizing.suggested.hit_rate;
  while (sizing.suggested.memory > kLeastSuggested) {
    const EdgeResult smaller =
        ReplayEdge(log, kAgentPolicy, sizing.suggested.memory / 2);
    if (smaller.hit_rate < sizing.best_hit_rate - kHitRateToSpare) return;
    sizing.suggested = smaller;
  }
}

std::vector<size_t> MemoriesToTry(const SizedLog& log,
                                  std::vector<size_t> memories) {
  if (memories.empty()) {
    // The least of them is then 1 MiB or more, as an agent's must be.
    memories = {std::max(AmpleMemory(log), size_t{16} << 20)};
    const size_t step = memories[0] >= 256 << 20 ? 4 : 2;
    while (memories.size() < kUsualMemories)
      memories.push_back(memories.back() / step);
  }
  std::ranges::sort(memories);
  memories.erase(std::ranges::unique(memories).begin(), memories.end());
  return memories;
}

}  // namespace

absl::Status SizingOptions::Check() const {
  if (memories.size() > kMostMemories) {
    return absl::InvalidArgumentError(
        absl::StrCat("--edge-memory has ", memories.size(),
                     " sizes, and the limit is ", kMostMemories));
  }
  if (groups.value_or(0) <= edges) return absl::OkStatus();
  return BadValue("--groups", absl::StrCat(groups.value_or(0)),
                  "give at least as many --edges");
}

std::vector<Setting> SizingSettings(SizingOptions& options) {
  std::vector<std::pair<std::string, EvictionPolicy>> choices;
  std::vector<absl::string_view> names;
  for (const EvictionPolicy& policy : kEvictionPolicies) {
    choices.emplace_back(policy.name, policy);
    names.push_back(policy.name);
  }
  return {
      {.name = "edge-memory",
       .placeholder = "SIZES",
       .help = "Replay edges of these sizes, such as 64MiB,256MiB",
       .set = AppendEach(&options.memories, ByteSize(1, kLargestMemory)),
       .repeated = true},
      {.name = "eviction",
       .placeholder = "NAMES",
       .help = "Some of " + absl::StrJoin(names, ", ") + "; by default all",
       .set = AppendEach(&options.policies, OneOf(std::move(choices))),
       .repeated = true},
      {"replica-share", "SHARE",
       "The part of memory that `replicas` sets aside",
       Into(&options.replica_share, Number(0, 1)), "0.25"},
      {"max-object-size", "SIZE", "As for the server",
       Into(&options.max_object_size, ByteSize(1 << 10, kLargestObject)),
       "16MiB"},
      {"edges", "N", "Compare this many plain edges with relays and siblings",
       Into(&options.edges, Integer(1, 1000))},
      {"groups", "N",
       "How many relays, or sets of siblings; by default the root of --edges",
       Into(&options.groups, Integer(1, 1000))},
      {"digest-interval", "TIME", "How often siblings exchange digests",
       Into(&options.digest_interval,
            TimeSpan(std::chrono::milliseconds(1), std::chrono::hours(24))),
       "1m"}};
}

Sizing SizeEdges(const SizedLog& log, const SizingOptions& options,
                 Progress& progress) {
  const std::vector<size_t> memories = MemoriesToTry(log, options.memories);
  std::vector<EvictionPolicy> policies;
  for (const EvictionPolicy& policy : options.policies) {
    if (std::ranges::count(policies, policy.name, &EvictionPolicy::name) == 0)
      policies.push_back(policy);
  }
  if (policies.empty())
    policies.assign(kEvictionPolicies.begin(), kEvictionPolicies.end());

  Sizing sizing;
  sizing.was_asked_for = options.IsAsked();
  sizing.census = log.census();
  sizing.fleet = {
      options.edges,
      options.groups.value_or(std::lround(std::sqrt(options.edges))),
      ToSeconds(options.digest_interval)};
  sizing.edges.resize(policies.size() * memories.size());
  if (options.edges > 0)
    sizing.topologies.resize(memories.size() * kTopologies.size());

  std::vector<std::function<void()>> replays = {[&] { Suggest(log, sizing); }};
  for (size_t i = 0; i < sizing.topologies.size(); ++i) {
    replays.emplace_back([&, i] {
      sizing.topologies[i] =
          ReplayTopology(log, kTopologies[i % kTopologies.size()], sizing.fleet,
                         memories[i / kTopologies.size()]);
    });
  }
  for (size_t i = 0; i < sizing.edges.size(); ++i) {
    replays.emplace_back([&, i] {
      sizing.edges[i] =
          ReplayEdge(log, policies[i / memories.size()],
                     memories[i % memories.size()], options.replica_share);
    });
  }
  std::atomic<size_t> finished = 0;
  RunInParallel(replays.size(), [&](size_t i) {
    replays[i]();
    progress.Show(absl::StrCat("Sizing edges: ", ++finished, " of ",
                               replays.size(), " done"));
  });
  return sizing;
}

}  // namespace freshet
