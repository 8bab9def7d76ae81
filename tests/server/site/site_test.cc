#include "server/site/site.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <utility>

#include "absl/time/time.h"

namespace freshet {
namespace {

const Url kUrl{"example.com", "/a"};

class TwoSitesTest : public testing::Test {
 protected:
  TwoSitesTest() {
    const SiteTable sites({SiteRules()});
    agents_.Welcome(Instant(), kAgent, {"edge"}, 0,
                    {sites, 1, View(), Instant(), false});
  }

  static void Request(Site& site) {
    ChildMessage message;
    message.requests.push_back({1, kUrl});
    site.OnTraffic(Instant(), kAgent, std::move(message));
  }

  static void AnswerFetch(Site& site) {
    const Site::Actions actions = site.Poll(Instant());
    ASSERT_EQ(actions.fetches.size(), 1);
    Answer(site, actions.fetches[0], "page");
  }

  static void Answer(Site& site, const OriginFetch& fetch, const char* body) {
    Fetcher::ObserverOf(fetch, [&](Fetcher::Use use) {
      use(Instant(), absl::UnixEpoch(), site.fetcher());
    }).on_whole(HttpResponse{200, {{"Cache-Control", "max-age=60"}}, body});
  }

  static size_t Purge(Site& site) {
    size_t count = 0;
    site.Purge(Instant(), {.urls = {kUrl}},
               [&](Instant /*now*/, size_t matched) { count = matched; });
    return count;
  }

  static constexpr AgentId kAgent = 1;
  ChildSessions agents_{0, 1};
  ShardOwnership shard_{Instant(), {}, 0};
  Site first_{Instant(), {}, agents_, shard_};
  Site second_{Instant(), {}, agents_, shard_};
};

TEST_F(TwoSitesTest, APurgeOfOneLeavesTheOthersObjects) {
  for (Site* site : {&first_, &second_}) {
    Request(*site);
    AnswerFetch(*site);
  }
  EXPECT_EQ(Purge(first_), 1);
  EXPECT_EQ(first_.catalog().body_bytes(), 0);
  EXPECT_EQ(second_.catalog().body_bytes(), 4);
}

TEST_F(TwoSitesTest, AFetchThatAPurgeOvertakesIsMadeAgainForLaterReaders) {
  Request(first_);
  const OriginFetch fetch = first_.Poll(Instant()).fetches.at(0);
  Purge(first_);
  Request(first_);
  Answer(first_, fetch, "an older page");
  EXPECT_EQ(first_.catalog().body_bytes(), 0);
  AnswerFetch(first_);
  EXPECT_EQ(first_.catalog().body_bytes(), 4);
}

TEST_F(TwoSitesTest, VersionsStartOverWhenEtcdsRevisionPassesTwoToThe31) {
  uint64_t previous = 0;
  const auto version_in_view = [&](uint64_t revision) {
    const View before = shard_.terms().view;
    shard_ = {Instant(),
              {View(7, revision, std::exchange(previous, revision), {"a:1"})},
              0};
    first_.OnShardChanged(Instant(), before);
    if (first_.catalog().body_bytes() == 0) {
      Request(first_);
      AnswerFetch(first_);
    }
    return first_.catalog().records().VersionOf(0);
  };
  const std::optional<uint64_t> first = version_in_view(1'000'000'005);
  EXPECT_EQ(version_in_view(2'000'000'005), first);
  // It is what a server that joins now would give, and not a count that each
  // member has carried on from one start.
  EXPECT_EQ(version_in_view(3'000'000'005),
            uint64_t{3'000'000'005 - (1U << 31)} << 32 | 7);
}

TEST(ShardOwnershipTest, AnAgentFromAnEarlierViewIsJudgedByItsPurgeMark) {
  const ShardOwnership shard(Instant(), {View(1, 9, 8, {"a:1"}), 0, 77, 100},
                             5);
  EXPECT_EQ(
      shard.LastPurgeSeenBy({.name = "", .lineage = 77, .last_barrier = 6}), 6);
  EXPECT_EQ(shard.LastPurgeSeenBy({.name = "", .purge_mark = 100}), 5);
  EXPECT_EQ(shard.LastPurgeSeenBy({.name = "", .purge_mark = 99}),
            std::nullopt);
}

}  // namespace
}  // namespace freshet
