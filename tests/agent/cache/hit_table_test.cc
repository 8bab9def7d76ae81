#include "agent/cache/hit_table.h"

#include <atomic>
#include <cstdint>
#include <deque>
#include <memory>
#include <thread>
#include <utility>
#include <vector>

#include "gmock/gmock.h"

namespace freshet {
namespace {

using namespace std::chrono_literals;

const Url kUrl{"example.com", "/a"};

Servable Version(uint64_t version) {
  return {kUrl,
          {},
          {{"", std::make_shared<StoredCopy>(
                    Copy{.version = version, .lifetime = {.fresh = 10s}})}}};
}

class HitTableTest : public testing::Test {
 protected:
  uint64_t VersionAt(Duration time) {
    const HitTable::Hit hit = table_.Find(Instant(time), kUrl, {});
    return hit.stored ? hit.stored->copy().version : 0;
  }

  HitLog log_;
  HitTable table_{log_};
};

TEST_F(HitTableTest, FindsOnlyFreshCopiesWhileTheLogIsOpenAndLosesNoCount) {
  log_.Put(Version(1));
  EXPECT_EQ(VersionAt(1s), 0);
  log_.OpenUntil(Instant(5s));
  EXPECT_EQ(VersionAt(1s), 1);
  EXPECT_EQ(VersionAt(5s), 0);
  log_.OpenUntil(kNever);
  log_.Put(Version(2));
  EXPECT_EQ(VersionAt(9s), 2);
  EXPECT_EQ(VersionAt(9s), 2);
  EXPECT_EQ(VersionAt(10s), 0);
  log_.Put({kUrl});
  EXPECT_EQ(VersionAt(1s), 0);
  EXPECT_THAT(table_.TakeHits(),
              testing::ElementsAre(std::pair(ObjectKey{kUrl}, 1),
                                   std::pair(ObjectKey{kUrl}, 2)));
}

TEST_F(HitTableTest,
       ALongTailIsSampledWithoutBiasAndAQuietEdgeIsCountedExactly) {
  constexpr int kTail = 5000;
  constexpr int kRounds = 40;
  log_.OpenUntil(kNever);
  log_.Put(Version(1));
  std::vector<Url> tail;
  tail.reserve(kTail);
  for (int i = 0; i < kTail; ++i)
    log_.Put({tail.emplace_back(Url{"example.com", "/" + std::to_string(i)}),
              {},
              Version(1).variants});
  double hot_reads = 0;
  double tail_reads = 0;
  size_t reported = 0;
  for (int round = 0; round < kRounds; ++round) {
    for (const Url& url : tail)
      ASSERT_NE(table_.Find(Instant(), url, {}).stored, nullptr);
    for (int i = 0; i < 100; ++i) VersionAt(0s);
    const auto hits = table_.TakeHits();
    reported = hits.size();
    for (const auto& [key, count] : hits)
      (key.url == kUrl ? hot_reads : tail_reads) += count;
  }
  EXPECT_LT(reported, kTail / 5);
  EXPECT_NEAR(tail_reads / (kRounds * kTail), 1, 0.03);
  EXPECT_NEAR(hot_reads / (kRounds * 100), 1, 0.05);

  for (int round = 0; round < 3; ++round) table_.TakeHits();
  VersionAt(0s);
  EXPECT_THAT(table_.TakeHits(),
              testing::ElementsAre(std::pair(ObjectKey{kUrl}, 1)));
}

TEST_F(HitTableTest, NoThreadServesAVersionOlderThanAnotherHas) {
  constexpr uint64_t kLast = 200'000;
  std::deque<HitTable> tables;
  for (int i = 0; i < 3; ++i) tables.emplace_back(log_);
  log_.Put(Version(1));
  log_.OpenUntil(kNever);
  std::atomic<uint64_t> served = 0;
  std::vector<std::jthread> readers;
  readers.reserve(tables.size());
  for (HitTable& table : tables) {
    readers.emplace_back([&] {
      for (uint64_t version = 0; version != kLast; served = version) {
        const uint64_t before = served;
        version = table.Find(Instant(), kUrl, {}).stored->copy().version;
        ASSERT_GE(version, before);
      }
    });
  }
  // The fixture's own table is left far behind, and must still be freed.
  for (uint64_t version = 2; version <= kLast; ++version)
    log_.Put(Version(version));
}

}  // namespace

}  // namespace freshet
