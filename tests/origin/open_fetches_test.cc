#include "origin/open_fetches.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <chrono>
#include <optional>

namespace freshet {
namespace {

using namespace std::chrono_literals;

const Url kUrl{"example.com", "/a"};

TEST(OpenFetchesTest, AFetchIsHandedOverOnceWhenItIsDue) {
  OpenFetches fetches;
  fetches.Add(Instant(1s), {7, {kUrl}});
  EXPECT_EQ(fetches.TakeDue(Instant()), std::nullopt);
  EXPECT_EQ(fetches.TakeDue(Instant(1s)), 7);
  EXPECT_EQ(fetches.next_due(), kNever);
}

TEST(OpenFetchesTest, APurgeOvertakesOnlyAFetchThatHasLeft) {
  OpenFetches fetches;
  fetches.Add(Instant(), {1, {kUrl}});
  fetches.Add(Instant(1s), {2, {kUrl}});
  fetches.Start(Instant(), 1);
  fetches.Overtake(1);
  fetches.Overtake(2);
  fetches.Start(Instant(1s), 2);
  EXPECT_TRUE(fetches.Finish(1, nullptr).is_overtaken);
  EXPECT_FALSE(fetches.Finish(2, nullptr).is_overtaken);
}

TEST(OpenFetchesTest, AResponseIsCheckedAgainstTagsThatWereNamedInFlight) {
  OpenFetches fetches;
  for (ObjectId id = 0; id < 3; ++id) {
    fetches.Add(Instant(), {id, {kUrl}});
    fetches.Start(Instant(), id);
  }
  fetches.OnInvalidation({.tags = {"purged"}}, Invalidation::kPurge);
  fetches.OnInvalidation({.tags = {"noticed"}}, Invalidation::kNotice);
  const auto finish = [&](ObjectId id, const char* tag) {
    const HttpResponse response{200, {{"Cache-Tag", tag}}};
    const OpenFetch fetch = fetches.Finish(id, &response);
    return std::pair(fetch.is_overtaken, fetch.missed_notice);
  };
  EXPECT_EQ(finish(0, "purged"), std::pair(true, false));
  EXPECT_EQ(finish(1, "noticed"), std::pair(false, true));
  EXPECT_EQ(finish(2, "other"), std::pair(false, false));
}

TEST(OpenFetchesTest, OnlyThoseWhoJoinAfterAPurgeOfTheResponsesTagAreLate) {
  OpenFetches fetches;
  fetches.Add(Instant(), {0, {kUrl}});
  fetches.Join(0, {});
  fetches.Start(Instant(), 0);
  fetches.OnInvalidation({.tags = {"other"}}, Invalidation::kPurge);
  fetches.Join(0, {});
  fetches.OnInvalidation({.tags = {"ours"}}, Invalidation::kPurge);
  fetches.Join(0, {});
  const HttpResponse response{200, {{"Cache-Tag", "ours"}}};
  const auto late = [](bool is_late) {
    return testing::Field(&Waiter::is_late, is_late);
  };
  EXPECT_THAT(fetches.Finish(0, &response).waiters,
              testing::ElementsAre(late(false), late(false), late(true)));
}

}  // namespace
}  // namespace freshet
