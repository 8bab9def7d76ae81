#include "simulator/sizing/sizing.h"

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "gmock/gmock.h"
#include "simulator/input/access_log.h"

namespace freshet {
namespace {

// Pages of 100 bytes, named by letters. Each character of `script` takes a
// second: a small letter is a read, a capital a change, and a space nothing.
Recording Scripted(const std::string& script) {
  Recording recording;
  Workload& workload = recording.workload;
  workload.pages.assign(26, {.path = "/a.png", .size = 100});
  recording.transfers.resize(26);
  double time = 0;
  for (const char c : script) {
    if (c >= 'a')
      workload.reads.events.push_back({time, static_cast<PageIndex>(c - 'a')});
    if (c >= 'A' && c < 'a')
      workload.changes.events.push_back(
          {time, static_cast<PageIndex>(c - 'A')});
    ++time;
  }
  workload.reads.period = workload.changes.period = time;
  return recording;
}

SizedLog Once(const Recording& recording, double warm_up = 0) {
  return {recording,
          {.seconds = recording.workload.reads.period, .warm_up = warm_up}};
}

EdgeResult Replayed(const Recording& recording, absl::string_view name,
                    size_t memory, double replica_share = 0) {
  return ReplayEdge(
      Once(recording),
      *std::ranges::find(kEvictionPolicies, name, &EvictionPolicy::name),
      memory, replica_share);
}

TEST(EdgeReplayTest, LruEvictsThePageThatWasReadLongestAgo) {
  EXPECT_DOUBLE_EQ(Replayed(Scripted("abacab"), "lru", 200).hit_rate, 2.0 / 6);
  EXPECT_DOUBLE_EQ(Replayed(Scripted("abcabc"), "lru", 299).hit_rate, 0);
  EXPECT_DOUBLE_EQ(Replayed(Scripted("abcabc"), "lru", 300).hit_rate, 0.5);
}

TEST(EdgeReplayTest, BytesWaitsAndStalenessAreCounted) {
  Recording recording = Scripted("abAabb");
  recording.transfers[0].Add(300, 2);
  recording.transfers[0].Add(10, 4);
  recording.transfers[1].Add(100, 1);
  const EdgeResult plain = Replayed(recording, "lru", 1000);
  EXPECT_DOUBLE_EQ(plain.hit_rate, 3.0 / 5);
  EXPECT_DOUBLE_EQ(plain.byte_hit_rate, 500.0 / 900);
  EXPECT_DOUBLE_EQ(plain.bandwidth, 400.0 / 6);
  EXPECT_DOUBLE_EQ(plain.latency, (3.0 + 1) / 5);
  EXPECT_DOUBLE_EQ(plain.stale_rate, 1.0 / 5);
  const EdgeResult pushed = Replayed(recording, "agent", 1 << 20);
  EXPECT_DOUBLE_EQ(pushed.bandwidth, 700.0 / 6);
  EXPECT_EQ(pushed.stale_rate, 0);
}

TEST(EdgeReplayTest, TheWarmUpFillsTheCacheButIsNotCounted) {
  const Recording recording = Scripted("abab");
  const EdgeResult result =
      ReplayEdge(Once(recording, 2), kAgentPolicy, 1 << 20);
  EXPECT_EQ(result.reads, 2);
  EXPECT_EQ(result.hit_rate, 1);
}

TEST(EdgeReplayTest, APageThatCannotFitEvictsNothing) {
  Recording recording = Scripted("azaz");
  recording.transfers[25].Add(size_t{5} << 30, std::nullopt);
  for (const EvictionPolicy& policy : kEvictionPolicies) {
    if (policy.ttl_factor > 0) continue;
    EXPECT_EQ(Replayed(recording, policy.name, 1 << 20).hit_rate, 0.25)
        << policy.name;
  }
}

TEST(EdgeReplayTest, ATtlIsAShareOfThePagesAge) {
  // The copy is made 20 s after the change, and read again 4 s later.
  const Recording recording = Scripted("A" + std::string(19, ' ') + "a A a");
  const EdgeResult short_ttl = Replayed(recording, "ttl", 100);
  EXPECT_EQ(short_ttl.hit_rate, 0);
  EXPECT_EQ(short_ttl.stale_rate, 0);
  EXPECT_EQ(Replayed(recording, "ttl-30", 100).stale_rate, 0.5);
  // A validation that finds no change moves no body.
  EXPECT_DOUBLE_EQ(Replayed(Scripted("Aa a"), "ttl", 100).bandwidth, 100.0 / 4);
}

TEST(EdgeReplayTest, LeastProfitKeepsWhatIsSlowToLoad) {
  Recording recording = Scripted("abcbca");
  recording.transfers[0].Add(100, 5);
  EXPECT_LT(Replayed(recording, "lcp", 200).latency,
            Replayed(recording, "lru", 200).latency - 0.5);
}

TEST(EdgeReplayTest, RandomEvictionHitsInProportionToMemoryOnUniformReads) {
  Recording recording{
      PoissonWorkload(std::vector(100, PageRates{1, 0}), 500, 1)};
  EXPECT_NEAR(Replayed(recording, "random", size_t{30} * 1024).hit_rate, 0.3,
              0.01);
  // Unlike LRU, it keeps something of a loop that is too long.
  std::string loop;
  for (int i = 0; i < 100; ++i) loop += "abcde";
  EXPECT_GT(Replayed(Scripted(loop), "random", 400).hit_rate, 0.4);
}

TEST(EdgeReplayTest, ReplicasAreCurrentAndOutlastAScan) {
  std::string script;
  for (int i = 0; i < 48; ++i) script += "aaAabcdef";
  const EdgeResult plain = Replayed(Scripted(script), "lru", 200);
  const EdgeResult replicated =
      Replayed(Scripted(script), "replicas", 200, 0.5);
  EXPECT_DOUBLE_EQ(plain.hit_rate, 2.0 / 8);
  EXPECT_NEAR(replicated.hit_rate, 3.0 / 8, 0.01);
  EXPECT_LT(replicated.stale_rate, plain.stale_rate / 10);
}

TEST(SizingTest, TheSuggestedMemoryHoldsWhatIsReadAgainAndNotAScan) {
  std::vector<PageRates> rates(60, {1, 0});
  rates.resize(2000, {0.0005, 0});
  Recording recording{PoissonWorkload(rates, 1000, 1)};
  for (Page& page : recording.workload.pages) page = {"/a.png", 1 << 20};
  Progress progress;
  const Sizing sizing = SizeEdges(Once(recording), {}, progress);
  EXPECT_EQ(sizing.suggested.memory, 128 << 20);
  EXPECT_GT(sizing.suggested.hit_rate, sizing.best_hit_rate - 0.01);
  EXPECT_EQ(sizing.edges.size(), 5 * kEvictionPolicies.size());
}

TEST(TopologyTest, FreshDigestsFindAllThatARelayWould) {
  const Recording recording{
      PoissonWorkload(std::vector(50, PageRates{1, 0.1}), 200, 1)};
  const auto replay = [&](Topology topology, double digest_interval) {
    return ReplayTopology(Once(recording), topology, {7, 2, digest_interval},
                          64 << 20);
  };
  const TopologyResult plain = replay(Topology::kPlain, 1);
  const TopologyResult relays = replay(Topology::kRelays, 1);
  const TopologyResult fresh = replay(Topology::kSiblings, 1e-9);
  const TopologyResult old = replay(Topology::kSiblings, 20);
  EXPECT_EQ(plain.edge_hit_rate, relays.edge_hit_rate);
  EXPECT_EQ(plain.group_bandwidth, 0);
  EXPECT_EQ(relays.group_bandwidth, plain.server_bandwidth);
  EXPECT_LT(relays.server_bandwidth, 0.6 * plain.server_bandwidth);
  EXPECT_EQ(fresh.server_bandwidth, relays.server_bandwidth);
  EXPECT_EQ(fresh.false_hit_rate + fresh.false_miss_rate, 0);
  EXPECT_GT(old.false_hit_rate, 0.05);
  EXPECT_GT(old.false_miss_rate, 0.005);
  EXPECT_GT(old.server_bandwidth, 1.2 * relays.server_bandwidth);
}

TEST(LogDurationTest, EachFormatsOwnUnitIsRead) {
  const std::string common =
      R"(::1 - - [01/Jan/2024:00:00:00 +0000] "GET / HTTP/1.1" 200 5 "-" "curl/8.000")";
  const std::string json =
      R"({"time":1700000000,"uri":"/","status":200,"size":5,)";
  const std::string fields =
      "#Fields: date time cs-uri sc-status sc-bytes time-taken";
  const auto seconds_in = [&](const std::string& line) {
    AccessLogParser parser;
    if (line.starts_with("2024")) parser.Parse(fields);
    const std::optional<LogEntry> entry = parser.Parse(line);
    return entry ? entry->seconds_taken.value_or(-1) : -2;
  };
  for (
      const std::string& line : std::vector<std::string>{
          common + " 0.250", common + " rt=0.250 urt=\"0.100\"",
          json + R"("duration":0.25})", json + R"("request_time":"0.250"})",
          json + R"("Duration":260000000,"OriginDuration":250000000})",
          "2024-01-01 00:00:00 / 200 5 250",
          "2024-01-01 00:00:00 / 200 5 0.250",
          "1700000000.000 250 ::1 TCP_MISS/200 5 GET http://a.example/ -",
          R"(::1:1 [01/Jan/2024:00:00:00.000] a b/c 0/0/1/9/250 200 5 - - ---- "GET / HTTP/1.1")",
          R"(http 2024-01-01T00:00:00Z app/a/b a:1 b:2 0.001 0.250 0.000 200 200 9 5 "GET http://a.example/ HTTP/1.1")"})
    EXPECT_DOUBLE_EQ(seconds_in(line), 0.25) << line;
  for (const std::string& line :
       {common, common + " 250", json + R"("duration":45})",
        json + R"("duration":"nan"})"})
    EXPECT_EQ(seconds_in(line), -1) << line;
}

}  // namespace

}  // namespace freshet
